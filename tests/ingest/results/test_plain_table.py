"""What a plain table's cells come to, and what is said of them."""

import pytest

from ingest.errors import UserError
from ingest.peptides.fixed_modifications import declared
from ingest.report import ODD_RECORD, Report, looks_like
from ingest.results import plain_table
from ingest.results.proved import proved
from ingest.results.scores import Score, choose
from tests.handmade import neutral_mass


@pytest.fixture
def read(tmp_path):
    def read(header, body, field="peptidoform", fixed=(), **columns):
        rows = [["scan", "charge", *header.split("|")], *([n, 2, *row] for n, row in enumerate(body, 1))]
        (path := tmp_path / "run.tsv").write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
        report = Report()
        batches = proved(path, report, plain_table.read(path, report, columns.items()), declared(fixed), None)
        return [value for batch in batches for value in batch[field].to_pylist()], report

    return read


def weighing(*pairs):
    return [(peptide, "" if added is None else neutral_mass(peptide) + added) for peptide, added in pairs]


def test_a_fixed_modification_knows_whose_mass_an_end_residue_bears(read):
    expected = {
        "A[+229.1629]EPR": "[TMT6plex]-AEPR",
        "Q[-17.0265]EPK": "Q[Gln->pyro-Glu]EPK[TMT6plex]",
        "A[+42.0106]EPK": "[Acetyl]-AEPK[TMT6plex]",
        "C[+42.0106]EPR": "[Acetyl]-C[Carbamidomethyl]EPR",
        "M[+15.9949]EPR": "[TMT6plex]-M[Oxidation]EPR",
        "K[+229.1629]EPR": "[TMT6plex]-K[TMT6plex]EPR",
    }
    forms, _ = read("peptide", zip(expected), fixed=["TMT6plex@^K", "Carbamidomethyl@C"])
    assert forms == list(expected.values())


def test_a_list_repeats_or_adds_to_the_peptide_s_modifications_site_by_site(read):
    expected = {
        ("AEPK[+229.1629]", "N-term(229.1629),4K(229.1629)"): "[TMT6plex]-AEPK[TMT6plex]",
        ("A[+229.1629]EPR", "N-term(229.1629)"): "[TMT6plex]-AEPR",
        ("AM[+15.9949]PMK", "2M(15.9949),4M(15.9949)"): "AM[Oxidation]PM[Oxidation]K",
        ("AM[+15.9949]PMK", "Oxidation@1"): "AM[Oxidation]PMK",
        ("AEPK[+237.1771]", "4K(229.1629),4K(8.0142)"): "AEPK[Label:13C(6)15N(2)+TMT6plex]",
        ("AM[+15.9949]PM[+15.9949]K", "2 Oxidation (M)"): "AM[Oxidation]PM[Oxidation]K",
    }
    forms, report = read("peptide|mods", expected)
    assert (forms, report.warnings) == (list(expected.values()), [])


def test_a_listed_name_that_the_peptide_lacks_is_a_warning(read):
    body = [("AM[+15.9949]CK", "Oxidation (M); Carbamidomethyl (C)")]
    assert "list Carbamidomethyl with no site" in read("peptide|mods", body)[1].warnings[0]
    assert not read("peptide|mods", body, fixed=["Carbamidomethyl@C"])[1].warnings


def test_a_peptide_and_a_list_that_disagree_are_an_odd_record(read):
    odd = [("AEmPK", "-"), ("AEmPcK", "M3(Oxidation)"), ("AM[+15.9949]PMK", "4M(15.9949)")]
    forms, report = read("peptide|mods", [*odd, ("aEmK", "N-term(Acetyl);M3(Oxidation)"), ("aepk", "-"), ("AEK", "-")])
    assert (forms, report.left_out) == (["[Acetyl]-AEM[Oxidation]K", "AEPK", "AEK"], {ODD_RECORD: 3})


@pytest.mark.parametrize(("residue", "added"), [("S", 79.96633), ("M", 15.9949)])
def test_a_variable_modification_is_not_taken_for_a_fixed_one(read, residue, added):
    pairs = [("AG?LLYEK", added), ("VG?FFDR", added), ("NNP?HR", added), ("AG?VEDR", 0), ("AEPK", 0), ("TEPK", 0)]
    forms, _ = read("peptide|calc_mass", weighing(*((p.replace("?", residue), more) for p, more in pairs)))
    assert forms == [f"AG{residue}VEDR", "AEPK", "TEPK"]


def test_a_mass_that_takes_all_of_a_peptide_s_sites_or_none_is_a_label(read):
    heavy = ["AKDEVLKPR", "GAEELSKLR", "KKKDYWR", "SMSTKPR", "WYKHFKR"]
    body = weighing(*((p, p.count("K") * 33.3333) for p in heavy), *((p, 0) for p in heavy))
    assert read("peptide|calc_mass", body)[0] == [p.replace("K", "K[+33.3333]") for p in heavy] + heavy


def test_a_row_with_no_mass_gets_what_all_others_need_and_a_warning_of_the_rest(read):
    body = weighing(("ACEK", 57.02146), ("LCDK", 65.03566), ("LEDK", 8.0142), ("GEDK", 0), ("VCEK", None))
    forms, report = read("peptide|calc_mass", body)
    assert forms[-1] == "VC[Carbamidomethyl]EK"
    assert report.warnings == ["1 hits state no mass, and may lack Label:13C(6)15N(2)@K as others do"]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *((name, "lower") for name in ("qvalue", "q-value", "fdr", "adj.p.val", "e-val")),
        ("pep_expect", "e_value"),
        ("posterior_error", "pep"),
        ("wert", None),
        ("-log10 q-value", None),
    ],
)
def test_a_mapped_score_runs_as_its_name_says_or_there_is_a_warning(read, name, kind):
    (scores,), report = read(f"peptide|{name}", [("AEPK", 0.01)], "scores", score=name)
    counts = dict.fromkeys(dict(scores), 1)
    assert choose(counts, 1) == (Score(name, kind) if kind else Score("score", "higher"))
    assert choose(counts, 1, "score:lower").kind == "lower"
    assert len(report.warnings) == (kind is None)


@pytest.mark.parametrize(
    ("name", "cells", "expected", "n_warnings"),
    [
        ("target_decoy", ["T", "D", "target"], [False, True, False], 0),
        ("target_decoy", ["1", "0"], [True, False], 1),
        ("label", ["T", "D", "1", "-1", ""], [False, True, False, True, None], 1),
        ("is_decoy", ["T", "F", ""], [True, False, False], 0),
    ],
)
def test_decoy_flags(read, name, cells, expected, n_warnings):
    flags, report = read(f"peptide|{name}", [("AEPK", cell) for cell in cells], "is_decoy")
    assert (flags, len(report.warnings)) == (expected, n_warnings)


@pytest.mark.parametrize(("name", "cells"), [("decoy", "TTD"), ("target_decoy", "TTF")])
def test_a_t_that_may_be_true_or_target_is_refused(read, name, cells):
    with pytest.raises(UserError, match="true or target"):
        read(f"peptide|{name}", [("AEPK", cell) for cell in cells])


def test_which_unread_names_matter():
    assert all(map(looks_like, ["oxidation (m)", "phospho (sty)", "is_rev", "label", "peptide mw"]))
    idle = ["experiment_label", "protein_mw", "mass spectrometry acquisition method", "monoisotopic m/z deviation"]
    assert not any(map(looks_like, idle))
