"""Assay tables as text, as Parquet and as pqp."""

import csv
import random
import sqlite3
from contextlib import closing

import pyarrow.csv
import pyarrow.parquet
import pytest

from ingest import formats
from ingest.errors import UserError
from ingest.libraries import assay_text, assays
from ingest.libraries.assay_columns import NOT_DETECTING
from ingest.libraries.stated_ions import FOREIGN_FRAGMENTS, ion_of_cells, ion_of_label
from ingest.peptides.peptidoform import neutral_mass
from ingest.report import Report
from ingest.text import spool
from tests.handmade import PROTON, ladder, rows
from tests.ingest.test_every_format import read, written

DIANN = "ModifiedPeptide PrecursorCharge PrecursorMz ProductMz LibraryIntensity"
HEAVY = "SAMPLEDK[Label:13C(6)15N(2)]"


def lines(form, spelled=None, *more, mz_of=None, shift=0.0):
    mz = neutral_mass(mz_of or form) / 2 + PROTON
    return [(spelled or form, 2, f"{mz:.5f}", f"{at + shift:.5f}", height, *more) for at, height in ladder(form)]


def table(folder, header, cells):
    return written(folder, "".join("\t".join(map(str, row)) + "\n" for row in [header.split(), *cells]))


def entries(path):
    return [entry for group, _ in assay_text.read(path, Report()) for entry in group]


@pytest.mark.parametrize(
    ("spelled", "form"),
    [
        ("_[Acetyl (Protein N-term)]M[Oxidation (M)]AC[Carbamidomethyl (C)]DEK_", "M[Oxidation]AC[Carbamidomethyl]DEK"),
        (".(UniMod:1)M(UniMod:35)ACDEK", "M[Oxidation]ACDEK"),
        ("(UniMod:1)MAC(UniMod:4)DEK", "MAC[Carbamidomethyl]DEK"),
        ("_[+42]MAC[+57]DEK_", "MAC[Carbamidomethyl]DEK"),
        ("A(UniMod:1)ACDEK", "AACDEK"),
    ],
)
def test_each_programs_spelling(tmp_path, spelled, form):
    cells = lines(form, spelled, mz_of=f"[Acetyl]-{form}")
    assert [each["peptidoform"] for each in read(table(tmp_path, DIANN, cells))[0]] == [f"[Acetyl]-{form}"]


def test_rows_in_any_order_in_any_block_and_as_parquet(tmp_path, monkeypatch):
    cells = [row for n in range(1, 9) for row in lines(f"SAM{'P' * n}LEDK", None, n - 3, "P1; P2 a protein", n % 2)]
    header = "Modified.Sequence Precursor.Charge Precursor.Mz Product.Mz Relative.Intensity RT Protein.Ids IM"
    expected = read(table(tmp_path, header, cells))[0]
    assert [
        (each["irt"], each["rt_seconds"], each["proteins"], each["ion_mobility"], each["ion_mobility_unit"])
        for each in expected[1:3]
    ] == [(-1, None, ["P1", "P2"], None, None), (0, None, ["P1", "P2"], 1, "1/K0")]
    random.Random(1).shuffle(cells)
    monkeypatch.setattr(assay_text, "BLOCK_BYTES", 2000)
    monkeypatch.setattr(assays, "SPECTRA_A_BATCH", 3)
    monkeypatch.setattr(spool, "BYTES_IN_MEMORY", 0)
    path = table(tmp_path, header, cells)
    pyarrow.parquet.write_table(
        pyarrow.csv.read_csv(path, parse_options=pyarrow.csv.ParseOptions(delimiter="\t")), tmp_path / "a.parquet"
    )
    for each in (path, tmp_path / "a.parquet"):
        assert sorted(read(each)[0], key=lambda entry: entry["irt"]) == expected


