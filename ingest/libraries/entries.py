"""What every library reader shares: check each peptide against its precursor, and build LIBRARY_ENTRIES batches."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ingest.annotations import decoys
from ingest.annotations.accessions import accession
from ingest.limits import MAX_CHARGE
from ingest.peptides.naming import Mass
from ingest.peptides.peptidoform import PROTON, neutral_mass, parse, spell
from ingest.schemas import LIBRARY_ENTRIES, Report
from ingest.spectra.batches import NO_PEAKS, Floats, Peaks, clean, in_groups

NO_PEPTIDE = "no peptide and charge that can be read"
WRONG_MASS = "modifications that do not give the precursor m/z"
# A library may state an observed precursor, or an average mass.
_PRECURSOR_DA, _AVERAGE_EXCESS = 3.1, 0.0007
_PROTEIN_COUNT = re.compile(r"^(?:\d+/)+")


class Entry(NamedTuple):
    readings: tuple[str, ...]  # Canonical peptidoforms that the record may mean, the likeliest first.
    charge: int
    precursor_mz: float | None = None
    proteins: str = ""  # As written.
    is_decoy: bool = False
    n_replicates: int = 1
    rt_seconds: float | None = None
    fragmentation: str | None = None
    usi: str | None = None
    irt: float | None = None
    ion_mobility: float | None = None


class Batcher:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._repairs: Counter[str] = Counter()

    def batches(self, entries: Sequence[Entry], peaks: Peaks) -> Iterator[pa.RecordBatch]:
        peaks, _ = clean(peaks)
        counts = np.diff(peaks.offsets)
        forms = [self._peptidoform(entry, count) for entry, count in zip(entries, counts.tolist(), strict=True)]
        kept = [(form, entry) for form, entry in zip(forms, entries, strict=True) if form]
        if not kept:
            return
        if len(kept) < len(entries):
            peaks = peaks.keep(np.repeat([form is not None for form in forms], counts))
            peaks = peaks._replace(offsets=np.unique(peaks.offsets))
        proteins = _proteins({entry.proteins for _, entry in kept})
        rows = []
        for form, entry in kept:
            accessions, are_decoys = proteins[entry.proteins]
            is_decoy = entry.is_decoy or are_decoys
            names = [decoys.PREFIX + name for name in accessions] if is_decoy else accessions
            rows.append((form, _sequence(form), entry.charge, names, is_decoy, *entry[5:]))
        columns = [
            pa.array(values, field.type)
            for values, field in zip(zip(*rows, strict=True), LIBRARY_ENTRIES, strict=False)
        ]
        yield pa.RecordBatch.from_arrays(columns + peaks.columns(), schema=LIBRARY_ENTRIES)

    def finish(self) -> None:
        for repair, count in self._repairs.items():
            self._report.warnings.append(f"{count:,} entries have their precursor m/z only {repair}, and are read so")

    def _peptidoform(self, entry: Entry, n_peaks: int) -> str | None:
        if not entry.readings or not 0 < entry.charge <= MAX_CHARGE:
            reason = NO_PEPTIDE
        elif n_peaks == 0:
            reason = NO_PEAKS
        elif not entry.precursor_mz:
            return entry.readings[0]
        else:
            stated = (entry.precursor_mz - PROTON) * entry.charge
            if abs(stated - _mass(entry.readings[0])) <= _PRECURSOR_DA:
                return entry.readings[0]
            for allowance in (0, _AVERAGE_EXCESS * stated):
                for repair, form in _with_repairs(entry.readings):
                    if -_PRECURSOR_DA <= stated - _mass(form) <= _PRECURSOR_DA + allowance:
                        self._repairs.update([repair] if repair else [])
                        return form
            reason = WRONG_MASS
        self._report.left_out[reason] += 1
        return None


def entry_batches(report: Report, entries: Iterable[tuple[Entry, Floats, Floats]]) -> Iterator[pa.RecordBatch]:
    """In schema LIBRARY_ENTRIES, for readers that meet their entries one at a time."""
    batcher = Batcher(report)
    for group, peaks in in_groups(entries):
        yield from batcher.batches(group, peaks)
    batcher.finish()


_mass = lru_cache(maxsize=65536)(neutral_mass)
_accession = lru_cache(maxsize=65536)(accession)


@lru_cache(maxsize=65536)
def _sequence(peptidoform: str) -> str:
    return parse(peptidoform).sequence


def _with_repairs(readings: tuple[str, ...]) -> Iterator[tuple[str | None, str]]:
    """As written; then with the fixed modifications that libraries are known to leave out or misname."""
    yield from ((None, form) for form in readings)
    sequence, tags = parse(readings[0])
    masses = [(position, Mass.of_tag("TMT6plex" if tag == "TMT" else tag)) for position, tag in tags]
    if "TMT" in dict(tags).values():
        yield "with TMT6plex for TMT", spell(sequence, masses)
    cysteines = [
        position for position, letter in enumerate(sequence, 1) if letter == "C" and position not in dict(tags)
    ]
    if cysteines:
        added = [(position, Mass.named("Carbamidomethyl")) for position in cysteines]
        yield "with Carbamidomethyl on C", spell(sequence, masses + added)
    yield "with TMT6plex on the N-terminus", spell(sequence, [*masses, (0, Mass.named("TMT6plex"))])


@lru_cache(maxsize=65536)
def _names(text: str) -> tuple[str, ...]:
    words = _PROTEIN_COUNT.sub("", text).split()
    return tuple(name for name in re.split("[/;,]", words[0]) if name) if words else ()


def _proteins(texts: set[str]) -> dict[str, tuple[list[str], bool]]:
    """For `2/a/b`, `a;b` or `a and its description`: the targets' accessions, and whether all are decoys."""
    named = {text: _names(text) for text in texts}
    rule = decoys.detect({name for names in named.values() for name in names})
    found = {}
    for text, names in named.items():
        targets = [name for name in names if not rule.is_decoy(name)]
        accessions = sorted({_accession(name) for name in targets or map(rule.twin, names)})
        found[text] = accessions, bool(names) and not targets
    return found
