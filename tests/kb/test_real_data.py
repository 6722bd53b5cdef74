"""The reference counts come from a separate implementation of the method; tie-breaks and ions move them a little."""

import pytest

from tests.handmade import RULES_OF_RELEASE_1, rows, values

REFERENCE = {
    "pfuriosus": ("pfuriosus/pyro_crap_td.fasta", [3521, 3622, 3568], [7169, 6865, 6829, 6827], 815, 147),
    "hek293": ("fasta/human_sp_td.fasta.gz", [224, 181, 135, 143], [506, 430, 430, 398], 322, 12),
}
STAGES = ["merged searches", "spectrum quality", "local FDR", "protein FDR"]


@pytest.mark.parametrize("name", REFERENCE)
@pytest.mark.long
def test_counts_match_the_reference(base, shared, name):
    fasta, psms, precursors, proteins, ambiguous = REFERENCE[name]
    searches = base.ingest(sorted((shared / name).glob("*.pep.xml.gz")), dataset=name, fasta=shared / fasta)
    assert list(searches.n_targets) == pytest.approx(psms, rel=0.003)
    assert base.build(**RULES_OF_RELEASE_1).n_proteins[0] == pytest.approx(proteins, rel=0.03)
    funnel = dict(rows(base, "select stage, n_targets from release_funnels"))
    assert [funnel[stage] for stage in STAGES] == pytest.approx(precursors, rel=0.03)
    assert funnel["candidates"] - funnel["ambiguity"] == pytest.approx(ambiguous, rel=0.15)


@pytest.mark.long
def test_ion_trap_runs_give_a_library_with_no_special_flags(base, shared):
    bsa = shared / "bsa"
    searches = base.ingest(sorted(bsa.glob("*.pep.xml.gz")), dataset="bsa", fasta=bsa / "mix18_sorangium.fasta.gz")
    assert list(searches.n_targets) == [39, 37, 20]
    assert base.build().n_precursors[0] >= 25
    assert rows(base, "select distinct fragmentation, is_ion_trap from library_entries") == [("CID", True)]
    assert all(":index:" in usi for usi in values(base, "select usi from library_entries"))
