import numpy as np
import pytest

from kb import UserError
from kb.fitting.alignment import align
from tests.handmade import junk_decoy, peptides, rows, scan, values, write_run


def test_runs_with_other_gradients_align_to_within_1_percent_despite_outliers():
    random = np.random.default_rng(0)
    elution, runs, seen, seconds = random.beta(2, 2, 3000), [], [], []
    for run, (delay, length, curvature, size) in enumerate(
        [(0, 3600, 1, 1500), (500, 7000, 0.7, 1000), (100, 1800, 1.4, 800), (300, 5000, 1.2, 1000)]
    ):
        seen.append(random.choice(3000, size, replace=False))
        shares = elution[seen[-1]] ** curvature + random.normal(0, 0.002, size)
        seconds.append(delay + length * np.where(random.random(size) < 0.03 * (run > 0), random.random(size), shares))
        runs.append(np.full(size, run))
    columns = [np.concatenate(each) for each in (runs, seen, seconds)]
    times, fits = align(*columns)
    errors = np.abs(times - 3600 * elution[: len(times)])
    assert [fit.kind for fit in fits] == ["reference", "curve", "curve", "curve"]
    assert np.nanquantile(errors, 0.95) < 0.01 * 3600
    order = random.permutation(len(columns[0]))
    assert np.array_equal(align(*(each[order] for each in columns))[0], times, equal_nan=True)


def test_a_simulated_study_is_on_the_scale_of_its_reference_run(built):
    ((gradient, error, n_compared),) = rows(
        built,
        """
        with reference as (from observed_times semi join (from alignments where alignment = 'reference') using (source))
        select max(library_rt_seconds) - min(library_rt_seconds), max(median_error_seconds),
            count(distinct precursor_id)
        from entry_details join reference on peptidoform_key = hash(peptidoform), alignments
        """,
    )
    assert n_compared > 500 and error < 0.01 * gradient
    assert sorted(values(built, "select alignment from alignments")) == ["curve"] * 3 + ["reference"]


@pytest.mark.long
def test_fractions_fall_back_and_say_so_and_standards_give_irt(base, tmp_path):
    forms = peptides(30)
    runs = {
        "first": {form: 10 * n + 10 for n, form in enumerate(forms[:20])},
        "slower": {form: 20 * n + 120 for n, form in enumerate(forms[:21]) if n % 5 == 0},
        "apart": {forms[25]: 77, forms[26]: 88},
    }
    for name, times in runs.items():
        write_run(tmp_path / "in", name, [*(scan(form, number=time) for form, time in times.items()), junk_decoy()])
    base.ingest(tmp_path / "in", dataset="one")
    warnings = " ".join(base.build().warnings[0])
    assert "straight line only: slower" in warnings and "own retention times: apart" in warnings
    query = "select library_rt_seconds, irt from entry_details where library = ? and sequence = ?"
    assert [rows(base, query, ["main", forms[n]]) for n in (20, 25)] == [[(210.5, None)], [(77.5, None)]]
    (tmp_path / "irt.tsv").write_text(f"peptide\tirt\n{forms[0]}\t-10\n{forms[5]}\t15\nPEPTIDEK\t3\n")
    with pytest.raises(UserError, match="Only 2 of the 3 iRT peptides"):
        base.build(irt=tmp_path / "irt.tsv")
    (tmp_path / "irt.tsv").write_text(f"peptide\tirt\n{forms[0]}\t-10\n{forms[5]}\t15\n{forms[10]}\t40\n")
    assert base.build(irt=tmp_path / "irt.tsv").release[0] == base.build().release[0] == 2
    assert rows(base, query, ["main", forms[20]]) == [(210.5, 90)]

    for name in ("first", "slower"):
        base.build(name, where=f"run={name}")
    base.combine("union", ["slower", "first"], "both")
    assert [rows(base, query, [name, forms[20]])[0][0] for name in ("slower", "both")] == [520.5, 210.5]
