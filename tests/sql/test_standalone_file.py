import os
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from kb.store.definitions import read_definitions
from tests.handmade import rows

OLD_CLIENT = Path(sys.prefix) / "duckdb-1.4"
READ_EVERY_VIEW = """
import sys, duckdb
con = duckdb.connect(sys.argv[1], read_only=True)
print(duckdb.__version__)
for (view,) in con.sql("select view_name from duckdb_views() where not internal order by 1").fetchall():
    print(view, len(con.sql(f"select * from {view}").fetchall()))
"""


@pytest.mark.long
def test_every_view_gives_the_same_rows_in_a_bare_duckdb_1_4(built):
    if not OLD_CLIENT.is_dir():
        pytest.skip("DuckDB 1.4 is not installed beside the environment; `make test` puts it there")
    command = [sys.executable, "-c", READ_EVERY_VIEW, str(built.path)]
    old = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(OLD_CLIENT)}, capture_output=True, text=True)
    assert old.stderr == ""
    version, *counts = old.stdout.splitlines()
    assert version.startswith("1.4.")
    views = sorted(view.name for view in read_definitions("views"))
    with duckdb.connect(built.path, read_only=True) as con:
        assert counts == [f"{view} {con.sql(f'select count(*) from {view}').fetchall()[0][0]}" for view in views]


def test_every_relation_and_column_has_a_comment(built):
    assert not rows(
        built,
        """
        select table_name, column_name from duckdb_columns() where not internal and comment is null
        union all select table_name, null from duckdb_tables() where comment is null
        union all select view_name, null from duckdb_views() where not internal and comment is null
        """,
    )


PROMISED = {
    "spectra": "spectrum_id run_id native_id scan precursor_mz rt_seconds mz intensity",
    "psms": "psm_id search_id spectrum_id precursor_id rank score q_value is_decoy",
    "precursors": "precursor_id peptidoform sequence charge precursor_mz",
    "proteins": "accession sequence is_decoy",
    "peptide_proteins": "sequence accession start",
    "psm_provenance": "dataset run scan usi peptidoform sequence charge rank q_value is_decoy precursor_error_ppm",
    "fdr_windows": "library peptidoform charge length_bin local_fdr is_decoy is_accepted",
    "library_entries": "library peptidoform sequence charge precursor_mz is_decoy mz intensity usi",
    "releases": "library release digest precursor_fdr protein_fdr",
    "protein_tiers": "library accession tier is_covering",
    "proteotypic_precursors": "library accession pick peptidoform charge coverage",
}


@pytest.mark.parametrize("relation", PROMISED)
def test_promised_columns_are_filled(built, relation):
    counts = rows(built, f"select {', '.join(f'count({name})' for name in PROMISED[relation].split())} from {relation}")
    assert min(counts[0]) > 0
