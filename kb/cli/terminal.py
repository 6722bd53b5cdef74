"""Messages and progress, on stderr."""

import logging
import os
import sys
import textwrap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TextIO

from kb import progress

_SUBJECT: ContextVar[str] = ContextVar("subject", default="")


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        (warn if record.levelno >= logging.WARNING else say)(record.getMessage())


def width_of(stream: TextIO) -> int | None:
    """None unless it is a terminal. COLUMNS overrides what that reports."""
    if not stream.isatty():
        return None
    columns = os.environ.get("COLUMNS", "")
    try:
        return (int(columns) if columns.isdecimal() else 0) or os.get_terminal_size(stream.fileno()).columns or 80
    except OSError:
        return 80


def wrapped(text: str, stream: TextIO, indent: str = "") -> str:
    """Broken between words to fit a terminal. A path or a sequence stays whole."""
    if (width := width_of(stream)) is None:
        return text
    return textwrap.fill(text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def warn(message: str) -> None:
    say(wrapped(f"Warning: {_SUBJECT.get()}{message}", sys.stderr, "  "))


@contextmanager
def warnings_about(subject: object) -> Iterator[None]:
    """For work that does not know what the user calls it, as a writer knows only its draft."""
    token = _SUBJECT.set(f"{subject}: ")
    try:
        yield
    finally:
        _SUBJECT.reset(token)


def say(message: str = "") -> None:
    print(message, file=sys.stderr)


@contextmanager
def messages_shown() -> Iterator[None]:
    logger, handler = logging.getLogger("kb"), _Messages()
    with ExitStack() as stack:
        stack.callback(logger.setLevel, logger.level)
        stack.callback(logger.removeHandler, handler)
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        if sys.stderr.isatty():
            # Ctrl-C mutes stderr, and the bars must still be able to erase themselves.
            screen = stack.enter_context(os.fdopen(os.dup(2), "w", encoding=sys.stderr.encoding, errors="replace"))
            stack.callback(progress.DISPLAY.reset, progress.DISPLAY.set(_Bars(screen)))
        yield


class _Bars:
    """Draws while any step is under way, and leaves the screen alone otherwise."""

    def __init__(self, screen: TextIO) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TimeElapsedColumn

        columns = (
            SpinnerColumn(),
            "{task.description}",
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
        )
        self._bars = Progress(*columns, console=Console(file=screen), transient=True, redirect_stdout=False)

    @contextmanager
    def step(self, description: str, total: int | None) -> Iterator[progress.Advance]:
        task = self._bars.add_task(description, total=total)
        self._bars.start()
        try:
            yield lambda amount: self._bars.advance(task, amount)
        finally:
            self._bars.remove_task(task)
            if not self._bars.tasks:
                self._bars.stop()
