"""What a user asks of a library search."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ingest.errors import UserError
from kb.names import DECOY_METHODS, SEARCH_SCORES, one_of
from kb.spectra.tolerance import Tolerance

TOP_HITS = 10
USUAL_PRECURSORS = Tolerance(ppm=10)
HIGH_RESOLUTION_FRAGMENTS, ION_TRAP_FRAGMENTS = Tolerance(0.05), Tolerance(0.5)
# No instrument is this far off, so a wider precursor window can only mean an open search.
WIDEST_CLOSED_DA, WIDEST_PPM = 10, 10_000


@dataclass(frozen=True)
class Options:
    spectra: Sequence[Path]
    library: str
    precursor_tolerance: Tolerance | None  # None is fitted to each run.
    fragment_tolerance: Tolerance | None
    isotope_errors: int
    max_shift: float  # 0 for a closed search.
    score: str
    decoy_method: str
    fdr: float
    entrapment: Sequence[Path]
    mixtures: bool = False
    isolation_width: float | None = None  # None follows the files.

    def __post_init__(self) -> None:
        one_of("score", self.score, SEARCH_SCORES)
        one_of("decoy method", self.decoy_method, DECOY_METHODS)
        if self.precursor_tolerance and self.precursor_tolerance.da > WIDEST_CLOSED_DA:
            raise UserError(
                f"A precursor tolerance of {self.precursor_tolerance} asks for an open search. Pass --open, with "
                f"--max-shift {self.precursor_tolerance.da:g}, and keep the tolerance at the instrument's accuracy."
            )
        for tolerance in (self.precursor_tolerance, self.fragment_tolerance):
            if tolerance and not (0 < tolerance.da <= WIDEST_CLOSED_DA or 0 < tolerance.ppm <= WIDEST_PPM):
                raise UserError(
                    f"A tolerance is above 0 and at most {WIDEST_CLOSED_DA}Da or {WIDEST_PPM}ppm, not {tolerance}."
                )
        if not 0 <= self.isotope_errors <= 3:
            raise UserError(f"Allow from 0 to 3 isotope errors, not {self.isotope_errors}.")
        if not 0 <= self.max_shift <= 5000:
            raise UserError(f"The largest mass shift is between 0 and 5000 Da, not {self.max_shift}.")
        if not 0 < self.fdr <= 1:
            raise UserError(f"The FDR is a share above 0 and up to 1, such as 0.01, not {self.fdr}.")
        if self.mixtures and self.max_shift:
            raise UserError("A search looks for mixtures or for mass shifts, not both. Leave out --open or --mixtures.")
        if self.isolation_width is not None and not (self.mixtures and 0 < self.isolation_width <= WIDEST_CLOSED_DA):
            raise UserError(
                f"--isolation-width goes with --mixtures, and is above 0 and at most {WIDEST_CLOSED_DA} Th."
            )
        if self.max_shift and self.score not in ("learned", "cosine", "f_value"):
            raise UserError(
                "An open search finds its hits by shifted cosine. Use the learned, cosine or f_value score."
            )
