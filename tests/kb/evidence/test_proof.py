"""A file as a whole decides how it is read, and says so."""

import pytest

from kb import KnowledgeBase, UserError
from tests.handmade import PROTON, Hit, Scan, junk_decoy, ladder, neutral_mass, peptides, rows, scan, values, write_run

HEAVY = "[+8.014199]"
PLAIN = peptides(8)


def mz(peptidoform, charge=2):
    return neutral_mass(peptidoform) / charge + PROTON


def table(folder, header, body, name="run.tsv"):
    (folder / name).write_text("".join("\t".join(map(str, row)) + "\n" for row in [header.split("|"), *body]))
    return folder / name


def spectra(folder, peptidoforms):
    write_run(folder, "run", [scan(each) for each in peptidoforms]).unlink()
    return folder / "run.mgf"


def stored(base):
    return values(base, "select peptidoform from psm_provenance order by scan, component")


def keep(base, path, **options):
    base.ingest(path, dataset="d", identifications_only=True, **options)
    return stored(base)


def maxquant(folder, body):
    header = "Raw file|Scan number|Modified sequence|Charge|m/z|PEP|Matches|Labeling state"
    return table(
        folder, header, [("run", n, f"_{p}_", 2, at, 1e-5, "", state) for n, (p, at, state) in enumerate(body, 1)]
    )


def test_a_fixed_mass_that_no_list_holds_is_worked_out(base, tmp_path):
    forms = ["AKDEVLKPR", "GAEELSKLR", "KKKDYWR", "SMSTKPR", "WYKHFKR", "GGSSTTR"]
    path = maxquant(tmp_path, [(p, mz(p) + p.count("K") * 33.3333 / 2, "") for p in forms])
    assert keep(base, path) == [p.replace("K", "K[+33.3333]") for p in forms]


def test_a_mass_that_two_sites_could_carry_is_refused_until_it_is_declared(base, tmp_path):
    path = maxquant(tmp_path, [(p, mz(p) + 33.3333 / 2, "") for p in ("AKDEVLPR", "GAEELSKLR")])
    with pytest.raises(UserError, match=r"33\.3333 Da more.*--fixed"):
        keep(base, path)
    assert keep(base, path, fixed="+33.3333@K") == ["AK[+33.3333]DEVLPR", "GAEELSK[+33.3333]LR"]


def test_a_declared_modification_that_the_masses_deny_is_not_added(base, tmp_path, caplog):
    assert keep(base, maxquant(tmp_path, [("PECDK", mz("PECDK"), "")]), fixed="Carbamidomethyl@C") == ["PECDK"]
    assert "changes nothing" in caplog.text


def test_one_record_does_not_make_a_fixed_modification(base, tmp_path):
    body = [(p, mz(p), "") for p in peptides(30)] + [("GAEELSTLR", mz("GAEELSTLR") + 28.0313 / 2, "")]
    assert len(keep(base, maxquant(tmp_path, body))) == 30


def test_a_numbered_label_is_named_by_the_precursors_or_left_out(base, tmp_path):
    path = maxquant(tmp_path, [(p, mz(p), state) for p, state in zip(PLAIN, [0, 0, 0, 1, 1, 1, -1, -1], strict=True)])
    alone = KnowledgeBase(tmp_path / "alone.duckdb")
    assert keep(alone, path) == PLAIN[:3] + PLAIN[6:]
    assert rows(alone, "select n_records from left_out where reason like '%label%'") == [(3,)]
    true = [p + HEAVY * (3 <= n <= 6) for n, p in enumerate(PLAIN)]
    base.ingest([path, spectra(tmp_path, true)], dataset="d")
    assert stored(base) == [p.replace(HEAVY, "[Label:13C(6)15N(2)]") for p in true]


def test_results_with_no_masses_get_their_fixed_modification_from_the_spectra(base, tmp_path):
    forms = [p.replace("M", "C") for p in PLAIN]
    true = [p.replace("C", "C[Carbamidomethyl]") for p in forms]
    path = table(tmp_path, "scan|peptide|charge|pep", [(n, p, 2, 1e-5) for n, p in enumerate(forms, 1)])
    base.ingest([path, spectra(tmp_path, true)], dataset="d")
    assert stored(base) == true
    assert "Carbamidomethyl@C" in values(base, "select unnest(decisions) from source_files")[0]


