"""Each format gives what the others give, however it was saved, and its real files give the right counts."""

import csv
import re
import sqlite3
from contextlib import closing

import numpy as np
import pyarrow as pa
import pytest
from pyteomics import ms2, mzxml

from ingest import formats
from ingest.errors import UserError
from ingest.report import Report
from tests.handmade import rows
from tests.ingest.samples import FORMS, LIBRARY_TABLES, MZ, PEAKS, RESULTS, SPECTRA, TABLES


def read(path):
    report = Report()
    batches = list(formats.detect(path).read(path, report))
    return pa.Table.from_batches(batches).to_pylist() if batches else [], report


def written(folder, text, name="run", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.parametrize("name", SPECTRA)
def test_spectra(tmp_path, name):
    path = written(tmp_path, SPECTRA[name])
    assert formats.detect(path).name == name
    found = read(path)[0]
    assert [(each["scan"], each["charges"]) for each in found] == [(scan, [2]) for scan in FORMS]
    assert [each["precursor_mz"] for each in found] == pytest.approx(list(MZ.values()))
    assert np.allclose(
        [[each["mz"], each["intensity"]] for each in found], np.array(list(PEAKS.values())).swapaxes(1, 2)
    )
    assert {each["rt_seconds"] for each in found} == {90 if name in ("ms2", "mzXML") else None}


@pytest.mark.parametrize("name", RESULTS)
def test_results_link_and_give_the_same_psms(base, tmp_path, name):
    written(tmp_path, SPECTRA["MGF"], "run.mgf")
    path = written(tmp_path, RESULTS[name], "run.txt")
    assert formats.detect(path).name == name
    base.ingest(path, dataset="one")
    found = rows(base, "select scan, peptidoform, charge, is_decoy, is_accepted from psm_provenance order by scan")
    assert found == [(scan, form, 2, scan == 13, scan != 13) for scan, form in FORMS.items()]


def as_excel_in_germany(text):
    lines = ([re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell) for cell in line.split("\t")] for line in text.splitlines())
    return "".join(";".join(cells) + "\r\n" for cells in lines)


@pytest.mark.parametrize("name", TABLES | LIBRARY_TABLES)
@pytest.mark.parametrize(
    "respell",
    [
        as_excel_in_germany,
        lambda text: "My results\n\n" + text.replace("\n", "\n\n"),
        lambda text: "".join(",".join(f'"{c}"' for c in line.split("\t")) + "\r" for line in text.splitlines()),
        lambda text: re.sub(
            r"(?m)\A(CometVersion.*\n)?(.*)", lambda m: (m[1] or "") + m[2].upper().replace("\t", " \t "), text
        ),
    ],
    ids=["semicolons", "title", "quoted", "header"],
)
def test_any_spelling_of_a_table(tmp_path, name, respell):
    text = (TABLES | LIBRARY_TABLES)[name]
    assert read(written(tmp_path, respell(text), encoding="utf-16"))[0] == read(written(tmp_path, text))[0] != []


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("12\tPEPK\t2\t1,234", "line 2.*decimals or thousands"),
        ("12.345\tPEPK\t2\t1", "line 2.*decimals or thousands"),
        ("12\tPEP(what)K\t2\t1", "line 2.*not in Unimod"),
        ("12\tPEPK\ttwo\t1", "line 2.*not a number"),
    ],
)
def test_a_doubtful_cell_is_refused(tmp_path, row, message):
    with pytest.raises(UserError, match=message):
        read(written(tmp_path, f"scan\tpeptide\tcharge\tscore\n{row}\n"))


def n_hits_in_table(path):
    """Distinct rows, since some tables repeat a hit for each of its proteins."""
    with path.open(encoding="utf-8") as file:
        table = [row for row in csv.reader(file, delimiter="\t", quoting=csv.QUOTE_NONE) if len(row) > 5]
    keys = [n for n, name in enumerate(table[0]) if re.search("(?i)spec|scan|pep|seq|charge$", name)]
    flanks, hits = re.compile(r"^.\.|\..$"), [row for row in table[1:] if row[0] != "DefaultDirection"]
    return len({tuple(flanks.sub("", row[n]) if table[0][n] == "Peptide" else row[n] for n in keys) for row in hits})


def n_hits_in_mztab(path):
    header, *table = (line.split("\t") for line in path.read_text("utf-8").splitlines() if line[:3] in ("PSH", "PSM"))
    keys = [header.index(name) for name in ("spectra_ref", "sequence", "modifications", "charge")]
    return len({tuple(row[n] for n in keys) for row in table})


def count(pattern):
    return lambda path: len(re.findall(pattern, path.read_text(encoding="utf-8", errors="replace"), re.MULTILINE))