def test_joined_and_ragged_tables(tmp_path):
    one, header = lines("SAMPLEDK", None, ""), f"{DIANN} Genes"
    expected = read(table(tmp_path, header, one))[0]
    found, report = read(table(tmp_path, header, [*one, header.split(), *one]))
    assert (found, report.left_out, report.unread) == (expected, {assays.REPEATED: len(one)}, ["genes"])
    assert read(table(tmp_path, header, [row[:-1] for row in one]))[0] == expected


def test_skylines_times_and_mobilities_have_units(tmp_path):
    cells = lines("SAMPLEDK", None, 2.5, 21.5, "drift_time_msec") + lines("SAMPLEK", None, "", 45, "compensation_V")
    header = f"{DIANN} ExplicitRetentionTime ExplicitIonMobility ExplicitIonMobilityUnits"
    found = entries(table(tmp_path, header, cells))
    assert [(each.rt_seconds, each.ion_mobility, each.ion_mobility_unit) for each in found] == [
        (150, 21.5, "ms"),
        (None, None, None),
    ]


def test_ids_make_replicates_and_labels_make_precursors(tmp_path):
    cells = [row for name in "ab" for row in lines("SAMPLEDK", None, name, "SAMPLEDK", 0)]
    cells += lines("SAMPLEDK[+8.0142]", "SAMPLEDK", "a", "_SAMPLEDK[+8.0142]_", 0)
    found = read(table(tmp_path, f"{DIANN} transition_group_id LabeledPeptide iRT", cells))[0]
    assert [(each["peptidoform"], len(each["mz"]), each["irt"]) for each in found] == [
        (form, 14, None) for form in ("SAMPLEDK", "SAMPLEDK", HEAVY)
    ]


@pytest.mark.parametrize(("column", "target", "decoy"), [("decoy", "0", "TRUE"), ("ProteinId", "P1", "DECOY_P1")])
def test_a_decoy_is_kept_only_with_its_own_sequence(tmp_path, column, target, decoy):
    cells = lines("SAMPLEDK", None, target) + lines("SAMPLEDK", None, decoy, shift=14.016)
    cells += lines("DELPMASR", None, decoy, mz_of="SAMPLEDK")
    found, report = read(table(tmp_path, f"{DIANN} {column}", cells))
    assert [(each["peptidoform"], each["is_decoy"], len(each["mz"])) for each in found] == [
        ("SAMPLEDK", False, 14),
        ("DELPMASR", True, 14),
    ]
    assert report.left_out == {f"an entry with {FOREIGN_FRAGMENTS}": 1}


def test_only_transitions_that_do_not_detect_are_left_out(tmp_path):
    cells = [(*row, int(n > 3), n % 2) for n, row in enumerate(lines("SAMPLEDK"))]
    found, report = read(table(tmp_path, f"{DIANN} DetectingTransition ExcludeFromAssay", cells))
    assert (len(found[0]["mz"]), report.left_out) == (10, {NOT_DETECTING: 4})
    assert read(table(tmp_path, f"{DIANN} DetectingTransition ExcludeFromAssay", cells[:4]))[0] == []


@pytest.mark.parametrize(
    ("cells", "ion"),
    [
        (("y", "7", "2", "noloss", ""), ("y", 7, 2, 0)),
        (("B", "7.0", "1", "H3PO4", ""), ("b", 7, 1, 97.977)),
        (("y", "7", "1", "1(+H2+O)1(+H3+N)", ""), ("y", 7, 1, 35.037)),
        (("y", "7", "2", "", "y7-18^2"), ("y", 7, 2, 18.011)),
        (("", "", "", "", "z4-2H2O"), ("z", 4, 1, 36.021)),
        (("y", "7", "1", "", "y7i"), None),
        (("y", "7", "1", "unknown", ""), None),
        (("y", "-1", "1", "", ""), None),
        (("precursor", "8", "2", "0", ""), None),
    ],
)
def test_ions(cells, ion):
    assert ion_of_cells(*cells) == (ion and pytest.approx(ion, abs=0.001))


