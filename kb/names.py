"""The names that users give and choose from."""

from collections.abc import Sequence

from ingest.errors import UserError

KINDS = ("lysate", "purification", "synthetic")
FRAGMENTATIONS = ("HCD", "CID", "ETD", "EThcD", "ETciD", "ECD", "UVPD")


def check_name(what: str, name: str) -> None:
    if not name.strip():
        raise UserError(f"The {what} needs a name that is not blank.")


def fragmentation_named(text: str) -> str:
    for name in FRAGMENTATIONS:
        if name.lower() == text.strip().lower():
            return name
    raise UserError(f"Unknown fragmentation type {text!r}. Choose from {', '.join(FRAGMENTATIONS)}.")


def some(names: Sequence[str], most: int = 5) -> str:
    """A list short enough for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
