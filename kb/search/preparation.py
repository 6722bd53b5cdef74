"""The peaks that a search compares, chosen alike for queries and entries."""

from typing import Any

from kb.spectra.arrays import Peaks
from kb.spectra.measures import Prepared
from kb.spectra.selection import tallest

MAX_PEAKS = 100
# What is left of the precursor says nothing of the sequence, and any candidate would match it.
PRECURSOR_EXCLUSION_TH = 1.5


def prepare(peaks: Peaks, precursor_mz: Any) -> Prepared:
    return Prepared.of(tallest(peaks, MAX_PEAKS, precursor_mz, PRECURSOR_EXCLUSION_TH))
