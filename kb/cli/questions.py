"""Commands that only read."""

import sys
from itertools import chain
from typing import TYPE_CHECKING

import click

from ingest.errors import UserError
from kb import progress
from kb.cli import reports
from kb.cli.command import format_option, library_option, on_database, pairs
from kb.cli.tables import print_frame, print_rows
from kb.cli.terminal import wrapped
from kb.names import some

if TYPE_CHECKING:
    from kb.knowledge_base import KnowledgeBase

ROWS_A_FETCH = 10_000


@click.command()
@on_database
@click.argument("query")
@format_option
def sql(base: "KnowledgeBase", query: str, style: str) -> None:
    """Run a SQL query, with the spectral functions loaded.

    It can read files and COPY ... TO them, but change no knowledge base. docs/schema.md describes the tables and
    views; `show tables` lists them.

    \b
    Example:
      kb sql lab.duckdb "select peptidoform, charge, usi from library_entries limit 5"
    """
    from kb import user_sql
    from kb.knowledge_base import explaining_sql

    with base.connect() as con, explaining_sql():
        with progress.step("Querying"):
            result = user_sql.execute(con, query)
        rows = chain.from_iterable(iter(lambda: result.fetchmany(ROWS_A_FETCH), []))
        print_rows([name for name, *_ in result.description], rows, style)


@click.command()
@on_database
@click.option("--library", metavar="NAME", help="Show only this library.  [default: all]")
@format_option
def status(base: "KnowledgeBase", library: str | None, style: str) -> None:
    """Show the datasets and libraries of a file.

    \b
    Example:
      kb status lab.duckdb
    """
    found = base.status()
    if library is not None:
        if library not in (names := list(found["libraries"].library)):
            raise UserError(f"There is no library {library!r}. The file has: {some(names, 20) or 'none'}.")
        found["libraries"] = found["libraries"][found["libraries"].library == library]
    reports.print_status(found, style)


@click.command()
@on_database
@click.argument("subject", metavar="PEPTIDE")
@library_option
@format_option
def explain(base: "KnowledgeBase", subject: str, library: str, style: str) -> None:
    """Say why a peptide is or is not in a library.

    PEPTIDE is a sequence, a peptidoform with or without /CHARGE, a USI, or a protein's accession or gene.

    \b
    Example:
      kb explain lab.duckdb "PEPM[Oxidation]TIDEK/2"
    """
    explanation = base.explain(subject, library)
    if style == "table":
        reports.print_explanation(explanation, library)
    else:
        print_frame(explanation["stages"], style)


@click.command()
@on_database
@library_option
@click.option(
    "--from",
    "old",
    metavar="RELEASE",
    help="A number, a library, or LIBRARY@NUMBER.  [default: the one before]",
)
@click.option("--to", "new", metavar="RELEASE", help="Likewise.  [default: the library's last]")
@format_option
def diff(base: "KnowledgeBase", library: str, old: str | None, new: str | None, style: str) -> None:
    """Compare two releases or libraries.

    Shows the precursors and proteins gained, lost or given a new spectrum. The other formats list them all.

    \b
    Examples:
      kb diff lab.duckdb
      kb diff lab.duckdb --from liver --to main@2 --format csv
    """
    changes = base.diff(library, old=old, new=new)
    if style == "table":
        reports.print_changes(changes)
    else:
        print_frame(changes, style)


@click.command()
@on_database
@click.option("--sources", is_flag=True, help="Also verify the source files' checksums.")
@format_option
def check(base: "KnowledgeBase", sources: bool, style: str) -> None:
    """Verify a file's invariants and digests.

    \b
    Example:
      kb check lab.duckdb --sources
    """
    results = base.check(sources=sources)
    failed = results[results.n_faults > 0]
    if style != "table":
        print_frame(results, style)
    elif len(failed):
        print_frame(failed)
    else:
        print(f"All {len(results)} checks passed.")
    if len(failed):
        raise UserError(
            f"{len(failed)} of {len(results)} checks failed. `kb build --full` mends a library; for damaged evidence, "
            "remove its dataset and ingest it again."
        )


@click.command()
@on_database
@click.argument("name", required=False)
@click.option("--param", "parameters", multiple=True, metavar="KEY=VALUE", help="A parameter's value. Repeatable.")
@click.option("--library", metavar="NAME", help="The library, as with --param library=NAME.  [default: main]")
@format_option
def query(
    base: "KnowledgeBase", name: str | None, parameters: tuple[str, ...], library: str | None, style: str
) -> None:
    """Answer a named question, or list the questions.

    \b
    Examples:
      kb query lab.duckdb
      kb query lab.duckdb assay_peptides --param accession=P02768
    """
    values = pairs("--param", parameters)
    if library is not None and values.setdefault("library", library) != library:
        raise UserError("--library and --param library= name two libraries. Give one.")
    answer = base.query(name, **values)
    if name is None and style == "table":
        for each in answer.itertuples():
            print(wrapped(f"{each.name} {each.parameters}", sys.stdout, "  "))
            print(wrapped(f"    {each.question}", sys.stdout, "    "))
    else:
        print_frame(answer, style)


COMMANDS = [status, sql, query, explain, diff, check]
