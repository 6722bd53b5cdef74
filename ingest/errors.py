"""The one exception for mistakes that a user can mend."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class UserError(Exception):
    """Bad input or a bad request. The message names the file, the place, the cause and the remedy."""


class Doubt(ValueError):
    """A value that can be read in two ways, and so may every other of its file."""


# What reading a record raises when a value is bad, missing or dangling.
FAULTS = (ValueError, TypeError, LookupError, OverflowError, UserError)


def cause_of(error: Exception) -> str:
    return "a value is missing" if isinstance(error, TypeError | LookupError) else str(error).rstrip(".")


@contextmanager
def located(path: Path, line: int) -> Iterator[None]:
    """Give the file and the line to what goes wrong in reading one record."""
    try:
        yield
    except FAULTS as error:
        raise UserError(
            f"{path}, line {line}: {cause_of(error)}. Mend the record, or export the file again."
        ) from error
