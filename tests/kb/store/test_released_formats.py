"""A simulated file of each released format version. None is ever written again."""

import gzip
from pathlib import Path

import pytest

from kb.library.releases import digest
from kb.store.connection import transaction
from tests.handmade import RULES_OF_RELEASE_1, rows

# Of the library `main`, with the number of its targets.
RELEASED = {1: ("a069879bd039e39ba7f903d857868d18f7a0de1eaed57f6ca73ec5aa372b8006", 80)}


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
    assert base.build(full=True, **RULES_OF_RELEASE_1).digest[0] == expected
