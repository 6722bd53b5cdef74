import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyteomics import mass, proforma

from kb.spectra.acquisition import infer_acquisition
from kb.spectra.annotation import COLLISION, ELECTRON, annotate, explained_intensity, labels
from kb.spectra.fingerprints import peaks_keys, spectrum_keys
from kb.spectra.peptides import Peptides, precursor_mz
from tests import plain
from tests.handmade import PROTON, ladder, neutral_mass, peptides

sequences = st.text("ACDEFGHIKLMNPQRSTVWY", min_size=2, max_size=12)


def named(peptidoform, charge, mzs, activation=COLLISION):
    peaks = plain.as_peaks([[(mz, 1.0) for mz in mzs]])
    return labels(annotate(peaks, Peptides.of(pa.array([peptidoform])), charge, activation, 0.01).codes).to_pylist()


def ion(sequence, kind, charge=1):
    return mass.fast_mass(sequence, ion_type=kind, charge=charge)


@given(
    sequences,
    st.integers(1, 3),
    st.lists(st.tuples(st.floats(60, 1400, width=32), st.integers(1, 99)), max_size=60),
)
def test_explained_intensity_equals_a_count_with_pyteomics_masses(sequence, charge, peaks):
    peaks, tolerance = sorted(peaks), 0.5
    ions = []
    for cut in range(1, len(sequence)):
        for z in range(1, charge + 1):
            for part, kinds in ((sequence[:cut], "ab"), (sequence[cut:], "y")):
                for kind in kinds:
                    ions += [ion(part, kind, z), ion(part, kind, z) + 1.0033548 / z]
                    ions += [ion(part, f"{kind}-{loss}", z) for loss in ("H2O", "NH3") if kind != "a"]
    kept = [(mz, intensity) for mz, intensity in peaks if abs(mz - ion(sequence, "M", charge)) > 20]
    explained = sum(intensity for mz, intensity in kept if any(abs(mz - each) <= tolerance for each in ions))
    found = explained_intensity(
        plain.as_peaks([peaks]), Peptides.of(pa.array([sequence])), charge, COLLISION, tolerance, 0, 20
    )
    assert found[0] == pytest.approx(explained / sum(i for _, i in kept) if kept else 0)


def test_ions_are_named_as_spectrast_names_them():
    expected = {
        ion("PE", "a"): "a2",
        ion("PEP", "b-H2O"): "b3-18",
        ion("PTIDEK", "y", 2): "y6^2",
        ion("PEPTIDEK", "M", 2): "p^2",
        ion("IDEK", "y") + 1.00335: "y4i",
        777.7: "?",
    }
    assert named("PEPTIDEK", 2, sorted(expected)) == [expected[mz] for mz in sorted(expected)]


def test_c_and_z_ions_serve_for_electron_transfer_only():
    mzs = [ion("PEP", "c"), ion("IDEK", "z-dot")]
    assert (named("PEPTIDEK", 2, mzs, ELECTRON), named("PEPTIDEK", 2, mzs)) == (["c3", "z4"], ["?", "?"])


def test_only_fragments_with_the_phosphate_lose_it():
    mzs = [ion("DEK", "y") - 97.9769, ion("PEPT", "b") + 79.96633 - 97.9769]
    assert named("PEPT[Phospho]IDEK", 1, mzs) == ["?", "b4-98"]


def test_reporter_ions_count_only_with_their_label():
    mzs = [114.1112, 126.1277, 131.1382]
    assert named("[TMT6plex]-PEPTIDEK", 2, mzs) == ["?", "r126", "r131"]
    assert named("[iTRAQ4plex]-PEPTIDEK", 2, mzs) == ["r114", "?", "?"]


@pytest.mark.parametrize(
    "peptidoform",
    [
        "PEPTIDEK",
        "[Acetyl]-PEPM[Oxidation]C[Carbamidomethyl]K",
        "PEPK-[Amidated]",
        "PE[+12.3456]PK[Label:13C(6)]",
    ],
)
def test_precursor_mz_equals_pyteomics(peptidoform):
    deltas = {
        "Acetyl": 42.010565,
        "Oxidation": 15.994915,
        "Carbamidomethyl": 57.021464,
        "Amidated": -0.984016,
    }
    as_masses = peptidoform.replace("Label:13C(6)", "+6.020129")
    for name, delta in deltas.items():
        as_masses = as_masses.replace(name, f"{delta:+}")
    expected = proforma.ProForma.parse(as_masses).mass / 2 + PROTON
    assert precursor_mz(pa.array(["AK", peptidoform]), pa.array([1, 2]))[1] == pytest.approx(expected, abs=1e-5)


def test_a_modification_name_may_hold_brackets():
    assert precursor_mz(pa.array(["PE[Cation:Fe[II]]K"]), pa.array([1]))[0] == pytest.approx(
        neutral_mass("PEK") + 53.919289 + PROTON, abs=1e-5
    )


@pytest.mark.parametrize(
    ("shifts", "expected"),
    [
        ({}, ("HCD", False)),
        ({"shift": 0.15}, ("CID", True)),
        ({"n_term": 17.02655, "c_term": -16.01872}, ("ETD", False)),
        ({"shift": 7.7}, (None, False)),
    ],
)
def test_acquisition_is_told_from_the_matches(shifts, expected):
    forms = peptides(20, 12)
    peaks = plain.as_peaks([ladder(form, **shifts) for form in forms])
    assert infer_acquisition(peaks, Peptides.of(pa.array(forms)), np.full(20, 2)) == expected


def test_a_rounded_copy_of_a_spectrum_keeps_its_spectrum_key_only():
    exact = ladder("PEPTIDEK")
    peaks = plain.as_peaks([exact, [(round(mz, 2), intensity / 7) for mz, intensity in exact], exact])
    same_scan, rounded, other_scan = spectrum_keys(peaks, np.array([5, 5, 6]))
    assert same_scan == rounded != other_scan
    assert peaks_keys(peaks)[0] == peaks_keys(peaks)[2] != peaks_keys(peaks)[1]
