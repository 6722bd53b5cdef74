"""Every question's values, on a study small enough to work out by hand."""

import pytest
from pyteomics import mass

from kb import KnowledgeBase, UserError
from kb.questions import questions
from tests.handmade import junk_decoy, ladder, scan, write_fasta, write_run

A1, A2, A3, B1, B2, C1, D1 = "PEPTVDEK", "SAMNGTDKAAR", "DGAGEFSK", "VVAATTNHHEK", "YYFFGGYYFDK", "HHEEGGDK", "WWCCWDCK"
HEAVY = "PEPTVDEK[8.014199]"
PROTEINS = {
    "sp|A|A_X GN=alpha PE=1": A1 + A2 + A3 + "GGGGGGGR" + "GK",
    "sp|B|B_X PE=2": B1 + B2,
    "sp|C|C_X PE=1": C1,
    "sp|D|D_X PE=1": D1 + "G" * 41,
    "sp|UNSEEN|U_X PE=1": "TTTTTTTTTK",
}
SEEN = {
    "early": {"early_1": [A1] * 14 + [A2, B1, B1] + [D1] * 4, "early_2": [A1, B2]},
    "late": {"late_1": [A3, B1, B2, B2, B2, B2, C1]},
}
USI = f"mzspec:USI000000:early_1:scan:1001:{A1}/2"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("questions")
    base, fasta = KnowledgeBase(folder / "questions.duckdb"), write_fasta(folder / "p.fasta", PROTEINS)
    first = 1000
    for dataset, runs in SEEN.items():
        for run, forms in runs.items():
            scans = [scan(form, number=first + n) for n, form in enumerate(forms, 1)]
            write_run(folder / dataset, run, [*scans, junk_decoy()])
            first += 1000
        kind = "purification" if dataset == "late" else "lysate"
        base.ingest(folder / dataset, dataset=dataset, fasta=fasta, contributor="The lab", kind=kind)
    made = [scan(B1, peaks=ladder(B1)[1:]), scan(B2, peaks=ladder(B2)[:3]), junk_decoy()]
    base.ingest(write_run(folder / "pool", "pool", made), dataset="pool", fasta=fasta, kind="synthetic")
    labelled = [scan(A1), scan(HEAVY), scan(HEAVY, number=500), junk_decoy()]
    base.ingest(write_run(folder / "silac", "silac", labelled), dataset="silac", fasta=fasta)
    base.build(datasets=["early", "late"], precursor_fdr=1)
    for name in ("pool", "silac"):
        base.build(name, datasets=name)
    masses = {name.split("|")[1]: mass.calculate_mass(residues, average=True) for name, residues in PROTEINS.items()}
    # Each calibrant's nM is twice its NSC.
    nsc = {"A": 17 / (4 / 25), "B": 8 / (2 / 25), "D": 4 / (2 / 25)}
    tables = {
        "plasma": "Accession;Concentration (ug/mL)\n"
        + "".join(f"{p};{2 * nsc[p] * masses[p] / 1e6}\n" for p in nsc).replace(".", ","),
        "sites": "protein,position,label\nA,T4,phospho\nA,30,phospho\nZ,1,other\n",
        "theirs": "sp|A|A_X\nUNSEEN\n",
    }
    for name, text in tables.items():
        (folder / name).write_text(text)
        base.annotate(folder / name, name)
    return base, masses, nsc


def answers(masses, nsc):
    near = pytest.approx
    return [
        ("contributions", {}, [("early", 23, 5, 3, ...), ("late", 7, 4, 2, ...)]),
        ("contributions", {"by": "contributor"}, [("The lab", 30, 7, 7, 7)]),
        ("protein_accumulation", {}, [(1, "early", 5, 3), (2, "late", 7, 4)]),
        ("naive_against_controlled", {}, [(1, 7, 0, 0, 4, 0, 0)]),
        ("library_by", {"by": "length"}, [(8, 4), (11, 3)]),
        ("library_by", {"by": "replicates"}, [(1, 3), (3, 1), (4, 1), (5, 1), (15, 1)]),
        (
            "proteotypic_precursors",
            {},
            [
                ("A", 1, A1, 2, near(2 / 3), 3),
                ("A", 2, A3, 2, 1, 3),
                ("B", 1, ..., 2, near(2 / 3), 3),
                ("B", 2, ..., 2, 1, 3),
                ("C", 1, C1, 2, 1, 1),
                ("D", 1, D1, 2, 1, 1),
            ],
        ),
        (
            "assay_peptides",
            {"accession": "A"},
            [(1, A1, 2, near(2 / 3), 3, ..., ..., 15, ...), (2, A3, 2, 1, 3, ..., ..., 1, ...)],
        ),
        (
            "silac_pairs",
            {"library": "silac"},
            [("silac", A1, "PEPTVDEK[Label:13C(6)15N(2)]", 2, 1, 2, near(1, abs=1e-5))],
        ),
        ("nearest_spectra", {"usi": USI, "window": 0.1}, [(A1, 2, ..., False, near(1, abs=1e-5), ...)]),
        ("cedar_sets", {}, [(4, 4, 4, 4, 4, 4)]),
        (
            "canonical_proteins",
            {},
            [(p, p, ..., 0, k, n, n, True) for p, k, n in (("A", 3, 17), ("B", 2, 8), ("D", 1, 4), ("C", 1, 1))],
        ),
        (
            "compare_proteins",
            {"other": "theirs"},
            [*(("main", p, p == "A") for p in "BCDA"), ("theirs", "UNSEEN", False), ("theirs", "A", True)],
        ),
        ("compare_proteins", {"library": "pool", "other": "silac"}, [("pool", "B", False), ("silac", "A", False)]),
        ("mayu", {}, [(..., 4, 0, 0, 1, 0)] * 8),
        ("psm_fdr_for_proteins", {}, [(0.01, 4, 0, 4)]),
        ("single_psm_proteins", {}, [("C", C1, 2, True, True, ..., True, True, True, True, ...)]),
        (
            "concentrations",
            {"annotation": "plasma"},
            [
                (p, n, near(nsc[p]), near(2 * nsc[p] * masses[p] / 1000, rel=1e-3), near(1, abs=1e-3), ...)
                for p, n in (("A", 17), ("B", 8), ("D", 4))
            ],
        ),
        ("observability", {"accession": "B"}, [(B1, 2, 2, 1), (B2, 2, 2, 1)]),
        ("observability", {"accession": "A"}, [(A3, 1, 2, 0.5), (A1, 1, 2, 0.5), (A2, 1, 2, 0.5)]),
        ("interactions", {}, [(3, 3)]),
        ("proteome_coverage", {}, [(5, 4, near(65 / 126), near(20 / 126))]),
        ("site_coverage", {"annotation": "sites"}, [("other", 1, 0, 0), ("phospho", 2, 2, 1)]),
        ("peptide_ends", {}, [(2, 0, 6, 0), (2, 1, 1, 1)]),
        ("missing_proteins", {}, [("B", 2, 2, 0)]),
        ("missing_proteins", {"synthetic": "pool"}, [("B", 2, 2, 1)]),
        ("missing_proteins", {"library": "pool"}, []),
    ]


