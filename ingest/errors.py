"""The one exception for mistakes that a user can mend."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class UserError(Exception):
    """Bad input or a bad request. The message names the file, the place, the cause and the remedy."""


@contextmanager
def located(path: Path, line: int) -> Iterator[None]:
    """Give the file and the line to what goes wrong in reading one record."""
    try:
        yield
    except (ValueError, TypeError, LookupError, OverflowError, UserError) as error:
        cause = "a value is missing" if isinstance(error, TypeError | LookupError) else str(error).rstrip(".")
        raise UserError(f"{path}, line {line}: {cause}. Mend the record, or export the file again.") from error