def test_only_a_plain_backbone_label_is_an_ion():
    assert [ion_of_label(label) for label in ("y3+i", "m2:4", "p-H2O", "?", "y3[M+Na]", "2@y3", "y3-18i")] == [None] * 7


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("SAMPLEDK", 2, 445.7, "high", 1, 0), "line 16: 'high' is not a number"),
        (("SAMPLEDK", 2, 445.7, "", 1, 0), "line 16: the fragment has no m/z"),
        (("SAMPLEDK", 2, 445.7, 300.1, "1,234", 0), "line 16.*decimals or thousands"),
        (("SAMPLEDK", 2, 445.7, 300.1, 1, "maybe"), "line 16: 'maybe' is neither"),
        (("SAMPLEDK", 2, 445.7, 300.1, 1), "line 16: the row is cut short"),
        (("SAMP",), "line 16: the row is cut short"),
        (("SAMPLEDK", 2, 445.7, 300.1, 1, 0, 0), "line 16: more cells"),
    ],
)
def test_a_damaged_table_is_refused(tmp_path, row, message):
    with pytest.raises(UserError, match=message):
        read(table(tmp_path, f"{DIANN} Decoy", [*lines("SAMPLEDK", None, 0), row]))


def test_a_report_is_no_library(tmp_path):
    header = "Run Modified.Sequence Precursor.Charge Precursor.Mz RT Fragment.Info Fragment.Quant.Raw"
    path = table(tmp_path, header, [("a", "SAMPLEDK", 2, 445.7, 3, "y3^1/391.18;", "10;")])
    with pytest.raises(UserError, match="no spectral library"):
        formats.detect(path).read_library(path, Report())


def in_table(path):
    names = "ModifiedPeptideSequence PrecursorCharge NormalizedRetentionTime ProteinId ProductMz LibraryIntensity"
    with path.open() as file:
        return [[row[name] for name in names.split()] for row in csv.DictReader(file, delimiter="\t")]


def in_pqp(path):
    query = """
        select modified_sequence, p.charge, library_rt, protein_accession, product_mz, t.library_intensity
        from transition t, transition_precursor_mapping a, precursor p, precursor_peptide_mapping b, peptide,
            peptide_protein_mapping c, protein
        where t.id = transition_id and a.precursor_id = p.id and b.precursor_id = p.id and b.peptide_id = peptide.id
            and c.peptide_id = peptide.id and protein_id = protein.id
    """
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as con:
        return con.execute(query).fetchall()


@pytest.mark.parametrize(
    ("name", "reading", "n_peaks"), [("test_transition_list.tsv", in_table, 78), ("library_targets.pqp", in_pqp, 30)]
)
def test_real_files_import_with_their_values(shared, base, name, reading, n_peaks):
    path, expected = shared / "formats/assay" / name, {}
    for spelled, charge, irt, protein, mz, intensity in reading(path):
        form = spelled.replace("(UniMod:21)", "[Phospho]").replace("(UniMod:35)", "[Oxidation]")
        expected.setdefault((form, int(charge), float(irt), protein), []).append((float(mz), float(intensity)))
    base.import_library(path, "theirs")
    query = """
        select peptidoform, charge, irt, array_to_string(proteins, ';'), mz, intensity
        from imported_entries join precursors using (precursor_id) join entry_peaks using (peaks_key)
    """
    found = {row[:4]: row[4:] for row in rows(base, query)}
    assert found.keys() == expected.keys() and sum(len(mz) for mz, _ in found.values()) == n_peaks
    for key, peaks in expected.items():
        assert found[key] == tuple(pytest.approx(column) for column in zip(*sorted(peaks), strict=True))


def test_a_real_tables_ions(shared):
    path = shared / "formats/assay/test_transition_list.tsv"
    with path.open() as file:
        expected = [(float(row["ProductMz"]), row["Annotation"]) for row in csv.DictReader(file, delimiter="\t")]
    found = [(ion.mz, f"{ion.series}{ion.ordinal}^{ion.charge}") for entry in entries(path) for ion in entry.ions]
    assert sorted(found) == sorted(expected)
