"""Commands that make libraries and write them out."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from kb.cli import reports
from kb.cli.command import PATH, fixed_option, format_option, library_option, on_database, pairs
from kb.cli.tables import print_frame
from kb.cli.terminal import say, warnings_about
from kb.names import DECOY_METHODS, OPERATIONS, QUALITY_LEVELS, READERS, SPECTRUM_METHODS, TABLES, counted

if TYPE_CHECKING:
    from kb.knowledge_base import KnowledgeBase


def entry_options(command: Callable[..., None]) -> Callable[..., None]:
    """The settings that a build and an import share."""
    for option in (
        click.option("--set", "others", multiple=True, metavar="NAME=VALUE", help="Any setting in docs/settings.md."),
        click.option("--fragmentation", metavar="TYPES", help="Take only these types, such as HCD or HCD,CID; or any."),
        click.option("--top-peaks", type=int, metavar="N", help="Cut each entry to its tallest peaks."),
        click.option(
            "--quality",
            type=click.Choice(QUALITY_LEVELS, case_sensitive=False),
            help="q1 removes impure and conflicting entries; q2 also singletons.  [default: q0]",
        ),
        click.option(
            "--spectrum", type=click.Choice(SPECTRUM_METHODS), help="What stands for a precursor's replicates."
        ),
    ):
        command = option(command)
    return command


def _settings(others: tuple[str, ...], named: dict[str, Any]) -> dict[str, Any]:
    from kb.settings import Settings

    settings = pairs("--set", others) | {name: value for name, value in named.items() if value is not None}
    Settings().changed(settings)  # A name such as `full` would otherwise be taken for an argument.
    return settings


@click.command()
@on_database
@library_option
@click.option("--dataset", "datasets", multiple=True, metavar="NAME", help="Take only these datasets. Repeatable.")
@click.option("--where", multiple=True, metavar="KEY[!]=VALUE", help="Take only runs with this metadata. Repeatable.")
@click.option("--all", "takes_all", is_flag=True, help="Drop the library's earlier --dataset and --where.")
@click.option("--precursor-fdr", type=float, metavar="SHARE", help="Local precursor FDR.  [default: 0.01]")
@click.option("--protein-fdr", type=float, metavar="SHARE", help="Picked protein FDR.  [default: 0.01]")
@entry_options
@click.option("--irt", metavar="FILE", help="A table of peptides and their iRT values, to give every entry one.")
@click.option("--full", is_flag=True, help="Redo all spectrum work. The result is the same.")
@format_option
def build(
    base: "KnowledgeBase",
    library: str,
    datasets: tuple[str, ...],
    where: tuple[str, ...],
    takes_all: bool,
    others: tuple[str, ...],
    irt: str | None,
    full: bool,
    style: str,
    **named: Any,
) -> None:
    """Build or update an error-controlled library.

    A library keeps its settings and its choice of runs, so a later `kb build` needs only its name.

    \b
    Examples:
      kb build lab.duckdb
      kb build lab.duckdb --library liver --where tissue=liver --set best_site_only=false
    """
    choice: dict[str, Any] = {"datasets": datasets, "where": where} if datasets or where or takes_all else {}
    reports.print_release(base, base.build(library, irt=irt, full=full, **choice, **_settings(others, named)), style)


@click.command("import")
@on_database
@click.argument("file", metavar="LIBRARY_FILE", type=PATH)
@click.option("--library", required=True, metavar="NAME", help="The name to give it.")
@click.option("--fasta", multiple=True, type=PATH, help="Map the peptides to these proteins. Repeatable.")
@fixed_option
@click.option("--dry-run", is_flag=True, help="Show what is read and what is not, and change nothing.")
@entry_options
@format_option
def import_(
    base: "KnowledgeBase",
    file: Path,
    library: str,
    fasta: tuple[Path, ...],
    fixed: tuple[str, ...],
    dry_run: bool,
    style: str,
    others: tuple[str, ...],
    **named: Any,
) -> None:
    """Read another program's library.

    It can be msp, sptxt, mzSpecLib, blib, dlib, elib, pqp, annotated MGF or an assay table. Replicates in the file
    merge into a consensus. DB is created if it does not exist.

    \b
    Example:
      kb import lab.duckdb human_hcd.msp --library nist
    """
    release = base.import_library(file, library, fasta=fasta, fixed=fixed, dry_run=dry_run, **_settings(others, named))
    if dry_run:
        if style == "table":
            reports.print_dry_run(release.attrs)
        else:
            print_frame(release, style)
        read = counted(release.n_precursors[0], "precursor was", "precursors were")
        say(f"This was a dry run: {read} read, and nothing was stored.")
    else:
        reports.print_release(base, release, style)


@click.command()
@on_database
@click.argument("operation", type=click.Choice(OPERATIONS))
@click.argument("operands", metavar="LIBRARY...", nargs=-1, required=True)
@click.option("--library", required=True, metavar="NAME", help="The name of the result.")
@click.option("--mix-fragmentation", is_flag=True, help="Allow entries of several fragmentation types.")
@format_option
def combine(
    base: "KnowledgeBase", operation: str, operands: tuple[str, ...], library: str, mix_fragmentation: bool, style: str
) -> None:
    """Make a library from others.

    A subtraction takes the later libraries from the first. The result follows its operands when they change.

    \b
    Example:
      kb combine lab.duckdb union main nist --library both
    """
    reports.print_release(base, base.combine(operation, operands, library, mix_fragmentation=mix_fragmentation), style)


@click.command()
@on_database
@click.argument("out", type=PATH)
@library_option
@click.option("--decoys", is_flag=True, help="Include a generated decoy for each target, and the database decoys.")
@click.option("--decoy-method", type=click.Choice(DECOY_METHODS), default="reverse", show_default=True)
@click.option(
    "--protein", "proteins", multiple=True, metavar="NAME", help="Only these accessions or genes. Repeatable."
)
@click.option("--proteotypic", is_flag=True, help="Only proteotypic precursors.")
@click.option(
    "--picks",
    type=click.IntRange(min=1),
    metavar="N",
    help="Only each protein's first N of those. A list fills up to N.",
)
@click.option(
    "--table", type=click.Choice(TABLES), default="assay", show_default=True, help="What a .tsv or .csv holds."
)
@click.option("--for", "for_", type=click.Choice(READERS), help="The program that will read the table.")
@click.option("--fragments", type=int, metavar="N", help="For each precursor.  [default: 12; 5 in a transition list]")
@click.option("--ions", default="b,y,c,z", show_default=True, metavar="SERIES", help="The fragments' series.")
@click.option("--mz-range", type=(float, float), default=(200, 2000), show_default=True, metavar="LOW HIGH")
@click.option("--min-ion-length", default=3, show_default=True, metavar="N", help="The fewest residues in a fragment.")
@click.option("--max-fragment-charge", default=2, show_default=True, metavar="N")
@click.option("--replicates", is_flag=True, help="Write the spectra behind the entries, as .mgf or .parquet.")
@click.option("--split", default="", metavar="SHARES", help="Deal those by sequence, as in 0.9,0.05,0.05.")
@click.option("--annotation", metavar="NAME", help="The gene models for a .bed file.  [default: all]")
def export(base: "KnowledgeBase", out: Path, library: str, **options: Any) -> None:
    """Write a library for another program, or to share.

    The suffix of OUT gives the format: .mgf, .sptxt, .msp or .mzSpecLib.txt, with or without .gz; .blib; .dlib;
    .parquet; or .tsv or .csv for a table. That is the assay table of DIA-NN, OpenSWATH and Skyline, or else a
    transition or inclusion list of the proteotypic precursors. A .bed or .pro.bed file places the peptides on
    the genome. An .html file is a report on the runs' quality, with the funnel and a methods paragraph. A .duckdb
    file is a small knowledge base of this library, with each entry's provenance and none of your paths.

    \b
    Examples:
      kb export lab.duckdb library.sptxt
      kb export lab.duckdb assays.tsv
      kb export lab.duckdb report.html
      kb export lab.duckdb shared.duckdb
      kb export lab.duckdb srm.csv --table transitions --protein P02768 --picks 3 --ions y --fragments 4
      kb export lab.duckdb spectra.parquet --replicates --split 0.9,0.05,0.05
    """
    with warnings_about(out):
        files = base.export(out, library, **options)
    for written in files.itertuples():
        if hasattr(written, "n_loci"):
            loci, entries = counted(written.n_loci, "locus", "loci"), counted(written.n_entries, "entry", "entries")
            say(f"Wrote {loci} of {entries} to {written.path}.")
            continue
        if hasattr(written, "n_flagged"):
            say(f"Wrote the report to {written.path}. Runs flagged: {written.n_flagged:,} of {written.n_runs:,}.")
            continue
        spectra = f"{counted(written.n_spectra, 'spectrum', 'spectra')} of " if options["replicates"] else ""
        say(f"Wrote {spectra}{counted(written.n_entries, 'entry', 'entries')} to {written.path}.")


COMMANDS = [build, import_, combine, export]
