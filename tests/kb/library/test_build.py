import pytest

from kb import UserError
from tests.handmade import Hit, junk_decoy, ladder, peptides, rows, scan, values, write_fasta, write_run

ENTRIES = "select peptidoform from library_entries order by all"


@pytest.fixture
def ingest(base, tmp_path):
    def ingest(scans, dataset="one", proteins=None, run="run", **options):
        fasta = [write_fasta(tmp_path / f"{dataset}.fasta", proteins)] if proteins else []
        results = write_run(tmp_path / dataset, run, [*scans, junk_decoy()])
        base.ingest(results, dataset=dataset, fasta=fasta, **options)

    return ingest


def with_noise(peptidoform, explained):
    peaks = ladder(peptidoform)
    return [*peaks, (1900.0, sum(intensity for _, intensity in peaks) * (1 - explained) / explained)]


def test_spectrum_quality(base, ingest):
    a, b, c, d, e = "PEPTIDEK", "SAMPLEDK", "ELVISLIK", "DGAGEFSK", "VVAATTNK"
    carbon_13 = 1.00335 / 2 / scan(e).mz * 1e6
    ingest(
        [
            scan(a, peaks=with_noise(a, 0.5)),
            scan(b, peaks=with_noise(b, 0.3)),
            scan(c, error_ppm=45),
            scan(d, error_ppm=55),
            scan(e, error_ppm=carbon_13 + 5),
        ]
    )
    base.build()
    assert values(base, ENTRIES) == sorted([a, c, e])
    assert values(base, "select precursor_error_ppm from psm_provenance where sequence = ?", [e]) == [
        pytest.approx(5, abs=0.05)
    ]


def test_tolerances_follow_an_ion_trap_run(base, ingest):
    forms = peptides(12)
    ingest([scan(form, peaks=ladder(form, shift=0.25), error_ppm=400) for form in forms])
    base.build()
    assert values(base, ENTRIES) == sorted(forms)
    assert rows(base, "select distinct fragmentation, is_ion_trap from library_entries") == [("CID", True)]


@pytest.mark.long
def test_fragmentation_types_are_mixed_only_when_asked(base, ingest):
    ingest([scan("PEPTIDEK")], "beam")
    ingest([scan("SAMPLEDK", peaks=ladder("SAMPLEDK", n_term=17.02655, c_term=-16.01872))], "electron")
    with pytest.raises(UserError, match=r"mix fragmentation types \(PSMs: 1 ETD, 1 HCD\)"):
        base.build()
    for choice, expected in (("etd", ["SAMPLEDK"]), ("HCD", ["PEPTIDEK"]), ("any", ["PEPTIDEK", "SAMPLEDK"])):
        base.build(fragmentation=choice)
        assert values(base, ENTRIES) == expected


def test_only_the_best_localisation_stays_unless_turned_off(base, ingest):
    forms = ["PES[Phospho]TIDEK", "PEST[Phospho]IDEK", "PESTIDEK"]
    ingest([scan(forms[0], 1e-5), scan(forms[1], 1e-9), scan(forms[2], 1e-4)])
    base.build(best_site_only=True)
    assert set(values(base, ENTRIES)) == set(forms[1:])
    base.build(best_site_only=False)
    assert set(values(base, ENTRIES)) == set(forms)


@pytest.mark.parametrize(
    ("rival", "is_ambiguous"),
    [
        (Hit("PETPIM[Oxidation]MK", 5e-8), True),
        (Hit("PETPIM[Oxidation]MK", 2e-7), False),
        (Hit("PEPTLM[Oxidation]MK", 2e-9), False),
        (Hit("PEPTIMM[Oxidation]K", 2e-9), False),
    ],
)
def test_ambiguity_from_a_lower_rank(base, ingest, rival, is_ambiguous):
    ingest([scan("PEPTIM[Oxidation]MK", 1e-9, "P1", rival), scan("SAMPLEDK", 1e-3)])
    release = base.build().iloc[0]
    assert ("PEPTIM[Oxidation]MK" not in values(base, ENTRIES)) == is_ambiguous
    assert release.unchecked_share == (1 if is_ambiguous else 0.5)


