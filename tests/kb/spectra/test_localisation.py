"""Site probabilities, against a listing of every placement and against OpenMS's AScore."""

from itertools import permutations
from math import exp, log

import numpy as np
import pyarrow as pa
import pytest
from pyteomics import pepxml

from ingest.peptides.peptidoform import join, parse
from kb.spectra import localisation as model
from kb.spectra.annotation import COLLISION, ELECTRON
from kb.spectra.arrays import Peaks, frozen
from kb.spectra.peptides import Peptides
from tests.handmade import PROTON, ladder, residues, rows


def probabilities(forms, peaks, charge=2, activation=COLLISION, is_ion_trap=False):
    mz, intensity = (pa.array([list(each)] * len(forms), pa.list_(pa.float32())) for each in zip(*peaks, strict=True))
    forms, traps = pa.array(forms), pa.repeat(is_ion_trap, len(forms))
    return model.site_probabilities(Peaks.of(mz, intensity), forms, Peptides.of(forms), charge, activation, traps)


def placements(peptidoform):
    sequence, modifications = parse(peptidoform)
    tags = [tag for _, tag in modifications]
    sites = [at for at, letter in enumerate(sequence, 1) if letter in "STYM"]
    return sorted(
        {
            join(sequence, zip(chosen, tags, strict=True))
            for chosen in permutations(sites, len(tags))
            if all((sequence[at - 1] == "M") == (tag == "Oxidation") for at, tag in zip(chosen, tags, strict=True))
        }
    )


def plain_probabilities(forms, peaks, charge, activation, is_ion_trap):
    def width(mz):
        return 0.5 if is_ion_trap else 0.01 + 20e-6 * mz

    def ions(form, cut):
        masses = [mass for _, mass in residues(form)]
        phosphates = [at for at, tag in parse(form).modifications if tag == "Phospho"]
        ends = (sum(masses[:cut]), min(phosphates) <= cut), (sum(masses[cut:]), max(phosphates) > cut)
        for end, shift, activations, is_loss, seen in model.SERIES:
            if activations & activation and (not is_loss or (ends[end][1] and cut in telling)):
                for z in range(1, charge + 1):
                    yield (ends[end][0] + shift) / z + PROTON, seen * (0.1 if z == charge else 0.5 ** (z - 1))

    cuts = range(1, len(residues(forms[0])))
    sites = [at for form in forms for at, _ in parse(form).modifications]
    telling = range(min(sites), max(sites))
    common = [mz for cut in cuts if cut not in telling for mz, chance in ions(forms[0], cut) if chance > 0.2]
    weights = {}
    for mz, height in peaks:
        near = [(other, tall) for other, tall in peaks if -50 <= other - mz < 50]
        is_isotope = any(tall > height and abs(mz - other - 1.003355) <= width(mz) / 2 for other, tall in near)
        if not is_isotope and all(abs(mz - ion) > width(mz) for ion in common):
            share = 1 / (1 + sum(tall >= height for _, tall in near)) / log(len(near) / 1.5 + 1)
            weights[mz] = share / max(width(mz) / 50, model.LEAST_CHANCE)

    def log_ratio(ion, chance):
        return log(
            1 - chance + chance * max([0] + [2 * w * (1 - abs(mz - ion) / width(mz)) for mz, w in weights.items()])
        )

    odds = [exp(sum(log_ratio(*ion) for cut in telling for ion in ions(form, cut))) for form in forms]
    return [each / sum(odds) for each in odds]


@pytest.mark.parametrize("is_ion_trap", [False, True])
@pytest.mark.parametrize("activation", [COLLISION, ELECTRON, COLLISION | ELECTRON])
def test_one_pass_gives_what_listing_every_placement_does(activation, is_ion_trap):
    random, form = np.random.default_rng(activation), "AGS[Phospho]M[Oxidation]TEY[Phospho]MSDK"
    true = ladder(form) + ladder(form, n_term=17.02655, c_term=-16.01872)
    noise = zip(random.uniform(100, 1400, 80), random.uniform(1, 90, 80), strict=True)
    peaks = sorted([peak for peak in true if random.random() < 0.4] + list(noise))
    arguments = placements(form), peaks, 3, activation, is_ion_trap
    assert probabilities(*arguments) == pytest.approx(plain_probabilities(*arguments), rel=0.02)


