"""The protein views against their definitions, on random peptide-protein graphs."""

import duckdb
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kb.library.catalogue import change_settings
from kb.proteins.inference import _apportion
from kb.store.migrations import initialise
from tests.handmade import junk_decoy, peptides, rows, scan, write_fasta, write_run


@pytest.fixture(scope="module")
def con():
    with duckdb.connect() as connection:
        initialise(connection)
        change_settings(connection, "main", {"max_proteotypic": 3, "proteotypic_coverage": 0.8})
        yield connection


def test_the_group_of_figure_2b(base, tmp_path):
    forms = peptides(14)
    held = {
        "sp|A|A_X": range(11),
        "tr|A2|A2_X": range(11),
        "tr|A3|A3_X": range(11),
        "tr|B|B_X": [*range(3, 10), 11],
        "tr|C|C_X": [*range(7), 12],
        "tr|D|D_X": [*range(6), 12, *range(7, 9)],
        "tr|E|E_X": range(3),
    }
    proteins = {name: "".join(forms[i] for i in own) + ("GG" if "A2" in name else "") for name, own in held.items()}
    results = write_run(tmp_path, "run", [*map(scan, forms[:13]), junk_decoy()])
    base.ingest(results, dataset="one", fasta=write_fasta(tmp_path / "p.fasta", proteins))
    base.build()
    assert rows(base, "select accession, tier, represented_by, protein_group from protein_tiers order by 1") == [
        ("A", "canonical", None, "A"),
        ("A2", "indistinguishable", "A", "A"),
        ("A3", "identical", "A", "A"),
        ("B", "possibly_distinguished", "A", "A"),
        ("C", "possibly_distinguished", "A", "A"),
        ("D", "possibly_distinguished", "A", "A"),
        ("E", "subsumed", "A", "A"),
    ]
    covering = {name for (name,) in rows(base, "select accession from protein_tiers where is_covering")}
    assert len(covering) == 3 and covering > {"A", "B"}


near_copies = st.lists(st.frozensets(st.integers(0, 11), max_size=3), min_size=1, max_size=8).map(
    lambda changes: [frozenset(range(7)) ^ change for change in changes]
)
graphs = st.one_of(near_copies, st.lists(st.frozensets(st.integers(0, 9), min_size=1), min_size=1, max_size=9))


@settings(max_examples=40)
@given(graphs)
@pytest.mark.long
def test_each_cedar_set_meets_its_definition(con, sets):
    held = {f"P{number}": own for number, own in enumerate(sets)}
    edges = [(str(p), name, sum(p in other for other in sets) == 1) for name, own in held.items() for p in own]
    con.execute("delete from built_peptide_evidence; delete from protein_probabilities")
    con.execute(
        "insert into built_peptide_evidence select 'main', unnest($1), unnest($2), unnest($2), 2, 0.2, unnest($3)",
        [list(column) for column in zip(*edges, strict=True)],
    )
    _apportion(con, "main")
    found = con.sql("from protein_tiers").df().set_index("accession")
    order = sorted(held, key=lambda name: (-found.probability[name], -len(held[name]), name))
    distinct = [name for i, name in enumerate(order) if all(held[name] != held[other] for other in order[:i])]
    not_subsumed = [name for name in distinct if not any(held[name] < other for other in sets)]
    canonical = []
    for name in not_subsumed:
        if all(len(held[name] & held[c]) <= 0.8 * min(len(held[name]), len(held[c])) for c in canonical):
            canonical.append(name)
    tiers = dict.fromkeys(order, "indistinguishable") | dict.fromkeys(distinct, "subsumed")
    tiers |= dict.fromkeys(not_subsumed, "possibly_distinguished") | dict.fromkeys(canonical, "canonical")
    assert found.tier.to_dict() == tiers
    for name in set(distinct) - set(not_subsumed):
        assert held[name] < held[found.represented_by[name]]
    parents, left = {}, set().union(*sets)
    while left:
        best = max(not_subsumed, key=lambda name: len(held[name] & left))
        parents |= dict.fromkeys(map(str, held[best] & left), best)
        left -= held[best]
    assert dict(con.sql("select peptide, accession from peptide_parents").fetchall()) == parents
    assert set(found.index[found.is_covering]) == set(parents.values())
    assert found.adjusted_count[distinct].sum() == pytest.approx(2 * len(parents), abs=0.01)
    for a in order:
        assert all(found.protein_group[a] == found.protein_group[b] for b in order if held[a] & held[b])
    for name in distinct:  # At the fixed point, each peptide is shared in proportion to probability.
        absence = 1.0
        for peptide in held[name]:
            total = sum(found.probability[other] for other in distinct if peptide in held[other])
            absence *= 1 - 0.8 * found.probability[name] / total
        assert found.probability[name] == pytest.approx(1 - absence, abs=2e-3)


@settings(max_examples=40)
@given(st.lists(st.frozensets(st.integers(0, 9), min_size=1, max_size=4), min_size=1, max_size=10))
def test_proteotypic_picks_equal_a_plain_greedy_selection(con, searches):
    """Precursor i is of protein i % 2, and scores the better the later it is."""
    calls = [(i, search) for i, own in enumerate(searches) for search in own]
    con.begin()
    con.execute("drop view protein_calls")
    con.execute(
        """
        create table protein_calls as
        select 'main' as library, (i % 2)::varchar as accession, i as precursor_id, search_key
        from (select unnest($1) as i, unnest($2) as search_key)
        """,
        [list(column) for column in zip(*calls, strict=True)],
    )
    con.execute("insert into precursors select range, range, '', 2, 0, '' from range(10)")
    con.execute("insert into built_precursor_scores select 'main', range, false, range, 0 from range(10)")
    found = con.sql(
        "select accession, pick, precursor_id, coverage from proteotypic_precursors order by all"
    ).fetchall()
    con.rollback()
    expected = []
    for protein in (0, 1):
        own = range(protein, len(searches), 2)[::-1]
        everywhere, covered, n_picks = set().union(*(searches[i] for i in own)), set(), 0
        while n_picks < 3 and len(covered) < 0.8 * len(everywhere):
            best = max(own, key=lambda i: len(searches[i] - covered))
            covered, n_picks = covered | searches[best], n_picks + 1
            expected.append((str(protein), n_picks, best, len(covered) / len(everywhere)))
    assert found == expected
