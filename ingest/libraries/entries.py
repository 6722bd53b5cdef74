"""What every library reader yields: groups of entries with their peaks, and the peptides as written."""

from typing import NamedTuple

from ingest.peptides.written import Written
from ingest.spectra.batches import Peaks

NO_PEPTIDE = Written("", fault="no peptide")
MOST_REPLICATES = 10**6


class StatedIon(NamedTuple):
    """A file's own annotation of a peak."""

    mz: float  # The peak's.
    series: str  # a, b, c, x, y or z.
    ordinal: int
    charge: int = 1
    loss: float = 0.0  # The neutral mass that the ion has lost.


class Entry(NamedTuple):
    peptide: Written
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
    ion_mobility_unit: str | None = None
    ions: tuple[StatedIon, ...] = ()


Group = tuple[list[Entry], Peaks]
