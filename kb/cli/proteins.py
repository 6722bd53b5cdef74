"""Commands about proteins and novel peptides."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from kb.cli.command import PATH, format_option, on_database
from kb.cli.tables import count, percent, print_frame, print_rows
from kb.cli.terminal import say
from kb.names import COMBINATIONS, counted

if TYPE_CHECKING:
    from kb.knowledge_base import KnowledgeBase

_USES = {
    "concentrations": "concentrations --param annotation",
    "sites": "site_coverage --param annotation",
    "accessions": "compare_proteins --param other",
}


@click.command()
@on_database
@click.argument("table", type=PATH)
@click.option("--name", required=True, help="The name by which questions refer to it. It replaces its namesake.")
@click.option("--glycocapture", is_flag=True, help="Calibrate with the counts for glycocapture samples.")
def annotate(base: "KnowledgeBase", table: Path, name: str, glycocapture: bool) -> None:
    """Keep a table about proteins: concentrations, sites, a list or gene models.

    TABLE has a column `accession` and, for calibration, `concentration` (ng/mL, or a unit in its header) or, for
    sites, `position` and perhaps `label`. Or it is a GTF or GFF3 file, which places peptides on the genome.

    \b
    Examples:
      kb annotate lab.duckdb immunoassays.csv --name plasma
      kb annotate lab.duckdb genes.gtf --name genome
    """
    rows = base.annotate(table, name, glycocapture=glycocapture)
    kind = rows.annotation_kind[0]
    use = f"query {base.path} {_USES[kind]}={name}" if kind in _USES else f"export {base.path} peptides.bed"
    say(f"Kept {counted(len(rows), kind.removesuffix('s'), kind)}. Try: kb {use}")


@click.command()
@on_database
@click.option("--known", multiple=True, required=True, type=PATH, help="FASTA of the known proteins. Repeatable.")
@click.option("--contaminants", multiple=True, type=PATH, help="FASTA of contaminants. Repeatable.")
@click.option(
    "--candidates", multiple=True, type=PATH, help="FASTA of the candidates.  [default: all that were searched]"
)
@click.option("--dataset", "datasets", multiple=True, metavar="NAME", help="Take only these datasets. Repeatable.")
@click.option(
    "--combine", type=click.Choice(COMBINATIONS), default="worst", show_default=True, help="Of the engines' PEPs."
)
@click.option(
    "--min-agreement", default=1.0, show_default=True, metavar="SHARE", help="Of the engines, that must agree."
)
@click.option("--min-engines", default=2, show_default=True, metavar="N", help="That must have searched a run.")
@click.option("--max-pep", default=0.01, show_default=True, metavar="SHARE")
@click.option("--min-length", default=7, show_default=True, metavar="N")
@click.option("--max-length", default=30, show_default=True, metavar="N")
@click.option("--max-missed-cleavages", default=2, show_default=True, metavar="N")
@click.option(
    "--max-substitutions", default=2, show_default=True, metavar="N", help="At which a peptide is still known."
)
@format_option
def novel(base: "KnowledgeBase", style: str, **criteria: Any) -> None:
    """Find peptides that no known protein explains.

    It needs the results of two engines for the same spectra. The funnel goes to stderr and the peptides to stdout.

    \b
    Example:
      kb novel lab.duckdb --known swissprot.fasta --contaminants crap.fasta --candidates orfs.fasta --format csv
    """
    found = base.novel(**criteria)
    with redirect_stdout(sys.stderr):
        print_rows(
            ["left after", "target PSMs", "decoy PSMs", "target peptides", "decoy peptides", "peptide FDR"],
            [
                (stage, *map(count, counts), percent(fdr))
                for stage, *counts, fdr in found["funnel"].itertuples(index=False)
            ],
        )
        print()
    peptides = found["peptides"]
    hidden = ["usis"] if peptides.loci.map(len).any() else ["usis", "loci"]
    print_frame(peptides.drop(columns=hidden) if style == "table" else peptides, style)


COMMANDS = [annotate, novel]
