"""What a mass shift may be, given the peptide: every reading that its mass and the residues allow."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from ingest.peptides.masses import ISOTOPE, RESIDUE_MASSES
from ingest.peptides.naming import COMMON, Mass, claimants, sites_at
from ingest.peptides.peptidoform import Peptidoform, modification_mass
from ingest.peptides.unimod import C_TERMINUS, N_TERMINUS, Entry, unimod
from kb.spectra.localisation import USUAL_SITES

# Prior weights of a reading at one site.
USUAL, UNUSUAL, RARE = 1.0, 0.1, 0.01
# Of a precursor picked this many ¹³C off: alone, and as a factor on another reading.
_ISOTOPES_ALONE, _ISOTOPES_BESIDE = {-1: UNUSUAL, 1: USUAL, 2: USUAL, 3: UNUSUAL}, {0: 1.0, 1: 0.1}
# Sample handling and the ion source make these, though few searches allow them.
_ARTEFACTS = (
    "Ammonia-loss",
    "Cation:Na",
    "Cation:K",
    "Cation:Fe[III]",
    "Cation:Fe[II]",
    "Cation:Ca[II]",
    "Dethiomethyl",
)
_CODES = "Ala Arg Asn Asp Cys Gln Glu Gly His Xle Xle Lys Met Phe Pro Ser Thr Trp Tyr Val"
_CODE_OF = dict(zip("ARNDCQEGHILKMFPSTWYV", _CODES.split(), strict=True))


class Reading(NamedTuple):
    name: str
    mass: float  # What the peptide gains.
    residue: int | None  # Where, from 1.
    form: Peptidoform  # The peptide then.
    prior: float
    isotopes: int = 0


def readings(form: Peptidoform, shift: float, tolerance: float, proteins: Sequence[str]) -> Iterator[Reading]:
    """`tolerance` is in Da, and `proteins` are the sequences that may hold the peptide."""
    for n, prior in _ISOTOPES_ALONE.items():
        if abs(shift - n * ISOTOPE) <= tolerance:
            yield Reading(f"Isotope error {n:+d}", 0.0, None, form, prior, n)
    for n, factor in _ISOTOPES_BESIDE.items():
        mass = Mass(rest := shift - n * ISOTOPE, rest - tolerance, rest + tolerance)
        for each in (*_added(form, mass), *_changed(form, mass), *_cut(form, mass), *_extended(form, mass, proteins)):
            name = f"{each.name}, isotope error {n:+d}" if n else each.name
            yield each._replace(name=name, prior=each.prior * factor, isotopes=n)


@cache
def _by_mass() -> tuple[list[float], list[Entry]]:
    """Without Unimod's kinds of fragment ion and its cross-links, which are no modifications of one peptide."""
    kept = (each for each in unimod().entries if not (each.name.endswith("-type-ion") or each.name.startswith("Xlink")))
    entries = sorted(kept, key=lambda entry: entry.mass)
    return [entry.mass for entry in entries], entries


def _added(form: Peptidoform, mass: Mass) -> Iterator[Reading]:
    """A modification of a free site, or a substitution."""
    (masses, entries), (sequence, modifications) = _by_mass(), form
    taken, termini = {at for at, _ in modifications}, {N_TERMINUS: 0, C_TERMINUS: len(sequence) + 1}
    for entry in entries[bisect_left(masses, mass.low) : bisect_left(masses, mass.high)]:
        common, replaced = COMMON.get(entry.name, "").split(), entry.name.partition("->")[0]
        for residue in range(1, len(sequence) + 1):
            for site in sites_at(residue, sequence):
                is_substitution = not entry.sites and _CODE_OF.get(site) == replaced
                if (site in entry.sites or is_substitution) and (at := termini.get(site, residue)) not in taken:
                    is_usual = site in common and site[0] in USUAL_SITES.get(entry.name, site)
                    prior = USUAL if is_usual else UNUSUAL if site in common or entry.name in _ARTEFACTS else RARE
                    changed = Peptidoform(sequence, (*modifications, (at, entry.name)))
                    yield Reading(entry.name, entry.mass, residue, changed, prior)


def _changed(form: Peptidoform, mass: Mass) -> Iterator[Reading]:
    """A modification of the library's is missing, or a common one stands in its place."""
    for number, (at, tag) in enumerate(form.modifications):
        others, own = form.modifications[:number] + form.modifications[number + 1 :], modification_mass(tag)
        residue = min(max(at, 1), len(form.sequence))
        if mass.allows(-own):
            yield Reading(f"Loss of {tag}", -own, residue, Peptidoform(form.sequence, others), USUAL)
        for entry in claimants(Mass(mass.value + own, mass.low + own, mass.high + own), sites_at(at, form.sequence)):
            if entry.name != tag:
                changed = Peptidoform(form.sequence, (*others, (at, entry.name)))
                yield Reading(f"{entry.name} for {tag}", entry.mass - own, residue, changed, UNUSUAL)


def _cut(form: Peptidoform, mass: Mass) -> Iterator[Reading]:
    """Residues are missing at one end, with their modifications."""
    sequence, length = form.sequence, len(form.sequence)
    masses = [0.0, *map(RESIDUE_MASSES.__getitem__, sequence), 0.0]
    for at, tag in form.modifications:
        masses[at] += modification_mass(tag)
    for n in range(1, length - 1 if mass.low < 0 else 0):
        if mass.allows(change := -sum(masses[: n + 1])):
            kept = tuple((at - n, tag) for at, tag in form.modifications if at > n)
            yield Reading(f"Loss of N-terminal {sequence[:n]}", change, 1, Peptidoform(sequence[n:], kept), USUAL)
        if mass.allows(change := -sum(masses[-n - 1 :])):
            kept = tuple((at, tag) for at, tag in form.modifications if at <= length - n)
            shorter = Peptidoform(sequence[:-n], kept)
            yield Reading(f"Loss of C-terminal {sequence[-n:]}", change, length, shorter, USUAL)


def _extended(form: Peptidoform, mass: Mass, proteins: Sequence[str]) -> Iterator[Reading]:
    """The protein's next residues at one end, as after a missed cleavage. With no protein at hand, a K or an R."""
    (sequence, modifications), most = form, int(mass.high / RESIDUE_MASSES["G"])
    taken, length = {at for at, _ in modifications}, len(sequence)
    places = [(each, at) for each in proteins if (at := each.replace("I", "L").find(sequence.replace("I", "L"))) >= 0]
    before = {each[at - n : at] for each, at in places for n in range(1, min(most, at) + 1)}
    after = {each[at + length : at + length + n] for each, at in places for n in range(1, most + 1)}
    for is_first, flanks in ((True, before), (False, after)):
        for flank in sorted(flanks if places else "KR"):
            change = sum(RESIDUE_MASSES.get(letter, float("nan")) for letter in flank)
            if not flank or not mass.allows(change) or (0 if is_first else length + 1) in taken:
                continue
            if is_first:
                longer = Peptidoform(flank + sequence, tuple((at + len(flank), tag) for at, tag in modifications))
                yield Reading(f"Extra N-terminal {flank}", change, 1, longer, USUAL)
            else:
                longer = Peptidoform(sequence + flank, modifications)
                yield Reading(f"Extra C-terminal {flank}", change, length, longer, USUAL)
