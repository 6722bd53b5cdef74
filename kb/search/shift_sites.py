"""Choose among a mass shift's readings and sites by the fragments, with the likelihoods of `localisation`."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ingest.peptides.masses import ISOTOPE, PROTON, RESIDUE_MASSES, WATER
from ingest.peptides.peptidoform import Peptidoform, join, modification_mass, parse
from kb.search.shift_names import Reading, readings
from kb.spectra.kernels import kernel
from kb.spectra.localisation import cleavage, peak_weights

# The prior weight of a mass with no name at one site, and the factor on a reading that no fragment carries.
UNNAMED, LABILE = 0.001, 0.1
# Another name is told if it is at least this likely, relative to the best.
RIVAL_ODDS = 0.05
SIGMAS_A_TOLERANCE = 2


class Spectrum(NamedTuple):
    mz: np.ndarray
    intensity: np.ndarray
    widths: np.ndarray  # Each peak's tolerance, in Th.
    charge: int
    activation: int


class Verdict(NamedTuple):
    shift_name: str | None
    other_shift_names: str | None
    shift_position: int | None
    shift_probability: float | None
    shifted_peptidoform: str | None
    error_ppm: float | None


def judge(spectrum: Spectrum, peptidoform: str, shift: float, tolerance: float, proteins: Sequence[str]) -> Verdict:
    """The likeliest name, summed over its sites, and then its likeliest site. `tolerance` is the precursor's, in Da."""
    form = parse(peptidoform)
    found = [*readings(form, shift, tolerance, proteins), *_unnamed(form, shift)]
    found += [each._replace(residue=None, prior=each.prior * LABILE) for each in found if _may_fall_off(each, form)]
    masses = np.array([RESIDUE_MASSES[letter] for letter in form.sequence])
    for at, tag in form.modifications:
        masses[min(max(at, 1), len(masses)) - 1] += modification_mass(tag)
    weights = peak_weights(spectrum.mz, spectrum.intensity, spectrum.widths)
    ratios = {mass: site_ratios(spectrum, weights, masses, mass) for mass in {each.mass for each in found}}
    errors = np.array([shift - each.mass - each.isotopes * ISOTOPE for each in found])
    logs = np.array([ratios[each.mass][each.residue or 0] for each in found])
    logs -= (errors / tolerance * SIGMAS_A_TOLERANCE) ** 2 / 2
    chances = np.exp(logs - logs.max()) * [each.prior for each in found]
    names: dict[str, float] = defaultdict(float)
    for each, chance in zip(found, chances, strict=True):
        names[each.name] += chance
    name, *others = sorted(names, key=lambda each: (-names[each], each))
    sites: dict[int | None, float] = defaultdict(float)
    own = [number for number, each in enumerate(found) if each.name == name]
    for number in own:
        sites[found[number].residue] += chances[number] / names[name]
    site = max(sites, key=sites.__getitem__)
    best = max((number for number in own if found[number].residue == site), key=chances.__getitem__)
    ion_mass = masses.sum() + WATER + found[best].mass + spectrum.charge * PROTON
    return Verdict(
        name or None,
        "; ".join(each for each in others if each and names[each] >= RIVAL_ODDS * names[name]) or None,
        site,
        min(1.0, sites[site]) if site else None,
        join(*found[best].form) if site or found[best].mass == 0 else None,
        float(errors[best] / ion_mass * 1e6) if name else None,
    )


def _unnamed(form: Peptidoform, shift: float) -> list[Reading]:
    sequence, modifications = form
    return [
        Reading("", shift, at, Peptidoform(sequence, (*modifications, (at, f"{shift:+.4f}"))), UNNAMED)
        for at in range(1, len(sequence) + 1)
    ]


def _may_fall_off(reading: Reading, form: Peptidoform) -> bool:
    return len(reading.form.modifications) > len(form.modifications)


@kernel
def site_ratios(spectrum: Spectrum, weights: np.ndarray, masses: np.ndarray, shift: float) -> np.ndarray:
    """The fragments' log likelihood ratio with the shift on none of them, and then on each residue."""
    mz, _, widths, charge, activation = spectrum
    ratios, total, before = np.zeros(len(masses) + 1), masses.sum(), 0.0
    for cut in range(1, len(masses)):
        before += masses[cut - 1]
        for first, last, left, right in (
            (0, 1, 0.0, 0.0),
            (1, cut + 1, shift, 0.0),
            (cut + 1, len(ratios), 0.0, shift),
        ):
            pair = before + left, total - before + right
            ratios[first:last] += cleavage(mz, widths, weights, pair, (False, False), charge, activation, False)
    return ratios
