"""Commands that change the evidence."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from kb.cli import reports
from kb.cli.command import PATH, fixed_option, format_option, on_database, pairs
from kb.cli.tables import print_frame
from kb.cli.terminal import say
from kb.names import ENGINES, ENZYMES, KINDS, PRESETS

if TYPE_CHECKING:
    from kb.knowledge_base import KnowledgeBase


def dataset_options(command: Callable[..., None]) -> Callable[..., None]:
    """What `ingest` and `identify` share."""
    options = (
        click.option("--dataset", required=True, metavar="NAME", help="The dataset to add to; new or existing."),
        click.option("--fasta", multiple=True, type=PATH, help="The proteins of the search. Repeatable."),
        click.option("--kind", type=click.Choice(KINDS), help="What the samples were.  [default: lysate]"),
        click.option("--accession", help="The dataset's public accession, such as PXD001077; it goes into USIs."),
        click.option("--contributor", help="Who to credit."),
        click.option("--meta", multiple=True, metavar="KEY=VALUE", help="Any other fact about it. Repeatable."),
        click.option("--psm-fdr", default=0.01, show_default=True, metavar="SHARE", help="Of each search."),
        click.option("--decoy-tag", metavar="TEXT", help="What marks a decoy's accession.  [default: detected]"),
        click.option(
            "--rescore/--no-rescore", default=None, help="Learn a better score.  [default: in identify, and for a .pin]"
        ),
        click.option("--scheduler", metavar="ADDRESS", help="Send each file's work to this Dask scheduler."),
        format_option,
    )
    for option in reversed(options):
        command = option(command)
    return command


@click.command()
@on_database
@click.argument("files", metavar="FILE...", nargs=-1, type=PATH)
@dataset_options
@click.option("--dry-run", is_flag=True, help="Show what is recognised, linked and not read, and change nothing.")
@click.option(
    "--column", multiple=True, metavar="ROLE=NAME", help="A plain table's column, as in peptide=Seq. Repeatable."
)
@fixed_option
@click.option(
    "--score",
    metavar="NAME[:KIND]",
    help="The engine's score to use; KIND is e_value, p_value, pep, probability, higher or lower.  [default: detected]",
)
@click.option("--fragmentation", metavar="TYPE", help="HCD, CID, ETD...  [default: from the file or the matches]")
@click.option("--one-search", is_flag=True, help="Estimate one FDR over all the result files.")
@click.option("--identifications-only", is_flag=True, help="Keep results whose spectra are not among the files.")
@click.option("--vouch", is_flag=True, help="Accept results with no decoys and no PEPs. Their FDR is not controlled.")
@click.option(
    "--background",
    multiple=True,
    metavar="PATTERN",
    help="A synthetic pool's background runs, as in 'other_*'.",
)
@click.option("--background-peptides", type=PATH, help="The peptides synthesised in those runs, one on each line.")
def ingest(
    base: "KnowledgeBase", files: tuple[Path, ...], meta: tuple[str, ...], column: tuple[str, ...], **options: Any
) -> None:
    """Add search results and their spectra to a dataset.

    Each FILE is a file or a folder, plain or gzipped; its format is told from its content. Spectra are also sought
    beside the results. An SDRF sheet among the files gives the runs their metadata. DB is created if it does not exist.

    \b
    Example:
      kb ingest lab.duckdb results/ spectra/ --dataset liver --fasta human.fasta --meta tissue=liver
    """
    style = options.pop("style")
    searches = base.ingest(files, metadata=pairs("--meta", meta), columns=pairs("--column", column), **options)
    if options["dry_run"] and style == "table":
        reports.print_dry_run(searches.attrs)
    reports.print_searches(searches, style)
    if options["dry_run"]:
        say("This was a dry run: nothing was stored.")


@click.command()
@on_database
@click.argument("spectra", metavar="SPECTRA...", nargs=-1, required=True, type=PATH)
@dataset_options
@click.option("--engine", type=click.Choice(ENGINES), default="sage", show_default=True, help="Sage is built in.")
@click.option(
    "--preset", type=click.Choice(PRESETS), default="tryptic", show_default=True, help="See docs/identify.md."
)
@click.option("--precursor-tolerance", metavar="SIZE", help="In ppm or Da.  [default: 10ppm]")
@click.option("--fragment-tolerance", metavar="SIZE", help="In ppm or Da.  [default: 20ppm; 0.5Da for ion traps]")
@click.option("--enzyme", type=click.Choice(ENZYMES, case_sensitive=False), help="[default: trypsin]")
@click.option("--missed-cleavages", type=int, metavar="N", help="[default: 2]")
@click.option("--lengths", type=(int, int), metavar="LEAST MOST", help="Of the peptides.  [default: 7 40]")
@click.option("--fragmentation", metavar="TYPE", help="Such as HCD or ETD, if not what the files say or show.")
@click.option("--fixed", multiple=True, metavar="NAME@SITES", help="As in TMT6plex@^K, or none. Repeatable.")
@click.option("--variable", multiple=True, metavar="NAME@SITES", help="As in Phospho@STY, or none. Repeatable.")
def identify(
    base: "KnowledgeBase", spectra: tuple[Path, ...], meta: tuple[str, ...], style: str, **options: Any
) -> None:
    """Search spectra with a sequence engine, and add the results.

    The engine is Sage, Comet or X!Tandem; its files are kept in DB.results. Decoys are added where the FASTA has none.
    The presets have fixed Carbamidomethyl@C and variable Oxidation@M, which --fixed and --variable replace.

    \b
    Example:
      kb identify lab.duckdb spectra/ --dataset liver --fasta human.fasta
    """
    options |= {name: options[name] or None for name in ("fixed", "variable")}
    reports.print_searches(base.identify(spectra, metadata=pairs("--meta", meta), **options), style)


@click.command()
@on_database
@click.option("--dataset", metavar="NAME", help="The dataset to remove. Libraries that held it are built again.")
@click.option("--library", metavar="NAME", help="The library to remove, with its releases.")
def remove(base: "KnowledgeBase", dataset: str | None, library: str | None) -> None:
    """Remove a dataset, as if it had never come, or a library.

    \b
    Example:
      kb remove lab.duckdb --dataset liver
    """
    releases = base.remove(dataset=dataset, library=library)
    say(f"Removed the dataset {dataset!r}." if library is None else f"Removed the library {library!r}.")
    for row in range(len(releases)):
        print()
        reports.print_release(base, releases[row : row + 1])


@click.command()
@on_database
@click.argument("others", metavar="OTHER...", nargs=-1, required=True, type=PATH)
@click.option("--rename", multiple=True, metavar="OLD=NEW", help="Take a dataset under another name. Repeatable.")
@format_option
def merge(base: "KnowledgeBase", others: tuple[Path, ...], rename: tuple[str, ...], style: str) -> None:
    """Add the datasets of other knowledge bases.

    They come with their provenance, and need no source file. One that DB already holds counts once. Libraries are not
    taken: `kb build` brings the new datasets into yours. DB is created if it does not exist.

    \b
    Example:
      kb merge pooled.duckdb lab.duckdb their_lab.duckdb --rename liver=their_liver
    """
    added = base.merge(others, rename=pairs("--rename", rename))
    if style != "table":
        print_frame(added, style)
    elif len(added):
        reports.print_datasets(added)
    say("`kb build` brings them into a library." if len(added) else "Nothing was new.")


COMMANDS = [ingest, identify, merge, remove]
