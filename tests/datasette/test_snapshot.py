"""A snapshot that is brought up to date is the one that would be made anew."""

import sqlite3
from collections import Counter
from contextlib import closing

import pytest

from kb.browse import snapshot
from tests.handmade import junk_decoy, peptides, scan, write_fasta, write_run

FORMS = peptides(30)


def content(folder):
    with closing(sqlite3.connect(folder / "spectrakb.db")) as lite:
        names = lite.execute("select name from sqlite_master where type = 'table' and name not like 'sqlite%'")
        names = [name for (name,) in names]
        for name in (each for each in names if each.endswith("_fts")):
            lite.execute(f"insert into {name} ({name}, rank) values ('integrity-check', 1)")
        return {name: Counter(lite.execute(f"select * from {name}")) for name in names if "_fts" not in name}


@pytest.fixture
def made_anew(monkeypatch):
    """The names of the tables that were written whole."""
    names, make = [], snapshot._Copy._make
    monkeypatch.setattr(snapshot._Copy, "_make", lambda copy: names.append(copy._name) or make(copy))
    return names


@pytest.mark.long
def test_only_changed_rows_are_written_and_what_is_removed_leaves_no_trace(base, tmp_path, made_anew):
    fasta, site = write_fasta(tmp_path / "p.fasta", {"P1": "MR" + "".join(FORMS)}), tmp_path / "site"

    def add(name, forms):
        base.ingest(write_run(tmp_path, name, [*map(scan, forms), junk_decoy()]), dataset=name, fasta=fasta)
        base.build()

    add("first", FORMS[:27])
    base.snapshot(site)
    add("withdrawn", FORMS[26:])
    made_anew.clear()
    base.snapshot(site)
    assert "datasets" not in made_anew and not {"psms", "peaks", "peptides", "entry_details"} & set(made_anew)
    base.snapshot(tmp_path / "fresh")
    assert content(site) == content(tmp_path / "fresh")
    assert b":withdrawn:scan:" in (site / "spectrakb.db").read_bytes()
    base.remove(dataset="withdrawn")
    base.snapshot(site)
    assert b":withdrawn:scan:" not in (site / "spectrakb.db").read_bytes()


@pytest.mark.long
def test_a_snapshot_that_was_changed_by_hand_is_made_anew(base, tmp_path):
    results, site = write_run(tmp_path, "run", [*map(scan, FORMS), junk_decoy()]), tmp_path / "site"
    base.ingest(results, dataset="one")
    base.snapshot(site)
    with closing(sqlite3.connect(site / "spectrakb.db")) as lite, lite:
        lite.execute("delete from psms where psm_id = 1")
    base.ingest([], dataset="one", accession="PXD000001")
    base.snapshot(site)
    assert sum(content(site)["psms"].values()) == 31
