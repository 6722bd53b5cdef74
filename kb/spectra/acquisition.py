"""Tell from a run's accepted matches how its spectra were acquired, where the file does not say."""

from typing import Any

import numpy as np

from kb.spectra.annotation import (
    CHARGE_MASK,
    CHARGE_SHIFT,
    COLLISION,
    ELECTRON,
    ION_SHIFT,
    LAST_PLAIN_ION,
    annotate,
)
from kb.spectra.arrays import Peaks
from kb.spectra.peptides import Peptides

MATCHES_TO_INFER_FROM = 200
SEARCH_WIDTH_DA = 0.5
# Random peaks put about 4% of their intensity on singly charged backbone ions at that width.
MIN_BACKBONE_SHARE = 0.10
# Median fragment errors are under 0.02 Da in Orbitraps and TOFs, and about 0.1 Da in ion traps.
ION_TRAP_ERROR_DA = 0.04
ELECTRON_LEAD = 1.3


def infer_acquisition(peaks: Peaks, peptides: Peptides, charges: Any) -> tuple[str | None, bool]:
    """The fragmentation type and whether fragments are of ion-trap accuracy; (None, False) if nothing shows."""
    spectrum_of_peak = np.repeat(np.arange(peaks.n_spectra), np.diff(peaks.offsets))
    shares = peaks.intensity / np.bincount(spectrum_of_peak, peaks.intensity)[spectrum_of_peak] / peaks.n_spectra
    backbone = {}
    for activation in (COLLISION, ELECTRON):
        codes, errors = annotate(peaks, peptides, charges, activation, SEARCH_WIDTH_DA)
        is_backbone = (codes >> ION_SHIFT <= LAST_PLAIN_ION) & (codes >> CHARGE_SHIFT & CHARGE_MASK == 1)
        backbone[activation] = shares[is_backbone], np.abs(errors[is_backbone])
    is_electron = backbone[ELECTRON][0].sum() > ELECTRON_LEAD * backbone[COLLISION][0].sum()
    weights, errors = backbone[ELECTRON if is_electron else COLLISION]
    if weights.sum() < MIN_BACKBONE_SHARE:
        return None, False
    is_ion_trap = bool(weights[errors > ION_TRAP_ERROR_DA].sum() > weights.sum() / 2)
    return "ETD" if is_electron else "CID" if is_ion_trap else "HCD", is_ion_trap
