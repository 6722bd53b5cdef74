import re

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyteomics import fasta, tandem

from kb import KnowledgeBase, UserError
from kb.evidence.occurrences import Sequences
from kb.proteins.substitutions import fewest_substitutions
from tests.handmade import Hit, junk_decoy, ladder, rows, scan, write_fasta, write_run


def distance(peptide, proteins):
    text = np.frombuffer(("#" * len(peptide)).join(["", *proteins, ""]).replace("I", "L").encode(), np.uint8)
    windows = np.lib.stride_tricks.sliding_window_view(text, len(peptide))
    wrong = (windows != np.frombuffer(peptide.replace("I", "L").encode(), np.uint8)).sum(axis=1)
    return wrong[(windows != ord("#")).all(axis=1)].min(initial=99)


@settings(max_examples=200)
@given(
    st.lists(st.text("AGIL", min_size=4, max_size=24), max_size=6),
    st.lists(st.text("AGIL", max_size=50), max_size=4),
    st.integers(0, 3),
)
def test_approximate_matching_equals_brute_force(peptides, proteins, most):
    found = fewest_substitutions(*(Sequences.of(pa.array(each, pa.string())) for each in (peptides, proteins)), most)
    assert list(found) == [min(distance(peptide, proteins), most + 1) for peptide in peptides]


LOST = {
    "engines agree": "HHEEGGDK",
    "PEP": "YYFFYYFK",
    "length": "AGSTVK",
    "fully tryptic": "QQNNQQNK",
    "no deamidation": "TTN[+0.984016]STTSK",
    "in no contaminant": "WWCCWWCK",
    "in no known protein": "PEPTIDEK",
    "in a candidate protein": "MMGGMMGK",
    "far from known proteins": "SAMVVEDK",
}
NOVEL = "DGAGEFSK"


@pytest.fixture(scope="module")
def two_engines(tmp_path_factory):
    folder = tmp_path_factory.mktemp("novel")
    sets = {
        "known": {"K1": "PEPTLDEKSAMPLEDK"},
        "contaminants": {"C1": "WWCCWWCK"},
        "candidates": {"N1": f"HHEEGGDKYYFFYYFKAGSTVKAQQNNQQNKTTNSTTSKSAMVVEDK{NOVEL}VVAATTNK"},
    }
    files = {name: write_fasta(folder / f"{name}.fasta", proteins) for name, proteins in sets.items()}
    base = KnowledgeBase(folder / "novel.duckdb")
    for engine in ("First", "Second"):
        scans = [scan(form.replace("[+", "["), 0.001) for form in [*LOST.values(), NOVEL, NOVEL]]
        scans += [scan("NTTAAVVK", 0.001, "DECOY_N1"), scan("EDITPEPK", 0.001, "DECOY_K1")]
        if engine == "Second":
            scans[0] = scan("HHEEGDGK", 0.0001, "P1", Hit("HHEEGGDK", 0.002), peaks=ladder("HHEEGGDK"))
            scans[1] = scan("YYFFYYFK", 0.015)
        results = write_run(folder / engine, "run", scans, score="pep", engine=engine)
        base.ingest(results, dataset=engine, fasta=list(files.values()))
    return base, files


def test_each_stage_drops_its_peptide_and_decoys_meet_the_same_filters(two_engines, run_kb):
    base, files = two_engines
    found = base.novel(**files)
    funnel = found["funnel"].set_index("stage")
    assert list(funnel.index[1:]) == list(LOST)
    assert list(funnel.n_target_peptides) == list(range(10, 0, -1))
    assert list(funnel.n_decoy_peptides) == [2] * 7 + [1] * 3
    (novel,) = found["peptides"].itertuples()
    assert (novel.sequence, list(novel.proteins), novel.n_psms) == (NOVEL, ["N1"], 2)
    assert list(novel.usis) == [f"mzspec:USI000000:run:scan:{n}:{NOVEL}/2" for n in (10, 11)]
    printed = run_kb("novel", base.path, *(word for name, path in files.items() for word in (f"--{name}", path)))
    assert NOVEL in printed.stdout and "far from known proteins" in printed.stderr