def n_in_blib(path):
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as con:
        return con.execute("select count(*) from RefSpectra").fetchone()[0]


# The other formats' real files are compared with pyteomics in their own tests.
COUNTERS = {
    "blib": n_in_blib,
    "dta": lambda path: 1,
    "ms2": count(r"^S\t"),
    "mzXML": count('msLevel="2"'),
    "msp or sptxt": count("^Name:"),
    "mzSpecLib": count("^<Spectrum="),
    "mzTab": n_hits_in_mztab,
    "SQT": count(r"^M\t"),
    "Percolator XML": count("<psm "),
    "X!Tandem XML": count('type="model"'),
} | dict.fromkeys(TABLES, n_hits_in_table)
REFUSED = {
    "head_FTMS_HCD_30_annotated_2019-11-12_filtered.msp": "cut short",
    "matched_fragments.sage.tsv": "not in a format",  # It lists fragments, and no hits.
    "10k_psms_test.pin": "Cannot read the peptide '_.792203._'",  # Its peptides were replaced by numbers.
}


@pytest.mark.long
def test_every_real_file_is_read_with_the_right_count_or_refused(shared):
    counted = {}
    for path in filter(lambda path: path.is_file(), sorted((shared / "formats").rglob("*"))):
        if path.name in REFUSED:
            with pytest.raises(UserError, match=REFUSED[path.name]):
                read(path)
        elif (name := formats.detect(path).name) in COUNTERS:
            found, report = read(path)
            n_left_out = sum(n for reason, n in report.left_out.items() if "no hit" not in reason)
            counted[path.name] = len(found) + n_left_out, COUNTERS[name](path)
    assert {name: counts for name, counts in counted.items() if counts[0] != counts[1]} == {}
    assert len(counted) > 45


def test_real_peaks_agree_with_pyteomics(shared):
    pairs = [(path, mzxml.MzXML) for path in (shared / "formats").rglob("*.mzXML")]
    for path, reader in [*pairs, (shared / "formats/pair_crux_demo/demo.ms2", ms2.MS2)]:
        with reader(str(path), use_index=False) as spectra:
            expected = [each for each in spectra if each.get("msLevel", 2) == 2 and len(each["m/z array"])]
        for ours, theirs in zip(read(path)[0], expected, strict=True):
            assert np.allclose(ours["mz"], np.sort(theirs["m/z array"][theirs["intensity array"] > 0]))


def test_idxml_as_openms_writes_it_gives_the_hits_of_its_mzidentml(shared, tmp_path):
    import pyopenms

    source = next((shared / "formats").glob("pair_prg*/*many_mods.mzid"))
    proteins, peptides = [], pyopenms.PeptideIdentificationList()
    pyopenms.MzIdentMLFile().load(str(source), proteins, peptides)
    pyopenms.IdXMLFile().store(str(tmp_path / "a.idXML"), proteins, peptides)
    ours, theirs = (
        sorted((hit["native_id"], dict(hit["scores"])["MS-GF:EValue"], hit["peptidoform"]) for hit in read(path)[0])
        for path in (tmp_path / "a.idXML", source)
    )
    # OpenMS keeps one modification a site, and counts a ring as the terminus's.
    is_stacked = re.compile(r"\]\[|^\[\w+\]-.\[").search
    compared = [(one, other) for one, other in zip(ours, theirs, strict=True) if not is_stacked(other[-1])]
    assert len(compared) > len(theirs) / 2 and all(one == other for one, other in compared)


@pytest.mark.long
def test_every_real_result_links_and_one_search_reads_alike_in_any_format(shared, base):
    pairs = {}
    for path in sorted((shared / "formats").glob("pair_*/*")):
        if path.name not in REFUSED and ".decoy." not in path.name and formats.detect(path).role == "results":
            pairs[path.name] = path
            base.ingest(path, dataset=path.name, vouch=True)
    assert (
        rows(
            base, "select path, reason from left_out join source_files using (file_id) where reason like 'not linked%'"
        )
        == []
    )
    query = "select distinct native_id, peptidoform from psm_provenance where dataset = ? and not is_decoy"
    for names in (
        [f"sample_tiny_hela.{suffix}" for suffix in ("pep.xml", "mzid", "pin", "sqt", "txt")],
        ["msms.txt", "mzTab.mzTab"],
        ["test_psms.mzid", "test_psms.pep.xml"],
        [name for name in pairs if "no_mods" in name],
    ):
        # That mzIdentML gives its second hits the sites of the first.
        ranks = " and rank = 1" * ("test_psms.mzid" in names)
        first, *others = (rows(base, f"{query}{ranks} order by all", [name]) for name in names)
        assert others == [first] * len(others) and first
