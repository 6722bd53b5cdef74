"""Site isomers in a library, from spectra whose site-determining ions are there or are not."""

import pandas as pd
import pytest

from kb import KnowledgeBase
from tests.handmade import junk_decoy, ladder, rows, scan, values, write_run

ON_S, ON_T, ON_Y = "AES[Phospho]GTDYEK", "AESGT[Phospho]DYEK", "AESGTDY[Phospho]EK"
EITHER, OR = "VDGS[Phospho]TEAFR", "VDGST[Phospho]EAFR"
ENTRIES = "select peptidoform, is_localised, n_replicates from library_entries order by peptidoform"


def undecided(form, score, *others):
    """With only the ions that its isomers have too."""
    masses = [{round(mz, 3) for mz, _ in ladder(each)} for each in others]
    peaks = [(mz, height - score) for mz, height in ladder(form) if all(round(mz, 3) in each for each in masses)]
    return scan(form, 10.0**-score, peaks=peaks)


def add(base, folder, name):
    scans = {
        "a": [undecided(ON_Y, 12, ON_S), undecided(EITHER, 9, OR), scan("PEPTIDEK"), undecided(ON_S, 11, ON_T)],
        "b": [scan(ON_S, 1e-8), scan(ON_T, 1e-7), undecided(OR, 8, EITHER)],
    }
    base.ingest(write_run(folder, name, [*scans[name], junk_decoy()]), dataset=name)


@pytest.fixture(scope="module")
def isomers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("isomers")
    base = KnowledgeBase(folder / "isomers.duckdb")
    add(base, folder, "a")
    first = base.build().digest[0]
    add(base, folder, "b")
    base.build()
    return base, first


def test_localised_isomers_stay_and_the_others_merge(isomers):
    base, _ = isomers
    assert set(rows(base, ENTRIES)) == {(ON_S, True, 1), (ON_T, True, 1), (EITHER, False, 2), ("PEPTIDEK", True, 1)}
    query = "select run, site_probability from entry_details where peptidoform = ?"
    assert rows(base, query, [ON_S])[0][0] == "b"  # Though the undecided spectra score better.
    assert rows(base, query, [EITHER])[0][1] == 0
    assert 0 <= values(base, "select false_localisation_rate from releases where release = 2")[0] < 0.01
    told = base.explain(f"{ON_Y}/2")["stages"].iloc[-1]
    assert not told.passed
    assert f"merges into {ON_S}" in told.detail
    assert sorted(base.explain(f"{ON_S}/2")["spectra"].psm_role) == ["chosen", "sites in doubt", "sites in doubt"]


def test_exports_carry_the_probability(isomers, tmp_path):
    base, _ = isomers
    for suffix, key in (("mgf", "SITE_PROBABILITY="), ("msp", "SiteProbability="), ("mzSpecLib.txt", "site prob")):
        base.export(tmp_path / f"out.{suffix}")
        assert (tmp_path / f"out.{suffix}").read_text().count(key) == 3
    base.export(tmp_path / "out.csv")
    assert list(pd.read_csv(tmp_path / "out.csv").columns[-2:]) == ["SiteProbability", "Annotation"]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"best_site_only": True}, {ON_Y, EITHER}),
        ({"best_site_only": False}, {ON_S, ON_T, ON_Y, EITHER, OR}),
        ({"min_site_probability": 0.75}, {ON_S, ON_T}),
    ],
)
def test_settings_give_the_papers_rule_every_isomer_or_only_sure_ones(isomers, base, settings, expected):
    base.path.write_bytes(isomers[0].path.read_bytes())
    base.build(**settings)
    assert set(values(base, ENTRIES)) == expected | {"PEPTIDEK"}


def test_removal_undoes_a_merge(isomers, base):
    base.path.write_bytes(isomers[0].path.read_bytes())
    base.remove(dataset="b")
    assert values(base, "select digest from releases order by release desc")[0] == isomers[1]
