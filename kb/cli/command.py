"""What all commands share: their first argument, their common options, and how they end on a mistake."""

import functools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from ingest.errors import UserError
from kb.cli.terminal import messages_shown

PATH = click.Path(path_type=Path)

library_option = click.option("--library", default="main", show_default=True, metavar="NAME", help="The library.")
fixed_option = click.option(
    "--fixed",
    multiple=True,
    metavar="NAME@SITES",
    help="A fixed modification that the file leaves out, as in TMT6plex@^K. Repeatable.",
)
format_option = click.option(
    "--format",
    "style",
    type=click.Choice(["table", "csv", "tsv", "json"]),
    default="table",
    show_default=True,
    help="A table is for reading; the others are for programs.",
)


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        with ending_on_mistakes():
            return super().invoke(ctx)


@contextmanager
def ending_on_mistakes() -> Iterator[None]:
    try:
        with messages_shown():
            yield
    except UserError as error:
        raise click.ClickException(str(error)) from error


def on_database(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command the argument DB, which it receives as a `KnowledgeBase`, and the resource options."""

    @functools.wraps(function)
    def opened(db: Path, threads: int | None, memory: str | None, **options: Any) -> None:
        from kb.knowledge_base import KnowledgeBase

        function(KnowledgeBase(db, threads=threads, memory=memory), **options)

    # Click lists parameters in the reverse of this order.
    resources = [
        click.Option(
            ["--memory"],
            metavar="SIZE",
            help="Memory to stay within.  [default: 4GB or more]",
        ),
        click.Option(["--threads"], type=int, metavar="N", help="Cores to use.  [default: all]"),
    ]
    declared = getattr(function, "__click_params__", [])
    setattr(opened, "__click_params__", [*resources, *declared, click.Argument(["db"], type=PATH)])  # noqa: B010
    return opened


def pairs(option: str, texts: Iterable[str]) -> dict[str, str]:
    found = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise UserError(f"{option} takes KEY=VALUE, not {text!r}.")
        found[key.strip()] = value
    return found