@pytest.mark.parametrize(
    ("added", "expected"), [(42.010565, "AK[Acetyl]DER"), (42.04695, "AK[Trimethyl]DER"), (None, "AK[+42.0000]DER")]
)
def test_a_rounded_mass_is_named_only_by_an_exact_one(base, tmp_path, caplog, added, expected):
    stated = neutral_mass("AKDER") + added if added else ""
    assert keep(base, table(tmp_path, "scan|peptide|charge|calc_mass|pep", [(1, "AK[+42]DER", 2, stated, 0.001)])) == [
        expected
    ]
    assert ("Acetyl or Trimethyl" in caplog.text) == (added is None)


def test_average_masses(base, tmp_path):
    path = table(tmp_path, "scan|peptide|charge|calc_mass|pep", [(1, "SAMPLEDKWWHHFFYR", 2, 2150.45, 0.001)])
    assert keep(base, path) == ["SAMPLEDKWWHHFFYR"]
    assert "average neutral masses" in values(base, "select unnest(decisions) from source_files")[0]


def test_positions_that_nothing_decides_are_a_warning(base, tmp_path, caplog):
    path = table(tmp_path, "scan|peptide|mods|charge|pep", [(1, "AGSSPK", "Phospho@3", 2, 0.001)])
    assert keep(base, path) == ["AGS[Phospho]SPK"] and "nothing in the file decides" in caplog.text


@pytest.mark.parametrize(("shift", "is_in_fragments"), [(0.984016, True), (-0.984016, True), (1.003355, False)])
def test_a_shift_in_the_fragments_gives_no_entry_and_an_isotope_does(base, tmp_path, shift, is_in_fragments):
    true = f"AGFDN[{shift:+}]GELTYHPK"
    odd = Scan([Hit("AGFDNGELTYHPK")], ladder(true if is_in_fragments else "AGFDNGELTYHPK"))
    odd.mz = mz(true)
    base.ingest(write_run(tmp_path, "run", [scan(PLAIN[0]), odd, junk_decoy()]), dataset="d")
    assert base.build().n_precursors[0] == 2 - is_in_fragments
    assert ("shift" in base.explain("AGFDNGELTYHPK")["stages"].detail.iloc[-1]) == is_in_fragments
    peaks = "".join(f"{at} {height}\n" for at, height in odd.peaks)
    entries = [
        f"BEGIN IONS\nPEPMASS={at}\nCHARGE={z}\nSEQ=AGFDNGELTYHPK\n{peaks}END IONS\n"
        for z, at in ((2, odd.mz), (3, mz("AGFDNGELTYHPK", 3)))
    ]
    (tmp_path / "library.mgf").write_text("".join(entries))
    assert base.import_library(tmp_path / "library.mgf", "imported").n_precursors[0] == 2 - is_in_fragments


def test_co_isolated_peptides_are_psms_and_entries_of_their_own(base, tmp_path):
    pairs = [(f"{start}DEFGHK", f"{start}YTPMPK") for start in ("AA", "GA", "GG")]
    assert all(1 < abs(mz(first) - mz(second)) < 4 for first, second in pairs)
    write_run(tmp_path, "run", [scan(a, peaks=sorted(ladder(a) + ladder(b))) for a, b in pairs]).unlink()
    body = [(n, p, 2, mz(p), 1e-5, "P1") for n, pair in enumerate(pairs, 1) for p in pair]
    base.ingest(table(tmp_path, "scan|peptide|charge|observed m/z|pep|protein", body), dataset="d")
    query = (
        "select component, rank, is_accepted, round(precursor_error_ppm), count(*) from psms group by all order by 1"
    )
    assert rows(base, query) == [(1, 1, True, 0, 3), (2, 1, True, 0, 3)]
    assert base.build(min_explained_intensity=0.3).n_precursors[0] == 6
    assert base.check().n_faults.sum() == 0


