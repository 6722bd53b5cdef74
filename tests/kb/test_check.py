import duckdb
import pytest

from tests.handmade import junk_decoy, scan, write_run

AN_ENTRY = "(select min(spectrum_id) from built_entries)"


def test_a_sound_file_passes(built, run_kb):
    result = run_kb("check", built.path, "--sources")
    assert (result.exit_code, result.stdout.split()[0]) == (0, "All")


@pytest.mark.parametrize(
    ("damage", "check"),
    [
        (
            f"update peaks set intensity = list_reverse(intensity) where spectrum_id = {AN_ENTRY}",
            "stored hashes",
        ),
        (f"delete from peaks where spectrum_id = {AN_ENTRY}", "exactly the accepted"),
        ("insert into psms from psms limit 1", "psms is unique"),
        ("delete from runs where run_id = 1", "scans.run_id is in runs"),
        ("update psms set q_value = 0.5 where psm_id = 1", "q-values"),
        ("update precursors set precursor_mz = precursor_mz + 1 where precursor_id = 1", "m/z"),
        ("update peptide_proteins set start = start + 1", "where they are mapped"),
        ("update settings set value = '0.5' where name = 'precursor_fdr'", "fdr_windows follows"),
        (f"delete from built_entries where spectrum_id = {AN_ENTRY}", "digest"),
    ],
)
def test_damage_is_found(own_copy, run_kb, damage, check):
    with duckdb.connect(own_copy.path) as con:
        con.execute(damage)
    result = run_kb("check", own_copy.path)
    assert result.exit_code == 1
    assert check in result.stdout


def test_changed_and_missing_sources_are_found_on_request(base, tmp_path):
    results = write_run(tmp_path, "run", [scan("PEPTIDEK"), junk_decoy()])
    base.ingest(results, dataset="one")
    results.write_text("changed")
    (tmp_path / "run.mgf").unlink()
    assert (base.check().n_faults.sum(), base.check(sources=True).n_faults.sum()) == (0, 2)
