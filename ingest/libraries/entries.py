"""What every library reader yields: groups of entries with their peaks, and the peptides as written."""

from typing import NamedTuple

from ingest.peptides.written import Written
from ingest.spectra.batches import Peaks

NO_PEPTIDE = Written("", fault="no peptide")
MOST_REPLICATES = 10**6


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


Group = tuple[list[Entry], Peaks]
