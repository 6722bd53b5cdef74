"""Commands that only read."""

from itertools import chain
from typing import TYPE_CHECKING

import click

from ingest.errors import UserError
from kb.cli import reports
from kb.cli.command import format_option, on_database
from kb.cli.tables import print_rows

if TYPE_CHECKING:
    from kb.knowledge_base import KnowledgeBase

ROWS_A_FETCH = 10_000


@click.command()
@on_database
@click.argument("query")
@format_option
def sql(base: "KnowledgeBase", query: str, style: str) -> None:
    """Run a read-only SQL query, with the spectral functions loaded.

    docs/schema.md describes the tables and views; `show tables` lists them.

    \b
    Example:
      kb sql lab.duckdb "select peptidoform, charge, usi from library_entries limit 5"
    """
    from kb.knowledge_base import explaining_sql

    with base.connect() as con, explaining_sql():
        result = con.execute(query)
        if result is None:
            raise UserError("The query is empty.")
        rows = chain.from_iterable(iter(lambda: result.fetchmany(ROWS_A_FETCH), []))
        print_rows([name for name, *_ in result.description], rows, style)


@click.command()
@on_database
def status(base: "KnowledgeBase") -> None:
    """Show the datasets and libraries of a file.

    \b
    Example:
      kb status lab.duckdb
    """
    reports.print_status(base.status())


COMMANDS = [status, sql]