def test_only_a_choice_of_sites_is_weighed():
    certain = ["PEPTIDEK", "AC[Carbamidomethyl]DC[Carbamidomethyl]K", "AS[Phospho]DM[Oxidation]K", "[Acetyl]-ADER"]
    certain += ["[TMT6plex]-AK[TMT6plex]", "Q[Gln->pyro-Glu]AQK", "[TMT6plex]-AK[Acetyl]R"]
    assert np.isnan(probabilities(certain, [(50, 1)])).all()
    even = ["AN[Deamidated]GQK", "AK[GG]EKR", "[Acetyl]-AKER", "AK[Acetyl]EK[GG]R", "AS[Phospho]TYSK"]
    assert probabilities(even, [(50, 1)]) == pytest.approx([1 / 2, 1 / 2, 1 / 2, 1 / 4, 1 / 4], rel=0.3)


def test_many_sites_take_no_longer():
    form = "S[Phospho]TA" * 12 + "K"  # Of 2.7 million placements.
    assert probabilities([form], ladder(form))[0] > 0.5


def test_sites_agree_with_ascore(shared):
    oms = pytest.importorskip("pyopenms")
    folder, agree = shared / "formats/pair_phospho_pyascore", []
    experiment = oms.MSExperiment()
    oms.MzMLFile().load(str(folder / "test_spectra.mzML"), experiment)
    spectra = {int(each.getNativeID().rpartition("=")[2]): each for each in experiment}
    for query in pepxml.read(str(folder / "test_psms.pep.xml")):
        hit, spectrum = query["search_hit"][0], spectra[query["start_scan"]]
        names = {"C": "Carbamidomethyl", "M": "Oxidation"}
        placed = [
            (m["position"], names.get(hit["peptide"][m["position"] - 1], "Phospho")) for m in hit["modifications"]
        ]
        form, asked, scorer = join(hit["peptide"], placed), oms.PeptideHit(), oms.AScore()
        asked.setSequence(oms.AASequence.fromString(form.replace("[", "(").replace("]", ")")))
        theirs = scorer.compute(asked, spectrum).getSequence().toString().replace("(", "[").replace(")", "]")
        forms = placements(form)
        ours = probabilities(forms, list(zip(*spectrum.get_peaks(), strict=True)), query["assumed_charge"])
        agree.append(forms[ours.argmax()] == theirs)
    assert agree == [True] * 10


@pytest.mark.parametrize("name", ["hek293", "bsa"])
def test_real_spectra_err_no_more_than_stated(base, shared, name):
    """A residue is taken for a lighter one with a modification, which might sit up to three residues away."""
    base.ingest(sorted((shared / name).glob("*.pep.xml.gz"))[0], dataset=name)
    query = """
        select peptidoform, charge, is_ion_trap, mz, intensity
        from psms join precursors using (precursor_id) join peaks using (spectrum_id) where is_accepted and not is_decoy
    """
    found = []
    for form, charge, is_ion_trap, mz, intensity in rows(base, query):
        masses = Peptides.of(pa.array([form])).masses
        spectrum = frozen(mz, np.float32), frozen(intensity, np.float32), charge, COLLISION
        for true, other in permutations(range(1, len(masses) + 1), 2):
            if abs(true - other) <= 3:
                positions = np.arange(len(masses) + 1)
                allowed, placed = np.isin(positions, (true, other))[None], np.where(positions == true, 0, -1)
                own = model.Choices.of(np.array([42.0106]), np.array([1]), allowed, placed, -1)
                found.append(model.posterior(*spectrum, *((0.5, 0.0) if is_ion_trap else (0.01, 20.0)), masses, own))
    errors = np.minimum(found, 1 - np.array(found))
    for low, high in ((0, 0.05), (0.05, 0.25)):
        chosen = (errors >= low) & (errors < high)
        stated, observed = errors[chosen].mean(), (np.array(found)[chosen] < 0.5).mean()
        print(f"{name}: {chosen.sum()} of {len(found)} choices; {stated:.2%} stated, {observed:.2%} wrong")
        assert observed <= stated
    assert (errors < 0.05).mean() > 0.5
