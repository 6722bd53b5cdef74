import gzip

import pyarrow as pa
import pytest
from pyteomics import fasta as oracle

from ingest.annotations import fasta
from ingest.annotations.accessions import accession
from ingest.errors import UserError
from ingest.report import Report
from ingest.schemas import PROTEINS


@pytest.fixture
def read(tmp_path):
    def read(text, report=None):
        path = tmp_path / "proteins.fasta"
        path.write_text(text, encoding="utf-8")
        return pa.Table.from_batches(fasta.read(path, report or Report()), PROTEINS).to_pylist()

    return read


@pytest.mark.long
def test_real_files_agree_with_pyteomics(shared):
    paths = sorted(shared.rglob("*.fasta*"))
    assert paths
    for path in paths:
        table = pa.Table.from_batches(fasta.read(path, Report()))
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="latin-1") as stream:
            expected = [(header.split()[0], sequence.upper()) for header, sequence in oracle.FASTA(stream)]
        assert table["identifier"].to_pylist() == [identifier for identifier, _ in expected]
        assert table["sequence"].to_pylist() == [sequence for _, sequence in expected]


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        (
            "sp|P02769|ALBU_BOVIN Serum albumin OS=Bos taurus OX=9913 GN=ALB PE=1 SV=4",
            ("Serum albumin", "ALB", "Bos taurus", 1, True),
        ),
        ("DECOY_sp|P02769|ALBU_BOVIN", (None, None, None, None, True)),
        ("tr|Q4VXY6|Q4VXY6_HUMAN\tCollagen PE=4", ("Collagen", None, None, 4, False)),
        (
            "ENSP01.1 pep gene:ENSG01.1 gene_symbol:MMAB description:cobalamin B [Source:HGNC Symbol]",
            ("cobalamin B", "MMAB", None, None, None),
        ),
        ("ENSP01.1|ENST01.1|ENSG01.1|-|-|OR4F5-201|OR4F5|326", (None, "OR4F5", None, None, None)),
        ("NP_414542.1 leader [Escherichia coli K12]", ("leader", None, "Escherichia coli K12", None, None)),
        ("IPI:IPI01.5 Gene_Symbol=YARS ligase", ("Gene_Symbol=YARS ligase", "YARS", None, None, None)),
        ("a\xa0b\xa0GN=c", ("b", "c", None, None, None)),
        (" wasp|1", (None, None, None, None, None)),
    ],
)
def test_headers(read, header, expected):
    (row,) = read(f">{header}\nPEPTIDE\n")
    assert tuple(row.values()) == (header.split()[0], *expected, "PEPTIDE")


@pytest.mark.parametrize("size", [1, 30, 10**6])
def test_sequences(read, monkeypatch, size):
    monkeypatch.setattr(fasta, "BLOCK_BYTES", size)
    report = Report()
    text = f"# {'note ' * 12}\n>a\npept\n\nIDE*\n>empty\n  >b\n; note\nBJ OU\nX*Z\n>a\nPEP-K"
    found = [(row["identifier"], row["sequence"]) for row in read(text, report)]
    assert found == [("a", "PEPTIDE"), ("b", "BJOUX*Z"), ("a", "PEPK")]
    assert report.left_out == {"no sequence": 1}
    assert report.warnings == ["1 identifiers head more than one entry, such as a"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (">a\nPEP\n>b\nPEP\nTIDE>c\nPEP", "line 5: '>' is not an amino acid. Start each header"),
        ("\n>a\nPEP1", "line 3: '1' is not an amino acid"),
        (">a\nPEP\n>\nPEP", "line 3: the header is empty"),
        ("PEPTIDE" * 5 + "\n>a\nPEP", "has no header"),
        (">a\n" + "ACGT" * 100, "nucleotide"),
        (">a\n", "holds no proteins"),
    ],
    ids=range(6),
)
def test_broken_files_are_refused(read, text, message):
    with pytest.raises(UserError, match=f"proteins.fasta.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("identifier", "expected"),
    [
        ("sp|P02769|ALBU_BOVIN", "P02769"),
        ("sp|O43815-2|STRN_HUMAN", "O43815-2"),
        ("tr|A0A1S3S7H0|A0A1S3S7H0_SALSA", "A0A1S3S7H0"),
        ("sp|P04618|REV_HV1H2", "P04618"),
        ("sp|Q9UBZ9|REV1_HUMAN", "Q9UBZ9"),
        ("sp|REV_P02769|ALBU_BOVIN", "REV_P02769"),
        ("sp|ALBU_BOVIN|", "ALBU_BOVIN"),
        ("Q15323|K1H1_HUMAN", "Q15323"),
        ("gi|16127995|ref|NP_414542.1|", "NP_414542.1"),
        ("ENSP00000483356.1|ENST00000614167.2|ENSG00000128408.9", "ENSP00000483356.1"),
        ("IPI:IPI00007074.5|SWISS-PROT:P54577", "IPI00007074.5"),
    ],
)
def test_accessions(identifier, expected):
    assert accession(identifier) == expected


@pytest.mark.parametrize(
    "identifier",
    [
        "YBL030C",
        "ENSP00000445920.1",
        "DECOY_sp|P02769|ALBU_BOVIN",
        "sp|P02769|ALBU_REVERSED",
        "sp|P02769|ALBU_BOVIN:reversed",
        "sp|P02769|ALBU_BOVIN_V23A",
        "contam_sp|P02769|ALBU_BOVIN",
        "IPI:IPI00893179.1|VEGA:OTTHUMP00000199334_rev",
        "ENSP00000370990.1|ENST00000381578.6_PAR_Y|ENSG00000185960.14_PAR_Y",
    ],
)
def test_identifiers_that_could_merge_with_another_are_unchanged(identifier):
    assert accession(identifier) == identifier
