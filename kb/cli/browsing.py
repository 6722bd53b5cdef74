"""The command that shows a knowledge base in a web browser."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from kb.cli.command import PATH, on_database
from kb.cli.terminal import say

if TYPE_CHECKING:
    from kb.knowledge_base import KnowledgeBase


@click.command()
@on_database
@click.option("--port", default=8001, show_default=True, metavar="N", help="On loopback; 0 takes any free one.")
@click.option("--out", type=PATH, metavar="FOLDER", help="Do not serve, but write the site here for publishing.")
def serve(base: "KnowledgeBase", port: int, out: Path | None) -> None:
    """Browse the evidence in Datasette.

    It serves a read-only snapshot, kept in DB.site and made again when DB has changed.

    \b
    Examples:
      kb serve lab.duckdb
      kb serve lab.duckdb --out site
    """
    if out is None:
        base.serve(port)
    else:
        base.snapshot(out)
        say(f"Wrote {out}. Serve it with: datasette {out}")


COMMANDS = [serve]
