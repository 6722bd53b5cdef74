"""What a library makes one: the spellings of a peptide, the scales of its times, and its mobilities."""

import csv

import numpy as np
import pytest

from kb import KnowledgeBase, UserError
from kb.fitting.alignment import align
from tests.handmade import (
    PROTON,
    junk_decoy,
    ladder,
    neutral_mass,
    peptides,
    rows,
    scan,
    values,
    write_fasta,
    write_run,
)


def write_mgf(path, entries):
    """A library of peptidoforms, each with its further fields."""
    records = [
        f"BEGIN IONS\nSEQ={form}\nCHARGE=2+\nPEPMASS={neutral_mass(form) / 2 + PROTON}\n"
        + "".join(f"{name}={value}\n" for name, value in fields.items())
        + "".join(f"{mz} {height}\n" for mz, height in ladder(form))
        + "END IONS\n"
        for form, fields in entries.items()
    ]
    path.write_text("".join(records))
    return path


def table(base, path, library, column):
    base.export(path, library)
    return {row["PeptideSequence"]: float(row[column]) for row in csv.DictReader(path.open())}


@pytest.mark.long
def test_i_and_l_are_one_entry_spelled_as_in_the_fasta(base, tmp_path):
    fasta = write_fasta(tmp_path / "p.fasta", {"P1 GN=ONE": "MKAGNIEETLRAIDEM" + "IGHKQQ"})
    forms = {
        "a": ["AGNIEETLR", "ALDEM[Oxidation]LGHK", "VVILDEEK"],
        "b": ["AGNLEETLR", "AIDEM[Oxidation]LGHK", "VVLIDEEK"],
    }
    for name, own in forms.items():
        scans = [scan(form, error_ppm=ord(name) - 96, number=n + ord(name)) for n, form in enumerate(own)]
        base.ingest(write_run(tmp_path, name, [*scans[:2], junk_decoy()]), dataset=name, fasta=fasta)
        base.ingest(write_run(tmp_path, f"bare_{name}", [scans[2], junk_decoy()]), dataset=f"bare_{name}")
    base.build()
    query = "select peptidoform, n_candidates from entry_details join entry_spectra using (precursor_id) order by 1"
    assert rows(base, query) == [("AGNIEETLR", 2), ("AIDEM[Oxidation]IGHK", 2), ("VVILDEEK", 2)]
    told = base.explain("ALDEMLGHK")
    assert (set(told["stages"].subject), len(told["spectra"])) == ({"AIDEM[Oxidation]IGHK/2"}, 2)
    assert told["stages"].passed.all()

    theirs = write_mgf(tmp_path / "l.mgf", {"AGNLEETIR": {"PROTEIN": "OLD"}, "WWDEEGK": {"PROTEIN": "OWN"}})
    base.import_library(theirs, "theirs")
    base.import_library(theirs, "mapped", fasta=fasta)
    base.combine("intersection", ["theirs", "main"], "both", mix_fragmentation=True)
    query = "select sequence, proteins from entry_details where library = ? order by 1"
    assert rows(base, query, ["theirs"]) == [("AGNLEETIR", ["OLD"]), ("WWDEEGK", ["OWN"])]
    assert rows(base, query, ["mapped"]) == [("AGNIEETLR", ["P1"]), ("WWDEEGK", ["OWN"])]
    assert rows(base, query, ["both"]) == [("AGNIEETLR", ["OLD", "P1"])]
    with pytest.raises(UserError, match="No peptide of the library is in"):
        base.import_library(
            theirs, "lost", fasta=write_fasta(tmp_path / "q.fasta", {"Q": "ACDEFGHIKACDEFGHIKACDEFGHIK"})
        )
    assert base.check(sources=True).n_faults.sum() == 0


