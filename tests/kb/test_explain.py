import pytest

from kb import UserError
from tests.handmade import RULES_OF_RELEASE_1, Hit, junk_decoy, peptides, scan, values, write_fasta, write_run

GOOD = peptides(120)
LOST_AT = {
    "VVAATTNK": "search FDR",
    "VVAATNTK": "search FDR",
    "ELVISLIK": "choice of runs",
    "DGAGEFSK": "spectrum quality",
    "HHEEGGDK": "local FDR",
    "PES[Phospho]TIDEK": "localisation",
    "NNQQNNQK": "protein mapping",
    "YYFFYYFK": "protein FDR",
    "TTSSTTSK": "candidates",
    "SAMPLEDK": "ambiguity",
}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    from kb import KnowledgeBase

    folder = tmp_path_factory.mktemp("explain")
    held = [*GOOD, "VVAATTNK", "ELVISLIK", "DGAGEFSK", "HHEEGGDK", "PESTIDEK", "TTSSTTSK", "SAMPLEDK"]
    proteins = {
        "sp|P1|ONE_X GN=ONE": "".join(held),
        "P2": "YYFFYYFKAA",
        "P3": "YYFFYYFKCC",
        "DECOY_P9": "DGGEEHHK",
    }
    fasta = write_fasta(folder / "p.fasta", proteins)
    scans = [
        *(scan(form, 1e-8) for form in GOOD),
        scan(GOOD[0], 1e-9),
        scan("VVAATTNK", 60.0, "P1", Hit("VVAATNTK", 70.0)),
        scan("DGAGEFSK", peaks=[(1500.0, 1.0)]),
        scan("DGGEEHHK", 1e-4, "DECOY_P9"),
        scan("HHEEGGDK", 1e-3),
        scan("PES[Phospho]TIDEK", 1e-7),
        scan("PEST[Phospho]IDEK", 1e-9),
        scan("NNQQNNQK"),
        scan("YYFFYYFK"),
        scan("SAMPLEDK", 1e-9, "P1", Hit("SAMPELDK", 1e-8)),
    ]
    base = KnowledgeBase(folder / "explained.duckdb")
    base.ingest(write_run(folder, "run", [*scans, junk_decoy()]), dataset="one", fasta=fasta)
    bare = write_run(folder, "bare", [scan("TTSSTTSK"), junk_decoy()], spectra=False)
    base.ingest(bare, dataset="one", identifications_only=True)
    base.ingest(write_run(folder, "other", [scan("ELVISLIK"), junk_decoy()]), dataset="two", fasta=fasta)
    base.build(datasets="one", fdr_window=50, **RULES_OF_RELEASE_1)
    return base


@pytest.mark.parametrize(("peptidoform", "stage"), LOST_AT.items())
def test_the_stage_of_each_loss_is_named(library, peptidoform, stage):
    stages = library.explain(peptidoform)["stages"]
    assert list(stages.stage[~stages.passed]) == [stage] == [stages.stage.iloc[-1]]


def test_every_stage_of_the_funnel_is_tried(library):
    stages = set(values(library, "select stage from release_funnels where step > 1"))
    assert stages - set(LOST_AT.values()) == {"library quality"}  # Tried with the quality levels.


def test_values_thresholds_and_spectra(library):
    lost = library.explain("HHEEGGDK/2")["stages"].iloc[-1]
    assert (lost.value, lost.threshold) == pytest.approx((3, 7), abs=0.001)
    explanation = library.explain(GOOD[0].lower())
    assert explanation["stages"].passed.all()
    assert explanation["spectra"][["psm_role", "usi"]].values.tolist() == [
        ["chosen", f"mzspec:USI000000:run:scan:121:{GOOD[0]}/2"],
        ["candidate", f"mzspec:USI000000:run:scan:1:{GOOD[0]}/2"],
    ]


@pytest.mark.parametrize(
    ("text", "subjects"),
    [
        ("PESTLDEK", ["PEST[Phospho]IDEK/2", "PES[Phospho]TIDEK/2"]),
        ("PEST+79.966IDEK", ["PEST[Phospho]IDEK/2"]),
        ("mzspec:USI000000:run:scan:1", [f"{GOOD[0]}/2"]),
        ("mzspec:USI000000:run.mgf:scan:122:VVAATNTK/2", ["VVAATNTK/2"]),
        ("one", ["P1"]),
        ("ONE_X", ["P1"]),
        ("AAAAAAAK", ["AAAAAAAK"]),
    ],
)
def test_ways_to_name_a_subject(library, text, subjects):
    assert list(library.explain(text)["stages"].subject.unique()) == subjects


def test_proteins(library, run_kb):
    assert library.explain("P1")["stages"].passed.all()
    printed = run_kb("explain", library.path, "P2").stdout
    assert printed.startswith("P2 is not in the library main: it was lost at unique precursors.")


@pytest.mark.parametrize(("text", "message"), [("Q99999", "no accession"), ("mzspec:x:run:scan:5555", "No hit")])
def test_an_unknown_subject(library, text, message):
    with pytest.raises(UserError, match=message):
        library.explain(text)
