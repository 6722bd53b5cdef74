import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from kb.evidence.mapping import place
from kb.evidence.occurrences import Sequences, occurrences


@settings(max_examples=200)
@given(
    st.lists(st.text("AIL", min_size=1, max_size=10), max_size=8),
    st.lists(st.text("AIL*", max_size=40), max_size=5),
)
def test_occurrences_equal_brute_force(peptides, proteins):
    found = occurrences(Sequences.of(pa.array(peptides, pa.string())), Sequences.of(pa.array(proteins, pa.string())))
    assert sorted(map(tuple, found.tolist())) == [
        (i, j, start)
        for i, peptide in enumerate(peptides)
        for j, protein in enumerate(proteins)
        for start in range(len(protein))
        if protein.replace("I", "L").startswith(peptide.replace("I", "L"), start)
    ]


def test_a_placed_peptide_has_its_start_and_neighbours():
    proteins = pa.table({"accession": ["A", "B"], "sequence": ["MKPEPTLDEKS", "PEPTIDEK"]})
    found = place(pa.array(["PEPTIDEK"]), proteins).to_pylist()
    assert [(r["accession"], r["start"], chr(r["previous_residue"]), chr(r["next_residue"])) for r in found] == [
        ("A", 3, "K", "S"),
        ("B", 1, "-", "-"),
    ]
