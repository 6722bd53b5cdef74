import duckdb
import pyarrow as pa
import pytest

from kb import KnowledgeBase, UserError
from kb.store import migrations
from kb.store.connection import transaction
from kb.store.rows import create_temporary
from tests.handmade import junk_decoy, scan, values, write_run

NOW = migrations.FORMAT_VERSION


@pytest.fixture
def small(base, tmp_path):
    base.ingest(write_run(tmp_path, "run", [scan("PEPTIDEK"), junk_decoy()]), dataset="one")
    return base


def test_a_newer_file_is_refused_and_left_alone(small):
    with duckdb.connect(small.path) as con:
        con.execute("update format_version set version = 99")
    before = small.path.read_bytes()
    for command in (small.status, small.build):
        with pytest.raises(UserError, match=r"format version 99.*Upgrade SpectraKB"):
            command()
    assert small.path.read_bytes() == before


def test_an_older_file_is_upgraded_when_opened(small, monkeypatch):
    steps = {
        NOW + 1: "alter table datasets add column note varchar",
        NOW + 2: "update datasets set note = 'kept ' || dataset",
    }
    monkeypatch.setattr(migrations, "FORMAT_VERSION", NOW + 2)
    monkeypatch.setattr(migrations, "migration", steps.get)
    assert values(small, "select note from datasets") == ["kept one"]
    assert values(small, "from format_version") == [NOW + 2]


def test_a_failed_upgrade_changes_nothing(small, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(migrations, "FORMAT_VERSION", NOW + 2)
        patch.setattr(migrations, "migration", {NOW + 1: "delete from datasets", NOW + 2: "select error('no')"}.get)
        with pytest.raises(duckdb.InvalidInputException):
            small.status()
    assert values(small, "select dataset from datasets") == ["one"]
    assert values(small, "from format_version") == [NOW]


def test_a_failure_rolls_back(small):
    with pytest.raises(KeyboardInterrupt), transaction(small.path) as con:
        con.execute("delete from psms")
        raise KeyboardInterrupt
    assert values(small, "select count(*) from psms") == [2]


def test_a_failed_first_ingest_leaves_no_file(tmp_path):
    results = write_run(tmp_path / "in", "run", [scan("PEPTIDEK")])
    with pytest.raises(UserError, match="no decoys"):
        KnowledgeBase(tmp_path / "new.duckdb").ingest(results, dataset="one")
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_other_files_are_refused_untouched(tmp_path):
    results = write_run(tmp_path, "run", [scan("PEPTIDEK"), junk_decoy()])
    before = results.read_bytes()
    with pytest.raises(UserError, match="is not a knowledge base"):
        KnowledgeBase(results).ingest(tmp_path / "run.mgf", dataset="one")
    assert results.read_bytes() == before
    duckdb.connect(tmp_path / "other.duckdb").execute("create table notes (text varchar)").close()
    with pytest.raises(UserError, match="not one of SpectraKB's"):
        KnowledgeBase(tmp_path / "other.duckdb").ingest(results, dataset="one")
    with pytest.raises(UserError, match="does not exist"):
        KnowledgeBase(tmp_path / "absent.duckdb").build()


@pytest.mark.parametrize("name", ["main.duckdb", "psms.duckdb", "it's here.db", "temp"])
def test_the_file_may_have_any_name(tmp_path, name):
    base = KnowledgeBase(tmp_path / name)
    base.ingest(write_run(tmp_path, "run", [scan("PEPTIDEK"), junk_decoy()]), dataset="one")
    assert base.build().n_precursors[0] == 1


def test_inserted_rows_are_not_held_until_the_commit(base):
    with transaction(base.path, create=True) as con:
        before = pa.total_allocated_bytes()
        create_temporary(con, "numbers", pa.table({"n": pa.array(range(1_000_000))}))
        assert pa.total_allocated_bytes() - before < 1_000_000
        assert con.execute("select sum(n) from numbers").fetchall() == [(499_999_500_000,)]