CASES = answers(dict.fromkeys("ABD", 1), dict.fromkeys("ABD", 1))
# The questions that end in a gene and a description, and where their accession is.
PROTEIN_COLUMNS = {"compare_proteins": 1} | dict.fromkeys(
    ("proteotypic_precursors", "canonical_proteins", "single_psm_proteins", "concentrations", "missing_proteins"), 0
)


@pytest.mark.parametrize("case", range(len(CASES)), ids=[name for name, *_ in CASES])
def test_values(study, case):
    base, masses, nsc = study
    name, parameters, expected = answers(masses, nsc)[case]
    if name in PROTEIN_COLUMNS:
        expected = [(*row, "alpha" if row[PROTEIN_COLUMNS[name]] == "A" else ..., ...) for row in expected]
    found = list(base.query(name, **parameters).itertuples(index=False, name=None))
    assert len(found) == len(expected), found
    assert [
        tuple(... if want is ... else cell for cell, want in zip(*pair, strict=True))
        for pair in zip(found, expected, strict=True)
    ] == expected


def test_a_gene_serves_for_its_protein(study, tmp_path):
    base = study[0]
    for name in ("assay_peptides", "observability"):
        assert base.query(name, accession="ALPHA").equals(base.query(name, accession="A"))
    base.export(tmp_path / "alpha.mgf", proteins=["alpha"])
    assert (tmp_path / "alpha.mgf").read_text().count("BEGIN IONS") == 3
    assert base.explain("alpha")["stages"].detail[0].startswith("gene alpha")


def test_every_question_has_a_case_and_is_listed(study, run_kb):
    assert {name for name, *_ in CASES} == set(questions())
    assert "assay_peptides [library=main] accession" in run_kb("query", study[0].path).stdout


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("cedar_set", {}, "Did you mean cedar_sets"),
        ("assay_peptides", {}, "needs --param accession"),
        ("assay_peptides", {"accession": "UNSEEN"}, "no identified protein 'UNSEEN'"),
        ("cedar_sets", {"protein": "A"}, "no parameter 'protein'"),
        ("cedar_sets", {"library": "mian"}, "The file has: main"),
        ("library_by", {"by": "colour"}, "charge, length or replicates"),
    ],
)
def test_a_mistaken_question_is_refused(study, name, parameters, message):
    with pytest.raises(UserError, match=message):
        study[0].query(name, **parameters)


def test_glycocapture_counts_and_a_peptide_near_a_known_protein(study, base, tmp_path):
    counts = study[0].sql(
        "select nsc, glycocapture_nsc from spectral_counts where library = 'main' and accession = 'A'"
    )
    assert list(counts.iloc[0]) == pytest.approx([17 / (4 / 25), 17 / ((4 / 25 + 1) / 2)])
    fasta = write_fasta(tmp_path / "p.fasta", PROTEINS | {"sp|NEAR|N_X PE=1": "A" + B1[1:]})
    base.ingest(write_run(tmp_path, "run", [scan(B1), scan(B2), junk_decoy()]), dataset="one", fasta=fasta)
    base.build()
    assert base.query("missing_proteins").empty


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("accession,concentration\nA,0\n", "line 2.*above 0"),
        ('accession,concentration\nA,"1,234"\n', "decimals or thousands"),
        ("accession,concentration (lb/gal)\nA,1\n", "unit"),
        ("name,value\nA,1\n", "column named accession"),
    ],
)
def test_a_doubtful_table_is_refused(study, tmp_path, text, message):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(UserError, match=message):
        study[0].annotate(tmp_path / "table.csv", "bad")
