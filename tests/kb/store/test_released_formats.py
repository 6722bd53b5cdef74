"""A simulated file of each released format version. None is ever written again."""

import gzip
import os
import signal
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from kb.library.releases import digest
from kb.store.connection import transaction
from kb.store.migrations import FORMAT_VERSION
from tests.handmade import RULES_OF_RELEASE_1, rows

# Of the library `main`, with the number of its targets.
RELEASED = {
    1: ("a069879bd039e39ba7f903d857868d18f7a0de1eaed57f6ca73ec5aa372b8006", 80),
    2: ("d649ee1dbd14588614909cbfd52efd208127a6ebdd7391c874e09e6253cb8ac3", 106),
}


def unpack(version, path):
    path.write_bytes(gzip.decompress((Path(__file__).parent / "formats" / f"{version}.duckdb.gz").read_bytes()))


@pytest.mark.parametrize("version", RELEASED)
def test_an_upgraded_file_is_defined_as_a_new_one_is(tmp_path, version):
    unpack(version, tmp_path / "old")
    definitions = []
    for name in ("old", "new"):
        with transaction(tmp_path / name, create=True) as con:
            definitions.append(
                con.execute(
                    "select table_name, column_name, data_type, is_nullable, column_default, comment "
                    "from duckdb_columns() where database_name = current_database() order by table_name, column_index"
                ).fetchall()
            )
    assert definitions[0] == definitions[1]


@pytest.mark.parametrize("version", RELEASED)
def test_it_opens_whole_and_gives_its_digest(base, tmp_path, version):
    unpack(version, base.path)
    expected, n_targets = RELEASED[version]
    with base.connect() as con:
        assert digest(con, "main") == expected
    assert base.check().n_faults.sum() == 0
    assert list(base.status()["libraries"].library) == ["consensus", "imported", "main", "union"]
    assert base.export(tmp_path / "out.mgf").n_entries[0] == n_targets
    assert rows(base, "select count(*) > 0 from library_search_results") == [(True,)]
    assert base.build(full=True, **RULES_OF_RELEASE_1 if version == 1 else {}).digest[0] == expected


# It is killed with the upgrade's statements done, before or after their commit.
KILLED = """
import os, signal, sys
from pathlib import Path
from kb.store import connection
with connection.transaction(Path(sys.argv[1])) as con:
    if sys.argv[2] == "after":
        con.commit()
    os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.trial
@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.parametrize(("moment", "version"), [("before", 1), ("after", FORMAT_VERSION)])
def test_a_kill_during_the_upgrade_loses_nothing(base, moment, version):
    unpack(1, base.path)
    assert subprocess.run([sys.executable, "-c", KILLED, base.path, moment], check=False).returncode == -signal.SIGKILL
    with duckdb.connect(base.path, read_only=True) as con:
        assert con.execute("from format_version").fetchall() == [(version,)]
    assert base.check().n_faults.sum() == 0
    with base.connect() as con:
        assert digest(con, "main") == RELEASED[1][0]


def test_the_present_format_has_its_file():
    assert FORMAT_VERSION in RELEASED
