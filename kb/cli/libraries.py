"""Commands that make libraries and write them out."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from kb.cli import reports
from kb.cli.command import PATH, library_option, on_database, pairs
from kb.cli.terminal import say

if TYPE_CHECKING:
    from kb.knowledge_base import KnowledgeBase


@click.command()
@on_database
@library_option
@click.option(
    "--dataset", "datasets", multiple=True, metavar="NAME", help="Take only these datasets. Repeatable."
)
@click.option(
    "--where", multiple=True, metavar="KEY[!]=VALUE", help="Take only runs with this metadata. Repeatable."
)
@click.option("--all", "takes_all", is_flag=True, help="Drop the library's earlier --dataset and --where.")
@click.option(
    "--fragmentation", metavar="TYPES", help="Take only these types, such as HCD or HCD,CID; or any."
)
@click.option("--precursor-fdr", type=float, metavar="SHARE", help="Local precursor FDR.  [default: 0.01]")
@click.option("--protein-fdr", type=float, metavar="SHARE", help="Picked protein FDR.  [default: 0.01]")
@click.option("--set", "others", multiple=True, metavar="NAME=VALUE", help="Any setting in docs/settings.md.")
@click.option("--full", is_flag=True, help="Redo all spectrum work. The result is the same.")
def build(
    base: "KnowledgeBase",
    library: str,
    datasets: tuple[str, ...],
    where: tuple[str, ...],
    takes_all: bool,
    others: tuple[str, ...],
    full: bool,
    **named: Any,
) -> None:
    """Build or update an error-controlled library.

    A library keeps its settings and its choice of runs, so a later `kb build` needs only its name.

    \b
    Examples:
      kb build lab.duckdb
      kb build lab.duckdb --library liver --where tissue=liver --set best_site_only=false
    """
    from kb.settings import Settings

    settings = pairs("--set", others) | {name: value for name, value in named.items() if value is not None}
    Settings().changed(settings)  # A name such as `full` would otherwise be taken for an argument.
    choice: dict[str, Any] = {"datasets": datasets, "where": where} if datasets or where or takes_all else {}
    reports.print_release(base, base.build(library, full=full, **choice, **settings))


@click.command()
@on_database
@click.argument("out", type=PATH)
@library_option
@click.option("--decoys", is_flag=True, help="Include the decoys.")
def export(base: "KnowledgeBase", out: Path, library: str, decoys: bool) -> None:
    """Write a library as MGF or sptxt.

    The suffix of OUT gives the format: .mgf or .sptxt, with or without .gz.

    \b
    Example:
      kb export lab.duckdb library.sptxt
    """
    written = base.export(out, library, decoys=decoys).iloc[0]
    say(f"Wrote {written.n_entries:,} entries to {out}.")


COMMANDS = [build, export]
