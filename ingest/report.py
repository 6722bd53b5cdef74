"""What a reader learns of a file besides its records: what it left out, did not read, and decided."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ingest.errors import FAULTS, Doubt, UserError, cause_of, located

ODD_RECORD = "a record that cannot be read"

# What a field's name can betray, once its words are apart and in lower case.
_TELLING = {
    "a decoy flag": r"decoy|\b(?:is)?rev(?:ersed?)?\b|\btarget\b",
    "an ion mobility": r"mobility|1/k0|\book0\b|\bdrift|\bccs\b|faims|compensation",
    "a modification": r"\bmods?\b|modif|\bptms?\b|(?<!experiment )\blabel|silac|glycan|unimod|"
    r"oxidation|\bphospho(?:ryl\w*)?\b|acetyl|deamid|methyl|carbamyl|glygly|ubiquit|pyro.?glu",
    "a time": r"retention|\bi?rt(?:in\w+|time)?\b|\btime\b|elution",
    "a mass": r"mass\b|\bm/?z\b|\bmh\b|\bmw\b",
}
# Figures about those quantities, which change no reading.
_DERIVED = re.compile(
    r"score|error|\bppm\b|calibrat|injection|predict|probabilit|intensit|\bcount|analy[sz]er|tolerance|\bfdr\b|"
    r"\bq.?value|\bnum\b|#|\bwindow\b|\bscans?\b|deviation|spectromet|\bprot(?:ein)? (?:mw|mass)\b"
)


@dataclass
class Report:
    """It is complete once the last batch is read."""

    left_out: Counter[str] = field(default_factory=Counter)  # Records not yielded, by reason.
    warnings: list[str] = field(default_factory=list)
    decisions: list[str] = field(default_factory=list)  # How the file was read, where it could be read otherwise.
    unread: list[str] = field(default_factory=list)  # Its columns, keys and attributes that nothing took.
    instrument: str | None = None
    engine: str | None = None
    engine_version: str | None = None
    database: str | None = None  # The FASTA that the results name.
    parameters: dict[str, str] = field(default_factory=dict)
    stated_as: str = "neutral masses"  # What its format says that a peptide's stated mass is: see `conventions`.
    states_masses: bool = False
    lacks_masses: bool = False  # Both are true where only some records state one.
    first_oddity: str | None = None

    def odd_record(self, place: str, cause: str) -> None:
        self.left_out[ODD_RECORD] += 1
        self.first_oddity = self.first_oddity or f"{place}: {cause}"

    @contextmanager
    def one_record(self, path: Path, line: int) -> Iterator[None]:
        """A record that cannot be read is counted and passed over. A doubt concerns the whole file, and refuses it."""
        try:
            yield
        except Doubt:
            with located(path, line):
                raise
        except FAULTS as error:
            self.odd_record(f"line {line}", cause_of(error))

    def settle_oddities(self, path: Path, n_kept: int) -> None:
        """Warn of the odd records, or refuse a file that is mostly made of them."""
        n_odd = self.left_out[ODD_RECORD]
        if n_odd > n_kept:
            share = f" {n_odd:,} of its {n_odd + n_kept:,} records cannot be read." * (n_odd > 1)
            raise UserError(f"{path}, {self.first_oddity}.{share} Mend the file, or export it again.")
        if n_odd:
            self.warnings.append(f"{n_odd:,} records cannot be read, and are left out. The first, {self.first_oddity}")

    def account(self, unread: Iterable[str], restated: str = "(?!)", remedy: str = "") -> None:
        """List the fields that were not read, and warn of those that may matter.

        `restated` is a pattern for the fields which the format is known to derive from those that were read.
        """
        names = sorted(set(unread) - set(self.unread))
        self.unread += names
        for name in names:
            if (what := looks_like(name)) and not re.fullmatch(restated, name, re.IGNORECASE):
                self.warnings.append(f"{name!r} looks like {what}, and is not read{remedy}")


def looks_like(name: str) -> str | None:
    """What a field with this name may hold, if that is something which a reading depends on."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[_.]", " ", name.rpartition("@")[2]).lower()
    if _DERIVED.search(words):
        return None
    return next((what for what, pattern in _TELLING.items() if re.search(pattern, words)), None)
