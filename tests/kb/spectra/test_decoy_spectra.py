import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyteomics.mass import fast_mass

from ingest.peptides.peptidoform import neutral_mass, parse
from kb.library.decoy_entries import decoy_peaks
from kb.spectra.annotation import COLLISION, annotate
from kb.spectra.decoys import Targets, decoy_peptidoforms, moved_peaks
from kb.spectra.homology import Ladders, are_homologous
from kb.spectra.peptides import Peptides
from tests import plain
from tests.handmade import ladder


def decoys_of(forms, method="reverse"):
    column = pa.array(forms)
    return decoy_peptidoforms(column, Peptides.of(column), Targets.of([column]), method).to_pylist()


def homologous(a, b):
    return are_homologous(Ladders.of(Peptides.of(pa.array([a, b]))), 0, 1)


def test_modifications_move_with_their_residues_and_termini_stay():
    assert decoys_of(["[Acetyl]-AM[Oxidation]E[Cation:Fe[II]]STK[Label:13C(6)]-[Amidated]"]) == [
        "[Acetyl]-TSE[Cation:Fe[II]]M[Oxidation]AK[Label:13C(6)]-[Amidated]"
    ]


@pytest.mark.parametrize(
    "start",
    [
        "Q[Gln->pyro-Glu]",
        "E[Glu->pyro-Glu]",
        "C[Pyro-carbamidomethyl]",
        "C[Ammonia-loss][Carbamidomethyl]",
        "G[Myristoyl]",
        "[TMT6plex]-Q[Gln->pyro-Glu]",
    ],
)
def test_a_residue_that_can_only_be_first_stays_first(start):
    assert decoys_of([f"{start}LSDNPGYTR", "N[Ammonia-loss]LSDGYTK"]) == [f"{start}TYGPNDSLR", "TYGDSLN[Ammonia-loss]K"]
    (shuffled,) = decoys_of([f"{start}LSDNPGYTR"], "shuffle")
    assert shuffled.startswith(start) and sorted(shuffled) == sorted(f"{start}LSDNPGYTR")
    assert decoys_of([f"{start}K", f"{start}AK"]) == [None, None]


def test_a_decoy_that_equals_or_resembles_a_target_is_drawn_again():
    forms = ["PEPTIDEK", "EDLTPEPK", "ACDEFGHMR", "MHGFEDACR", "GASTSAGK", "AAAAAAK"]
    decoys = decoys_of(forms)
    assert decoys[-1] is None
    assert not any(homologous(decoy, form) for decoy in decoys[:-1] for form in forms)


@given(
    st.lists(st.text("ADGILST", min_size=6, max_size=10), min_size=1, max_size=5),
    st.sampled_from(["reverse", "shuffle"]),
)
def test_decoys_keep_mass_and_last_residue_in_any_order_of_targets(sequences, method):
    forms = [f"{sequence}M[Oxidation]K" for sequence in sequences]
    decoys = decoys_of(forms, method)
    assert decoys == decoys_of(forms[::-1], method)[::-1]
    for form, decoy in zip(forms, decoys, strict=True):
        assert neutral_mass(decoy) == pytest.approx(neutral_mass(form))
        assert decoy.endswith("K") and "M[Oxidation]" in decoy
        assert parse(decoy).sequence.replace("I", "L") not in {parse(f).sequence.replace("I", "L") for f in forms}


def test_annotated_peaks_move_with_their_errors_and_others_stay():
    peaks = plain.as_peaks([sorted([*ladder("SAMPLEDK", shift=0.004), (333.333, 5.0)])])
    found = annotate(peaks, Peptides.of(pa.array(["SAMPLEDK"])), 1, COLLISION, 0.01)
    (moved,) = plain.from_peaks(moved_peaks(peaks, found, Peptides.of(pa.array(["DELPMASK"]))))
    expected = sorted([mz for mz, _ in ladder("DELPMASK", shift=0.004)] + [333.333])
    assert [mz for mz, _ in moved] == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(
    ("target", "decoy", "kept"),
    [("SAMPFEDWTK", "TWDEFPMASK", {1, 2, 8, 9}), ("SAMPFEDWK", "WDEFPMASK", {1, 2})],
)
def test_a_search_decoy_keeps_the_ions_that_unrelated_peptides_share(target, decoy, kept):
    def ions(sequence_of):
        return sorted(
            fast_mass(piece, ion_type=series, charge=1)
            for n in range(1, len(target))
            for series, piece in (("b", sequence_of(n)[:n]), ("y", sequence_of(n)[-n:]))
        )

    mz = ions(lambda n: target)
    row = {"peptidoform": target, "charge": 2, "fragmentation": "HCD", "is_ion_trap": False}
    batch = pa.RecordBatch.from_pylist([row | {"mz": mz, "intensity": [1.0] * len(mz)}])
    found = decoy_peaks(batch, Peptides.of(pa.array([decoy])), keep_shared_ions=True)
    assert list(found.mz) == pytest.approx(ions(lambda n: target if n in kept else decoy), abs=2e-4)


@pytest.mark.parametrize(
    ("other", "expected"),
    [("SAMPIEDK", True), ("SAMLPEDK", True), ("SAMPVEDK", True), ("SAMPLEDKR", True), ("DELPMASK", False)],
)
def test_homology(other, expected):
    assert homologous("SAMPLEDK", other) == homologous(other, "SAMPLEDK") == expected