def test_only_fragments_tell_co_isolated_peptides_from_another_run(base, tmp_path):
    path = table(tmp_path, "scan|peptide|charge|exp_mz|pep", [(n, p, 2, mz(p), 1e-5) for n, p in enumerate(PLAIN, 1)])

    def write_spectra(sources):
        scans = [Scan([Hit(p)], ladder(source)) for p, source in zip(PLAIN, sources, strict=True)]
        for each, p in zip(scans, PLAIN, strict=True):
            each.mz = mz(p) + 7.3
        write_run(tmp_path, "run", scans).unlink()

    write_spectra(PLAIN[1:] + PLAIN[:1])
    with pytest.raises(UserError, match="neither times nor fragments"):
        base.ingest(path, dataset="d")
    write_spectra(PLAIN)
    base.ingest(path, dataset="d")
    assert stored(base) == PLAIN


def test_rivals_an_isotope_apart_are_one_component(base, tmp_path):
    offsets = [(1, 0), (1, -0.5017), (1, -0.2), (2, 0), (2, 1.0034), (2, 0.3344), (3, 0), (3, 1.2)]
    body = [(n, p, 2, 600 + by, 1e-5 * (at + 1)) for at, ((n, by), p) in enumerate(zip(offsets, PLAIN, strict=True))]
    keep(base, table(tmp_path, "scan|peptide|charge|exp_mz|pep", body))
    assert values(base, "select rank from psms order by pep") == [1, 2, 1, 1, 2, 3, 1, 1]


def test_each_hit_of_a_mixture_gets_what_its_own_precursor_needs(base, tmp_path):
    true = [p + "[Label:13C(6)15N(2)]" * (n < 3) + "[Label:2H(4)]" * (n in (3, 4)) for n, p in enumerate(PLAIN)]
    added = [8.014199] * 3 + [4.025107] * 2 + [0] * 3
    body = [
        (n, p, 2, mz(p) + more / 2, neutral_mass(p) if n == 8 else "", 1e-5)
        for n, (p, more) in enumerate(zip(PLAIN, added, strict=True), 1)
    ]
    assert keep(base, table(tmp_path, "scan|peptide|charge|exp_mz|calc_mass|pep", body)) == true
    assert [each.partition(",")[0] for each in values(base, "select unnest(decisions) from source_files")] == [
        "3 hits lack Label:13C(6)15N(2)@K",
        "2 hits lack Label:2H(4)@K",
    ]


def test_spectra_that_share_a_name_and_not_a_time_stay_apart(base, tmp_path):
    keep(
        base,
        table(tmp_path, "scan|peptide|charge|pep|rt_seconds", [(7, p, 2, 1e-5, 10 + n) for n, p in enumerate(PLAIN)]),
    )
    assert values(base, "select n_spectra from searches") == [8]


def test_a_hit_that_comes_again_for_another_protein_is_one_hit(base, tmp_path):
    body = [(n, p, 2, 1e-5, protein) for protein in ("P1", "P2") for n, p in enumerate(PLAIN, 1)]
    keep(base, table(tmp_path, "scan|peptide|charge|pep|protein", body))
    assert values(base, "select reported_proteins from psms") == [["P1", "P2"]] * 8


@pytest.mark.parametrize("cell", ["#DIV/0!", "NaN", "inf", "", "-1"])
def test_an_unusable_score_is_counted(base, tmp_path, cell):
    keep(
        base,
        table(
            tmp_path, "scan|peptide|charge|pep", [(n, p, 2, 1e-5 if n > 1 else cell) for n, p in enumerate(PLAIN, 1)]
        ),
    )
    assert rows(base, "select n_targets, n_records from searches, left_out") == [(7, 1)]


def test_an_odd_record_is_counted_and_named(base, tmp_path, caplog):
    body = [(n, p, 2, 1e-5) for n, p in enumerate([*PLAIN, "PEP(what)K"], 1)]
    assert keep(base, table(tmp_path, "scan|peptide|charge|pep", body)) == PLAIN
    assert "line 10" in caplog.text and "'what'" in caplog.text


def test_a_dry_run_lists_what_is_not_read_and_warns_of_what_may_matter(base, tmp_path, run_kb):
    path = table(
        tmp_path, "scan|peptide|charge|pep|Elution time|Fixed PTMs|Drift", [(1, PLAIN[0], 2, 1e-5, 3.5, "TMT", "")]
    )
    result = run_kb("ingest", base.path, path, "--dataset", "d", "--identifications-only", "--dry-run")
    assert "Not read in run.tsv: drift, elution time, fixed ptms." in result.stdout
    assert "'elution time' looks like a time" in result.stderr and "'fixed ptms' looks like a mod" in result.stderr
    assert "drift" not in result.stderr and not base.path.exists()


