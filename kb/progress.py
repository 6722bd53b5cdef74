"""Progress of long work. It is silent unless the command line has given it a terminal to draw on."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from typing import Protocol

Advance = Callable[[int], None]


class Display(Protocol):
    def step(self, description: str, total: int | None) -> AbstractContextManager[Advance]: ...


DISPLAY: ContextVar[Display | None] = ContextVar("display", default=None)


def step(description: str, total: int | None = None) -> AbstractContextManager[Advance]:
    """Show one piece of work while it lasts. The context's value is the function that advances it."""
    display = DISPLAY.get()
    return display.step(description, total) if display else nullcontext(lambda amount: None)