@pytest.mark.parametrize(("stray", "kind"), [(900, "line"), (2700, "none")])
def test_no_line_hangs_on_one_anchor(stray, kind):
    first, second = [100, 500, 900, 1000, 1100], [100, 500, stray, 1200]
    times, fits = align(
        np.repeat([0, 1], [5, 4]), np.array([0, 1, 2, 3, 4, 0, 1, 2, 5]), np.array(first + second, float)
    )
    assert (fits[1].kind, times[5]) == (kind, 1200)


@pytest.mark.long
def test_a_union_has_one_scale_for_times_and_one_for_mobility_or_says_so(base, tmp_path):
    forms = peptides(14)
    timed = {form: {"RTINSECONDS": 780 + 90 * n, "ION_MOBILITY": 0.8 + n / 50} for n, form in enumerate(forms[:8])}
    indexed = {form: {"IRT": 10 * n, "ION_MOBILITY": 0.85 + n / 50} for n, form in enumerate(forms[:10]) if n > 2}
    apart = {form: {"IRT": 5 * n} for n, form in enumerate(forms[10:])}
    for name, entries in {"timed": timed, "indexed": indexed, "apart": apart}.items():
        base.import_library(write_mgf(tmp_path / f"{name}.mgf", entries), name)
    base.combine("union", ["timed", "indexed"], "both")
    query = "select library_rt_seconds, irt, ion_mobility from entry_details where library = 'both' order by 1"
    assert np.allclose(rows(base, query), [(780 + 90 * n, 10 * n, 0.8 + n / 50) for n in range(10)])
    times = table(base, tmp_path / "a.csv", "both", "NormalizedRetentionTime")
    assert times == pytest.approx({form: 10 * n for n, form in enumerate(forms[:10])})
    warnings = " ".join(base.combine("union", ["timed", "apart"], "odd").warnings[0])
    assert "cannot be put on one scale with them, as some have seconds and some iRT: apart" in warnings
    assert set(table(base, tmp_path / "a.csv", "odd", "NormalizedRetentionTime")) == set(timed)
    assert "share few" not in " ".join(base.combine("subtraction", ["indexed", "timed"], "rest").warnings[0])
    assert rows(base, query.replace("both", "rest").replace("by 1", "by 2")) == [(None, 80, 1.01), (None, 90, 1.03)]


def test_mobility_comes_from_every_replicate(shared, base):
    case = shared.parent / "cases/libraries/tims-orbi-mobility"
    base.ingest([case / "tims.pep.xml", case / "orbi.pep.xml"], dataset="d")
    base.build(fragmentation="any")
    measured = (
        "select peptidoform, round(ion_mobility, 6), '1/K0' from psm_provenance where run = 'tims' and not is_decoy"
    )
    entries = rows(base, "select peptidoform, ion_mobility, ion_mobility_unit from library_entries where not is_decoy")
    assert len(entries) == 6 and set(entries) <= set(rows(base, measured))


@pytest.mark.long
def test_a_dataset_that_gives_no_psm_changes_nothing(base: KnowledgeBase, tmp_path):
    forms = peptides(4)
    own = write_fasta(tmp_path / "p.fasta", {f"P{n}": form + "AAAAAAAAAAAAAK" for n, form in enumerate(forms)})
    other = write_fasta(tmp_path / "o.fasta", {"OTHER": "".join(forms)})
    scans = [scan(forms[0], error_ppm=1, number=50), *map(scan, forms), junk_decoy()]
    base.ingest(write_run(tmp_path, "a", scans), dataset="a", fasta=own, fragmentation="HCD")
    first = base.build(fragmentation="HCD", spectrum="consensus", quality="q2")
    assert (first.n_proteins[0], first.n_entry_proteins[0]) == (4, 1)
    base.ingest(write_run(tmp_path, "b", [scan(forms[1]), junk_decoy()]), dataset="b", fasta=other, fragmentation="CID")
    assert not base.status()["libraries"].is_stale[0]
    assert (base.build().release[0], values(base, "select count(*) from built_library_fastas")) == (1, [1])
