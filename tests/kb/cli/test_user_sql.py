import shutil
from pathlib import Path

import duckdb
import pytest

from ingest.errors import UserError
from kb import user_sql
from kb.knowledge_base import explaining_sql


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("guard") / "k.duckdb"
    with duckdb.connect(path) as con:
        con.execute("create table format_version as select 1 as version; create table psms as from range(3)")
    return path


@pytest.fixture
def run(original, tmp_path, monkeypatch):
    """Runs SQL beside two knowledge bases, and holds that neither changes."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("sub").mkdir()
    files = [Path(shutil.copy(original, name)) for name in ("k.duckdb", "sub/b.duckdb", "tmp_c")]
    Path("link").symlink_to("k.duckdb")

    def run(query, parameters=None):
        with duckdb.connect(config={"threads": 1}) as con, explaining_sql():
            con.execute("attach 'k.duckdb' as spectrakb (read_only); use spectrakb")
            return user_sql.execute(con, query, parameters).fetchall()

    yield run
    assert {file.read_bytes() for file in files} == {original.read_bytes()}
    assert not list(tmp_path.rglob("*.wal"))


@pytest.mark.parametrize(
    "query",
    [
        "select 1; delete from psms",
        "attach 'sub/b.duckdb' as b (read_write); delete from b.psms",
        "attach 'sub/b.duckdb' as b (read_only false); delete from b.psms",
        "attach 'sub/b.duckdb' as b; delete from b.psms",
        "attach database 'duckdb:sub/b.duckdb' as b (type duckdb) -- é\n; drop table b.psms",
        "attach ':memory:' as m; use m; detach spectrakb; attach 'k.duckdb' as w; delete from w.psms",
        "attach 'k.duckdb.wal' as w",
        *(f"copy psms to {name}" for name in ("'k.duckdb'", "k.duckdb", '"link"', "'~/k.duckdb'", "$$k.duckdb.wal$$")),
        "copy psms to 'c'",
        "copy (select 'é') /* é */ to ('sub/b' || '.duckdb') (format csv)",
        "copy (select 1 as a, 2 as b) to 'sub' (partition_by a, overwrite)",
        "copy psms to 'new' (per_thread_output, filename_pattern '../k')",
        "with done as (copy psms to 'k.duckdb') select 1",
        "explain analyze copy psms to 'k.duckdb'",
        "prepare p as copy psms to $1; execute p('k.duckdb')",
        "from query('with done as (copy psms to ''k.duckdb'') select 1')",
        "export database 'sub'",
        "export database spectrakb to 'k.duckdb'",
        "import database 'sub'",
        "set log_query_path = 'k.duckdb'",
        "pragma profiling_output = 'k.duckdb'",
        "call enable_profiling(save_location := 'k.duckdb')",
        "call enable_logging(storage = 'file', storage_path = 'sub')",
    ],
)
def test_what_would_change_a_knowledge_base_is_refused(run, query):
    with pytest.raises(UserError, match="read-only here"):
        run(query)


@pytest.mark.parametrize(
    ("query", "answer"),
    [
        ("copy psms to 'a.csv'; copy psms to a.csv (header); select count(*) from 'a.csv'", 3),
        ("set variable f = 'a'; copy psms to (getvariable('f') || '.parquet'); select count(*) from 'a.parquet'", 3),
        ("export database 'out'; select count(*) from 'out/psms.csv'", 3),
        ("attach 'sub/b.duckdb'; select count(*) from b.psms", 3),
        ("attach 'n.db'; create table n.t as from psms; detach n; attach 'n.db'; delete from n.t", 3),
        ("create temp table t as from psms; create temp macro f(x) as x; select f(max(range)) from t", 2),
        ("begin; set threads = 1; prepare p as select $1; execute p(7)", 7),
        ("pivot psms on range using count(*)", 1),
        ("pragma table_info('psms')", 0),
        ("from query('select 5')", 5),
        ("with query(copy) as (select 'copy x to ''k.duckdb''') select copy similar to 'c.*' from query", True),
    ],
)
def test_harmless_sql_runs(run, query, answer):
    assert run(query)[0][0] == answer


def test_a_file_named_by_a_parameter(run):
    assert run("copy (select ?) to ?", [1, "a.csv"]) == [(1,)]
    assert run("copy psms to $f", {"f": "a.csv"}) == [(3,)]
    for query, parameters in (("copy (select ?) to ?", [1, "link"]), ("copy psms to $f", {"f": "link"})):
        with pytest.raises(UserError, match="could damage"):
            run(query, parameters)


def test_the_command_and_the_method_are_guarded(run_kb, own_copy):
    query = f"copy (select 1) to '{own_copy.path}'"
    assert "could damage" in run_kb("sql", own_copy.path, query).stderr
    with pytest.raises(UserError, match="could damage"):
        own_copy.sql(query)
