"""One setting means one search, in every engine and however the runs are grouped."""

import random
import shutil

import numpy as np
import pytest
from pyteomics import mass, parser

from kb import UserError
from kb.engines import comet, sage
from kb.engines.digestion import Digest, Proteome
from kb.engines.settings import search_settings
from tests.handmade import junk_decoy, ladder, rows, scan, values, write_fasta, write_run
from tests.kb.engines.test_identify import need

ENGINES = ["sage", "comet", "xtandem"]


def drawn(n, seed=0):
    draw = random.Random(seed)
    return ["".join(draw.choices("ADEFGHLNQSTVY", k=draw.randint(9, 14))) + "K" for _ in range(n)]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("case", "options", "n_accepted", "n_acetylated"),
    [
        ("comet-da-tolerance", {"precursor_tolerance": "0.1Da"}, 30, 0),
        ("fixed-plus-variable", {"fixed": "TMT6plex@^K"}, 40, 10),
        ("identify-etd", {}, 60, 0),
        ("sage-no-met-clip", {}, 60, 20),
    ],
)
def test_the_engines_agree(shared, base, engine, case, options, n_accepted, n_acetylated):
    need(engine)
    folder = shared.parent / "cases/engines" / case
    base.identify(folder / "run.mgf", dataset="d", fasta=folder / "p.fasta", engine=engine, **options)
    forms = values(base, "select peptidoform from psm_provenance where is_accepted and not is_decoy")
    assert (len(forms), sum(form.startswith("[Acetyl]-") for form in forms)) == (n_accepted, n_acetylated)


@pytest.mark.parametrize("engine", ENGINES)
def test_runs_are_searched_together_and_a_miscalibrated_one_is_put_right(base, tmp_path, engine, caplog):
    need(engine)
    forms = drawn(40)
    fasta = write_fasta(tmp_path / "p.fasta", {"P1": "MK" + "".join(forms)})
    off = [
        scan(form, error_ppm=30, peaks=[(mz * (1 + 25e-6), height) for mz, height in ladder(form)], number=n + 7)
        for n, form in enumerate(forms[20:])
    ]
    for name, scans in (("good", [scan(form) for form in forms[:20]]), ("off", off), ("blank", [scan("WWWWWWWWK")])):
        write_run(tmp_path / "in", name, scans).unlink()
    found = base.identify(tmp_path / "in", dataset="d", fasta=fasta, engine=engine)
    assert list(found.n_targets) == [20, 20]
    assert values(base, "select peptidoform from psm_provenance where is_accepted order by run, scan") == forms
    assert "off.mgf has precursor masses that are +30." in caplog.text and "+25.0 ppm" in caplog.text
    assert "good.mgf" not in caplog.text and "blank.mgf matches no peptide" in caplog.text


@pytest.mark.parametrize("engine", ENGINES)
def test_hla_peptides_need_no_enzyme(base, tmp_path, engine):
    need(engine)
    protein = "".join(drawn(12))
    forms = [protein[start : start + 9 + start % 3] for start in range(3, 100, 10)]
    write_run(tmp_path, "a", [scan(form) for form in forms]).unlink()
    fasta = write_fasta(tmp_path / "p.fasta", {"P1": protein})
    base.identify(tmp_path / "a.mgf", dataset="d", fasta=fasta, engine=engine, preset="hla", psm_fdr=1)
    assert values(base, "select peptidoform from psm_provenance where rank = 1 order by scan") == forms


@pytest.mark.parametrize("preset", ["tryptic", "massive-kb", "hla"])
def test_the_digest_has_the_peptides_of_pyteomics_that_fit_a_query(tmp_path, preset):
    protein = "M" + "".join(random.Random(1).choices("ACDEGKLMNPRS", k=300))
    settings = search_settings(preset, fixed=[], variable=["Oxidation@M"])
    rule = "(?<=.)" if preset == "hla" else r"[KR](?=[^P])"
    every = {
        each
        for sequence in (protein, protein[1:])
        for each in parser.cleave(sequence, rule, 20 if preset == "hla" else 2, semi=preset == "massive-kb", regex=True)
        if settings.lengths[0] <= len(each) <= settings.lengths[1]
    }
    masses = np.array([mass.fast_mass(each) + 15.994915 * ("M" in each) for each in sorted(every)[::5]])

    def error_ppm(peptide):
        own = [mass.fast_mass(peptide) + 15.994915 * n for n in range(min(peptide.count("M"), 2) + 1)]
        return min(np.abs((masses - isotope) / each - 1).min() * 1e6 for each in own for isotope in (0, 1.0033548))

    digest = Digest(Proteome.read(write_fasta(tmp_path / "p.fasta", {"P": protein})), settings)
    found = set(digest.peptides(masses)["sequence"].to_pylist())
    assert (
        {each for each in every if error_ppm(each) <= 10} <= found <= {each for each in every if error_ppm(each) < 15}
    )


def test_an_interrupted_search_scores_no_part_again(base, tmp_path, monkeypatch):
    forms, calls, real = drawn(6), [], sage.best_hits
    write_run(tmp_path, "a", [*map(scan, forms), junk_decoy()]).unlink()
    options = {"dataset": "d", "fasta": write_fasta(tmp_path / "p.fasta", {"P1": "MK" + "".join(forms)})}

    def failing(*arguments):
        calls.append(1)
        if len(calls) == 4:
            raise UserError("interrupted")
        return real(*arguments)

    monkeypatch.setattr(sage, "INDEX_SHARE", 1e-9)
    monkeypatch.setattr(sage, "best_hits", failing)
    with pytest.raises(UserError, match="interrupted"):
        base.identify(tmp_path / "a.mgf", **options)
    base.identify(tmp_path / "a.mgf", **options)
    assert len(calls) == len(forms) + 1
    assert rows(base, "select count(*) from psms where is_accepted") == [(len(forms),)]


def test_comet_is_found_under_a_release_s_name(tmp_path, monkeypatch):
    for name in ("comet.2019015.linux.exe", "comet.2021010.linux.exe"):
        shutil.copy(shutil.which("true"), tmp_path / name)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert comet.program() == str(tmp_path / "comet.2021010.linux.exe")


@pytest.mark.parametrize("engine", ENGINES)
def test_labelled_peptides_after_the_first_methionine_and_before_a_stop(base, tmp_path, engine):
    need(engine)
    forms = [*drawn(4), "FFDEGHNQSTVY"]
    proteins = {f"P{n}": f"M{form}AGGGDDR" for n, form in enumerate(forms[:4])} | {"STOP": f"MAAR{forms[4]}*GGHHK"}
    labelled = [f"{form[0]}[+229.162932]{form[1:].replace('K', 'K[+229.162932]')}" for form in forms]
    write_run(tmp_path, "a", [scan(form) for form in labelled]).unlink()
    fasta = write_fasta(tmp_path / "p.fasta", proteins)
    base.identify(tmp_path / "a.mgf", dataset="d", fasta=fasta, engine=engine, preset="tmt", psm_fdr=1)
    assert values(base, "select sequence from psm_provenance where rank = 1 order by scan") == forms