def test_ambiguity_from_another_search(base, ingest):
    ingest([scan("PEPTIDEK"), scan("SAMPLEDK")], "first")
    ingest([scan("PEPTIEDK", peaks=ladder("PEPTIDEK")), scan("SAMPLEDK")], "second")
    base.build()
    assert rows(base, "select peptidoform, n_replicates from library_entries") == [("SAMPLEDK", 1)]


def test_proteins_need_a_unique_peptide_and_identical_ones_count_as_one(base, ingest):
    proteins = {
        "sp|A|A_X": "PEPTIDEKSAMPLEDK",
        "sp|B|B_X": "PEPTLDEKSAMPLEDK",
        "sp|C|C_X": "SAMPLEDKDGAGEFSK",
        "tr|D|D_X": "DGAGEFSKMM",
    }
    ingest([scan(form) for form in ("PEPTIDEK", "SAMPLEDK", "DGAGEFSK", "VVAATTNK")], proteins=proteins)
    assert base.build(group_proteins=False).n_proteins[0] == 1
    assert rows(base, "select peptidoform, proteins from library_entries order by all") == [
        ("PEPTIDEK", ["A", "B"]),
        ("SAMPLEDK", ["A", "B", "C"]),
    ]
    assert base.build(reviewed_only=True).n_proteins[0] == 2
    assert values(base, ENTRIES) == ["DGAGEFSK", "PEPTIDEK", "SAMPLEDK"]


def test_an_engine_s_own_decoy_is_as_shared_as_the_peptide_it_reversed(base, ingest):
    proteins = {"A": "PEPTIDEKSAMPLEDK", "B": "MMSAMPLEDK"}
    scans = [
        scan("PEPTIDEK", 1e-5, "A"),
        scan("EDITPEPK", 1e-6, "DECOY_A"),
        scan("DELPMASK", 1e-9, "DECOY_A"),
    ]
    ingest(scans, proteins=proteins, psm_fdr=1)
    base.build(precursor_fdr=1, fdr_window=1)
    assert rows(
        base,
        "select sequence, accession, is_unique from precursor_proteins join precursors using (precursor_id) "
        "where is_decoy and sequence <> 'WWHHWWHHK' order by all",
    ) == [("DELPMASK", "DECOY_A", False), ("DELPMASK", "DECOY_B", False), ("EDITPEPK", "DECOY_A", True)]


def test_a_decoy_on_the_twin_of_an_accepted_protein_still_counts(base, ingest):
    forms = peptides(300)
    proteins = {"A": "".join(forms), "DECOY_A": "EDITPEPK"}
    ingest([scan(form, 1e-9, "A") for form in forms] + [scan("EDITPEPK", 1e-8, "DECOY_A")], proteins=proteins)
    release = base.build().iloc[0]
    assert (release.n_precursors, release.n_decoy_precursors, release.n_decoy_proteins) == (300, 1, 0)
    assert (release.precursor_fdr, release.precursor_fdr_bound) == pytest.approx((1 / 300, 2 / 300))


def test_a_small_library_warns_that_it_cannot_show_its_level(base, ingest):
    ingest([scan(form) for form in peptides(20)])
    assert "Too few precursors (20) to show an FDR of 1.00%: it may be 5.00%." in list(base.build().warnings[0])


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"precursor_fdr": 5}, "between"),
        ({"precursor_fdr": "nan"}, "between"),
        ({"fdr_window": 2.5}, "a whole number"),
        ({"best_site_only": "maybe"}, "true, false"),
        ({"protien_fdr": 0.1}, "Did you mean protein_fdr"),
        ({"fragmentation": "laser"}, "Unknown fragmentation"),
    ],
)
def test_a_bad_setting_is_named(base, ingest, setting, message):
    ingest([scan("PEPTIDEK")])
    with pytest.raises(UserError, match=message):
        base.build(**setting)


def test_many_small_searches_are_not_taken_for_a_clean_library(base, tmp_path):
    forms = peptides(300)
    for number in range(6):
        write_run(tmp_path, f"run{number}", [*map(scan, forms[number::6]), junk_decoy()])
    base.ingest(tmp_path, dataset="fractions")
    release = base.build().iloc[0]
    assert (release.precursor_fdr_bound, release.precursor_fdr_with_searches) == pytest.approx((1 / 300, 6 / 300))
    assert any("may be 2.00%" in warning for warning in release.warnings)
