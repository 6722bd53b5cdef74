import pandas as pd
import pyarrow as pa
import pytest
from pyteomics.mass import fast_mass

from ingest.peptides.peptidoform import modification_mass, parse
from kb import KnowledgeBase, UserError
from kb.export import transitions
from kb.export.notation import unimod_notation
from tests.handmade import PROTON, ladder, neutral_mass, peptides

RELEASED = (
    "PrecursorMz PrecursorCharge NormalizedRetentionTime FullUniModPeptideName PeptideSequence ProteinName GeneName "
    "TransitionGroupId PrecursorIonMobility Decoy ProductMz LibraryIntensity ProductCharge FragmentType "
    "FragmentSeriesNumber FragmentLossType TransitionId"
)
# Each peptidoform, and the same with its masses on residues.
FORMS = {
    "AGSTVLDEFYK": "AGSTVLDEFYK",
    "[Acetyl]-M[Oxidation]GSTVLDEFYK": "M[+58.00548]GSTVLDEFYK",
    "Q[Gln->pyro-Glu]LSDNPGYTR": "Q[-17.026549]LSDNPGYTR",
    "[+112.3456]-EGSTVLDEFYK": "E[+112.3456]GSTVLDEFYK",
    "[TMT6plex]-DGS[Phospho]TVLDEFYK[TMT6plex]": "D[+229.162932]GS[Phospho]TVLDEFYK[+229.162932]",
    "WGSTVADEFYL-[Amidated]": "WGSTVADEFYL[-0.984016]",
}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """The first entry has no time, the second no protein and the third no mobility."""
    folder, text = tmp_path_factory.mktemp("assays"), ""
    for n, (form, plain) in enumerate(FORMS.items()):
        fields = [f"RTINSECONDS={60 * n}", f"PROTEIN=P{n};Q{n}", f"ION_MOBILITY=0.{n + 4}"]
        text += f"BEGIN IONS\nSEQ={form}\nCHARGE=2+\nPEPMASS={neutral_mass(plain) / 2 + PROTON}\n"
        text += "".join(f"{field}\n" for at, field in enumerate(fields) if at != n)
        text += "".join(f"{mz} {height}\n" for mz, height in ladder(plain)) + "END IONS\n"
    (folder / "lib.mgf").write_text(text)
    base = KnowledgeBase(folder / "small.duckdb")
    base.import_library(folder / "lib.mgf", "main")
    return base


def read(path):
    return pd.read_csv(path, sep="\t", keep_default_na=False)


def exported(library, tmp_path, **options):
    library.export(tmp_path / "a.tsv", **options)
    return read(tmp_path / "a.tsv")


def written(tmp_path, *batches, **rules):
    """A table of entries given as changes to a plain one."""

    def entry(peptidoform, **changes):
        mz, intensity = zip(*ladder(peptidoform), strict=True)
        plain = {"peptidoform": peptidoform, "sequence": peptidoform, "charge": 2, "is_decoy": False, "proteins": ["P"]}
        plain |= {"precursor_mz": neutral_mass(peptidoform) / 2 + PROTON, "mz": mz, "intensity": intensity}
        plain |= {"irt": None, "library_rt_seconds": None, "fragmentation": "HCD", "is_ion_trap": False}
        return plain | changes

    entries = [pa.RecordBatch.from_pylist([entry(**each) for each in batch]) for batch in batches]
    n_written = transitions.write(tmp_path / "a.tsv", entries, transitions.Rules(**rules), "\t", {})
    table = read(tmp_path / "a.tsv")
    assert table.TransitionGroupId.nunique() == n_written
    return table


def through_openms(path):
    import pyopenms

    loaded = pyopenms.TargetedExperiment()
    pyopenms.TransitionTSVFile().convertTSVToTargetedExperiment(str(path), loaded)
    pyopenms.TransitionTSVFile().convertTargetedExperimentToTSV(str(path.with_name("back.tsv")), loaded)
    return read(path.with_name("back.tsv"))


def assert_masses_fit(table, names):
    from pyopenms import AASequence, Residue

    for row, name in zip(table.itertuples(), names, strict=True):
        peptide, n = AASequence.fromString(name), row.FragmentSeriesNumber
        piece, kind = (peptide.getPrefix(n), "BIon") if row.FragmentType == "b" else (peptide.getSuffix(n), "YIon")
        mz = piece.getMonoWeight(getattr(Residue.ResidueType, kind), row.ProductCharge) / row.ProductCharge
        assert (row.PrecursorMz, row.ProductMz) == pytest.approx((peptide.getMZ(row.PrecursorCharge), mz), abs=2e-4)