def test_mobility_comes_from_the_results_where_the_spectra_have_none(base, tmp_path):
    path = table(tmp_path, "scan|peptide|charge|pep|1/K0|FAIMS CV", [(1, PLAIN[0], 2, 1e-5, 0.85, -45)])
    base.ingest([path, spectra(tmp_path, PLAIN[:1])], dataset="d")
    assert rows(base, "select ion_mobility, ion_mobility_unit, faims_cv from spectra") == [(0.85, "1/K0", -45)]


def test_a_folder_s_name_is_no_column(tmp_path):
    (folder := tmp_path / "charge=3" / "run=2").mkdir(parents=True)
    base = KnowledgeBase(folder / "k.duckdb")
    base.ingest(write_run(folder, "run", [scan(PLAIN[0]), junk_decoy()]), dataset="d")
    assert values(base, "select distinct charge from precursors") == [2]


def test_a_usi_names_a_waters_or_sciex_spectrum_by_all_its_numbers(base, tmp_path):
    names = ["function=2 process=0 scan=15", "function=3 process=0 scan=15", "sample=1 period=1 cycle=27 experiment=2"]
    keep(
        base,
        table(
            tmp_path,
            "native_id|peptide|charge|pep",
            [(name, p, 2, 1e-5) for name, p in zip(names, PLAIN, strict=False)],
        ),
    )
    usis = sorted(values(base, "select usi from psm_provenance"))
    assert [usi.split(":")[3:5] for usi in usis] == [["nativeId", n] for n in ("1,1,27,2", "2,0,15", "3,0,15")]
    base.build()
    assert set(base.explain(usis[2].rpartition(":")[0])["stages"].subject) == {f"{PLAIN[1]}/2"}


def test_charges_that_a_file_lacks_come_from_the_spectra(base, tmp_path):
    header = "PSMId|score|q-value|posterior_error_prob|peptide|proteinIds"
    path = table(tmp_path, header, [(f"scan={n}", 1, 0, 1e-5, p, "P1") for n, p in enumerate(PLAIN, 1)])
    with pytest.raises(UserError, match="no charge: give its spectra"):
        keep(base, path)
    write_run(tmp_path, "run", [scan(p, charge=2 + n % 2) for n, p in enumerate(PLAIN)]).unlink()
    base.ingest(path, dataset="d")
    assert values(base, "select charge from psm_provenance order by scan") == [2, 3] * 4


@pytest.mark.parametrize(
    ("native_id", "scan", "expected"), [("35-35", "", 35), ("spectrum=9", 3, None), ("query=7", "", None), ("", 12, 12)]
)
def test_without_spectra_only_a_true_scan_number_is_stored(base, tmp_path, native_id, scan, expected):
    keep(base, table(tmp_path, "native_id|scan|peptide|charge|pep", [(native_id, scan, PLAIN[0], 2, 1e-5)]))
    assert values(base, "select scan from spectra") == [expected]


def test_a_ring_that_only_the_mass_shows(base, tmp_path):
    body = [(n, p, 2, neutral_mass(p) - 17.026549 * (p[0] == "Q"), 1e-5) for n, p in enumerate(["QAIVLK", *PLAIN], 1)]
    assert keep(base, table(tmp_path, "scan|peptide|charge|calc_mass|pep", body)) == ["Q[Gln->pyro-Glu]AIVLK", *PLAIN]


def test_a_psm_s_name_beats_a_scan_number_that_only_groups_hits(base, tmp_path):
    body = [(f"run-{n}-{p}-3-5", 1, 5712908 + n, 1e-5, p, "P1") for n, p in enumerate(PLAIN, 1)]
    keep(base, table(tmp_path, "SpecId|Label|ScanNr|pep|Peptide|Proteins", body))
    assert rows(base, "select scan, charge from psm_provenance order by 1") == [(n, 3) for n in range(1, 9)]


def test_a_file_of_two_searches_may_have_two_conventions(base, tmp_path):
    body = [(n, p, 2, mz(p) - PROTON * (n > 5), 1e-5) for n, p in enumerate(PLAIN, 1)]
    assert keep(base, table(tmp_path, "scan|peptide|charge|calc_mz|pep", body)) == PLAIN