@pytest.mark.parametrize(
    ("options", "added"),
    [
        ({"combine": "best"}, {"YYFFYYFK"}),
        ({"combine": "mean"}, {"YYFFYYFK"}),
        ({"combine": "vote"}, {"YYFFYYFK", "HHEEGGDK"}),
        ({"datasets": "First", "min_engines": 1}, {"YYFFYYFK", "HHEEGGDK"}),
        ({"max_substitutions": 1}, {"SAMVVEDK"}),
    ],
)
def test_other_criteria(two_engines, options, added):
    base, files = two_engines
    assert set(base.novel(**files, **options)["peptides"].sequence) == {NOVEL} | added


def test_one_engine_is_not_enough(base, tmp_path):
    base.ingest(write_run(tmp_path, "run", [scan(NOVEL), junk_decoy()]), dataset="one")
    with pytest.raises(UserError, match="--min-engines 1"):
        base.novel(known=write_fasta(tmp_path / "k.fasta", {"K1": "PEPTIDEK"}))


@pytest.mark.long
def test_proteins_moved_out_of_the_known_set_are_found_again(base, shared, tmp_path):
    folder = shared / "pfuriosus"
    base.ingest([*folder.glob("*.xml.gz")], dataset="all", fasta=folder / "pyro_crap_td.fasta")
    with fasta.read(str(folder / "pyro_crap_td.fasta")) as entries:
        proteins = {header.split("|")[1]: residues for header, residues in entries if header[:3] in ("sp|", "tr|")}
    agreed = {}
    for run, number, sequence, form, pep in rows(
        base, "select run, scan, replace(sequence, 'I', 'L'), peptidoform, pep from psm_provenance where rank = 1"
    ):
        if pep <= 0.01 and "Deamidated" not in form:
            agreed.setdefault((run, number), []).append(sequence)
    seen = {both[0] for both in agreed.values() if len(both) == 2 and both[0] == both[1] and 7 <= len(both[0]) <= 30}
    own = {
        name: {p for p in seen if p in text}
        for name, residues in proteins.items()
        for text in [residues.replace("I", "L")]
    }
    moved = sorted(own, key=lambda name: (-len(own[name]), name))[:50]
    known = {name: residues for name, residues in proteins.items() if name not in moved}
    found = base.novel(
        known=write_fasta(tmp_path / "known.fasta", known),
        contaminants=shared / "fasta" / "crap_2015-01-30.fasta",
        candidates=write_fasta(tmp_path / "moved.fasta", {name: proteins[name] for name in moved}),
    )
    reported = set(found["peptides"].sequence.str.replace("I", "L"))
    expected = {p for name in moved for p in own[name] if len(re.findall("[KR](?=[^P])", p)) <= 2}
    assert reported <= expected and len(reported) > 500
    sample = sorted(reported, key=len)[:40]
    assert min(distance(peptide, known.values()) for peptide in sample) > 2
    assert all(distance(peptide, known.values()) <= 2 for peptide in expected - reported)


def test_xtandem_results_agree_with_pyteomics(shared):
    from ingest import formats
    from ingest.report import Report
    from ingest.schemas import PSMS

    path = shared / "formats" / "xtandem" / "test.t.xml"
    hits = pa.Table.from_batches(formats.detect(path).read(path, Report()), PSMS).to_pylist()
    with tandem.read(str(path)) as groups:
        expected = [(g["z"], g["protein"][0]["peptide"]["seq"], len(g["protein"]), g["expect"]) for g in groups]
    assert [(h["charge"], h["sequence"], len(h["proteins"]), dict(h["scores"])["expect"]) for h in hits] == expected
