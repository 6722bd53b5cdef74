"""The names that users give and choose from."""

from collections.abc import Sequence

from ingest.errors import UserError

KINDS = ("lysate", "purification", "synthetic")
OPERATIONS = ("union", "intersection", "subtraction")
COMBINATIONS = ("worst", "best", "mean", "vote")
SPECTRUM_METHODS = ("representative", "consensus", "best")
QUALITY_LEVELS = ("q0", "q1", "q2")
DECOY_METHODS = ("reverse", "shuffle")
SEARCH_SCORES = ("learned", "cosine", "msrobin", "coss_cosine", "entropy_similarity", "f_value")
TABLES = ("assay", "transitions", "inclusion")
READERS = ("diann", "openswath", "skyline")
ENGINES = ("sage", "comet", "xtandem")
PRESETS = ("tryptic", "massive-kb", "phospho", "tmt", "tmtpro", "hla")
ENZYMES = ("trypsin", "trypsin/p", "lys-c", "arg-c", "glu-c", "chymotrypsin", "none")
FRAGMENTATIONS = ("HCD", "CID", "ETD", "EThcD", "ETciD", "ECD", "UVPD")


class Default(str):
    """A default that can be told from the same text as a user gives it."""


# The precursor tolerance of a run that cannot be calibrated.
FITTED = Default("10ppm")


def check_name(what: str, name: str) -> None:
    if not name.strip():
        raise UserError(f"The {what} needs a name that is not blank.")


def one_of(what: str, value: str, choices: Sequence[str]) -> str:
    if value not in choices:
        raise UserError(f"Unknown {what} {value!r}. Choose from {', '.join(choices)}.")
    return value


def fragmentation_named(text: str) -> str:
    for name in FRAGMENTATIONS:
        if name.lower() == text.strip().lower():
            return name
    raise UserError(f"Unknown fragmentation type {text!r}. Choose from {', '.join(FRAGMENTATIONS)}.")


def counted(n: int, one: str, several: str = "") -> str:
    """As in "1 entry has" and "2,000 entries have"."""
    return f"{n:,} {one if n == 1 else several or one + 's'}"


def some(names: Sequence[str], most: int = 5) -> str:
    """A list short enough for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