def test_the_default_table_adds_to_its_released_columns(library, tmp_path, caplog):
    table = exported(library, tmp_path, decoys=True)
    assert " ".join(table.columns).startswith(RELEASED)
    assert list(table.ProteinId) == list(table.ProteinName)
    assert all(table.iloc[:, -1]), "DIA-NN fills an empty last cell from the line before"
    for warning in ("Left out 2 precursors that have no retention time", "5 precursors are decoys", "no ion mobility"):
        assert warning in caplog.text
    assert "two modifications on an end residue" in caplog.text


@pytest.mark.parametrize("reader", [None, "openswath"])
def test_openms_gives_back_our_assays(library, tmp_path, caplog, reader):
    table = exported(library, tmp_path, decoys=True, for_=reader)
    back = through_openms(tmp_path / "a.tsv")
    assert list(back.TransitionId) == list(table.TransitionId) and table.TransitionId.is_unique
    has_mass = table.FullUniModPeptideName.str.contains("[", regex=False)
    assert_masses_fit(back, table.FullUniModPeptideName.where(has_mass, back.ModifiedPeptideSequence))
    assert "2 precursors have a mass for a modification. OpenMS" in caplog.text
    targets = back[back.Decoy == 0].drop_duplicates("TransitionGroupId").sort_values("NormalizedRetentionTime")
    assert targets[["NormalizedRetentionTime", "ProteinId", "PrecursorIonMobility"]].to_numpy().tolist() == [
        [1, "", 0.5],
        [2, "P2;Q2", -1],
        *([n, f"P{n};Q{n}", (n + 4) / 10] for n in (3, 4, 5)),
    ]
    assert "Q(UniMod:28)TYGPNDSLR" in set(table.FullUniModPeptideName)


def test_a_decoy_for_diann_has_its_targets_name_and_ions_and_its_own_masses(library, tmp_path, caplog):
    true_names = exported(library, tmp_path, decoys=True).groupby("TransitionGroupId").FullUniModPeptideName.first()
    table = exported(library, tmp_path, decoys=True, for_="diann")
    same = table.drop(columns=["Decoy", "ProductMz", "TransitionGroupId", "TransitionId"])
    assert same[table.Decoy == 1].to_numpy().tolist() == same[table.Decoy == 0].to_numpy().tolist()
    assert_masses_fit(table, table.TransitionGroupId.map(true_names))
    assert "Run it with --mod +112.3456,112.3456 --mod UniMod:2,-0.984016 --mod UniMod:737,229.162932" in caplog.text


def test_a_table_for_skyline(library, tmp_path):
    table = exported(library, tmp_path, decoys=True, for_="skyline").drop_duplicates("TransitionGroupId")
    targets, decoys = table[~table.Decoy], table[table.Decoy]
    assert list(decoys.PrecursorMz) == pytest.approx(list(targets.PrecursorMz + 10))
    shown = targets.sort_values("iRT")[["FullUniModPeptideName", "ExplicitIonMobility", "ExplicitIonMobilityUnits"]]
    assert shown.to_numpy().tolist()[:2] == [
        ["M[+58.0055]GSTVLDEFYK", "0.5", "inverse_K0_Vsec_per_cm2"],
        ["Q(UniMod:28)LSDNPGYTR", "", ""],
    ]


@pytest.mark.parametrize(
    ("peptidoform", "default", "others"),
    [
        ("[Acetyl]-AK", "(UniMod:1)AK", {"skyline": "A(UniMod:1)K"}),
        ("[+12.3456]-AK", "[+12.3456]AK", {"skyline": "A[+12.3456]K"}),
        ("AL-[Amidated]", "AL(UniMod:2)", {"openswath": "AL.(UniMod:2)"}),
        (
            "AK[GG]-[Amidated]",
            "AK(UniMod:121).(UniMod:2)",
            {"diann": "AK(UniMod:121)(UniMod:2)", "skyline": "AK[+113.0589]"},
        ),
        ("AK[GG][Label:13C(6)]R", "AK[+120.0631]R", {"diann": "AK(UniMod:121)(UniMod:188)R"}),
        ("GA[Phospho]K", "GA[+79.9663]K", {"diann": "GA(UniMod:21)K"}),
        ("GY[TMT6plex]K", "GY[+229.1629]K", {"diann": "GY(UniMod:737)K"}),
        (
            "[TMT6plex]-Q[Gln->pyro-Glu]K",
            "[+212.1364]QK",
            {"diann": "(UniMod:737)Q(UniMod:28)K", "skyline": "Q[+212.1364]K"},
        ),
    ],
)
def test_notations(peptidoform, default, others):
    from pyopenms import AASequence

    sequence, tags = parse(peptidoform)
    for reader in (None, "diann", "openswath", "skyline"):
        assert unimod_notation(peptidoform, reader) == others.get(reader, default)
    expected = fast_mass(sequence) + sum(modification_mass(tag) for _, tag in tags)
    assert AASequence.fromString(default).getMonoWeight() == pytest.approx(expected, abs=1e-3)


def test_untimed_entries_go_wherever_the_first_time_comes(tmp_path, caplog):
    first, second, third = ({"peptidoform": each} for each in peptides(3))
    table = written(tmp_path, [first], [second | {"irt": -5.5}], [third])
    assert set(zip(table.PeptideSequence, table.NormalizedRetentionTime, strict=True)) == {(peptides(2)[1], -5.5)}
    assert caplog.messages == ["Left out 2 precursors that have no retention time."]
    listed = written(tmp_path, [first], [second | {"library_rt_seconds": 90.0}], table="inclusion")
    assert list(listed.NormalizedRetentionTime) == ["", "1.5"]


def test_a_library_with_no_time_at_all_still_loads(tmp_path, caplog):
    entries = [{"peptidoform": each} for each in peptides(3)]
    written(tmp_path, entries)
    assert through_openms(tmp_path / "a.tsv").TransitionGroupId.nunique() == 3
    assert "No entry has a retention time" in caplog.text
    assert "iRT" not in written(tmp_path, entries, reader="skyline")


def test_an_inclusion_list_for_skyline_has_minutes_and_precursor_transitions(tmp_path):
    entry = {"peptidoform": "SAMPLEDK", "library_rt_seconds": 90.0, "ion_mobility": 25.0, "ion_mobility_unit": "ms"}
    (row,) = written(tmp_path, [entry], table="inclusion", reader="skyline", has_mobility=True).itertuples()
    assert (row.ExplicitRetentionTime, row.ProductMz, row.ProductCharge) == (1.5, row.PrecursorMz, 2)
    assert (row.ExplicitIonMobility, row.ExplicitIonMobilityUnits) == (25, "drift_time_msec")


def test_what_diann_would_misread_is_kept_from_it(tmp_path, caplog):
    c_and_y = sorted([*ladder("SAMPLEDK"), *ladder("SAMPLEDK", n_term=17.026549)])
    entry = {"peptidoform": "SAMPLEDK", "irt": 1.0, "ion_mobility": 25.0, "ion_mobility_unit": "ms"}
    entry |= {"fragmentation": "ETD", "mz": [mz for mz, _ in c_and_y], "intensity": [1.0] * len(c_and_y)}
    decoy = entry | {"peptidoform": "WWHHWWHHK", "is_decoy": True}
    assert set(written(tmp_path, [entry], has_mobility=True).FragmentType) == {"c", "y"}
    assert "c or z ions" in caplog.text and "other than 1/K0" in caplog.text
    table = written(tmp_path, [entry, decoy], reader="diann", has_mobility=True)
    assert table[["FragmentType", "Decoy", "PrecursorIonMobility"]].drop_duplicates().to_numpy().tolist() == [
        ["y", 0, 0]
    ]
    assert "Left out 1 decoys that have no target" in caplog.text


def test_two_entries_of_one_spelling_are_not_merged(tmp_path, caplog):
    first = {"peptidoform": "SAMPLEDK[+12.34561]", "sequence": "SAMPLEDK", "irt": 1.0}
    assert written(tmp_path, [first], [first | {"peptidoform": "SAMPLEDK[+12.34562]"}]).TransitionId.is_unique
    assert "Left out 1 precursors that this table would spell like another." in caplog.messages


@pytest.mark.parametrize(
    ("name", "count"), [("a.msp", "misread the modifications of 3 entries"), ("a.sptxt", "skip or misread 4 entries")]
)
def test_skyline_users_are_sent_to_blib(library, tmp_path, caplog, name, count):
    library.export(tmp_path / name)
    assert f"Skyline would {count}" in caplog.text


@pytest.mark.parametrize(("rules", "message"), [({"table": "inclusion"}, "no fragments"), ({"ions": "c,z"}, "b and y")])
def test_rules_that_diann_cannot_use_are_refused(rules, message):
    with pytest.raises(UserError, match=message):
        transitions.Rules(reader="diann", **rules)
