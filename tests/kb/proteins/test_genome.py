import gzip
import re
import shutil
import subprocess
from collections import defaultdict

import pyarrow as pa
import pytest

from kb import KnowledgeBase, UserError
from kb.store import connection
from kb.store.rows import insert_arrow
from tests.handmade import junk_decoy, rows, scan, write_fasta, write_run

PLUS, MINUS = "MADEFGHKNPQSTVYR", "MYVTSQPKHGFEDAAR"  # 48 bases each.
PROTEINS = {
    "ENSP01.2 pep transcript:ENST01.1": PLUS,
    "NP_02.1": MINUS,
    "ENSP03.1|ENST03.1|ENSG03.1|-": "XGGSSTTK",
    "ENSP04.1": "MWWDDEEK",
    "ENSP05.1": "MFFDDEEK",
    "contaminant": "MHHDDEEK",
}
GTF = """#!genome-build Toy1
1 CDS 101 110 + 0 transcript_id "ENST01"; protein_id "ENSP01"; protein_version "2";
1 CDS 201 238 + 2 transcript_id "ENST01"; protein_id "ENSP01"; protein_version "2";
1 stop_codon 239 241 + 0 transcript_id "ENST01";
2 CDS 501 530 - 0 transcript_id "NM_02.1"; protein_id "NP_02.1"; note "a; b=c";
2 CDS 401 418 - 0 transcript_id "NM_02.1"; protein_id "NP_02.1";
3 CDS 11 34 + 2 transcript_id "ENST03.1";
4 CDS 1 27 + 0 transcript_id "ENST04"; protein_id "ENSP04";
4 stop_codon 28 30 + 0 transcript_id "ENST04";
5 CDS 1 24 + 0 transcript_id "ENST05"; protein_id "ENSP05.2";
"""
GFF3 = """##gff-version 3
##genome-build maker Toy1
1 CDS 201 241 + 2 ID=CDS:ENSP01;Parent=transcript:ENST01
1 CDS 101 110 + 0 ID=CDS:ENSP01;Parent=transcript:ENST01
1 mRNA 1 300 + . ID=transcript:ENST01;version=1
2 CDS 398 418 - 0 ID=cds-1;Parent=rna-A,rna-B;Dbxref=GeneID:7,GenBank:NP_02.1
2 CDS 501 530 - 0 ID=cds-1;Parent=rna-A,rna-B;Dbxref=GeneID:7,GenBank:NP_02.1
3 CDS 11 34 + 2 Parent=ENST03.1;protein_id=ENSP03.1
4 CDS 1 30 + 0 Parent=ENST04;protein_id=ENSP04
5 CDS 1 27 + 0 Parent=ENST05;protein_id=ENSP05;version=2
##FASTA
>1
ACGT
"""
BED = """1 100 214 MADEFGHK 1000 + 100 214 0 2 10,14 0,100
1 214 238 NPQSTVYR 1000 + 214 238 0 1 24 0
2 400 506 HGFEDAAR 1000 - 400 506 0 2 18,6 0,100
2 506 530 MYVTSQPK 1000 - 506 530 0 1 24 0
3 12 33 GGSSTTK 1000 + 12 33 0 1 21 0
""".replace(" ", "\t")


def write_models(path, text):
    text = re.sub(r"(?m)^(\w+) (\w+) (\d+) (\d+) (.) (.) ", r"\1\t.\t\2\t\3\t\4\t.\t\5\t\6\t", text)
    path.write_bytes(gzip.compress(text.encode()) if path.suffix == ".gz" else text.encode())
    return path


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("genome")
    found = ["M[Oxidation]ADEFGHK", "NPQSTVYR", "MYVTSQPK", "HGFEDAAR", "GGSSTTK", "MWWDDEEK"]
    write_run(folder / "run", "run", [*map(scan, found), junk_decoy()])
    made = KnowledgeBase(folder / "toy.duckdb")
    made.ingest(folder / "run", dataset="one", fasta=write_fasta(folder / "toy.fasta", PROTEINS))
    made.build()
    return made


@pytest.fixture
def own(toy, base):
    shutil.copy(toy.path, base.path)
    return base


@pytest.mark.parametrize(("name", "text"), [("genes.gtf", GTF), ("genes.txt.gz", GFF3)], ids=["GTF", "GFF3"])
def test_peptides_are_placed_and_misfits_counted(own, tmp_path, run_kb, name, text):
    said = run_kb("annotate", own.path, write_models(tmp_path / name, text), "--name", "genome").stderr
    assert "1 of 6 proteins do not fit the length" in said
    assert rows(own, "select accession, fit from protein_fits where fit <> 'fits' order by 1") == [
        ("ENSP04.1", "another length"),
        ("ENSP05.1", "another version"),
        ("contaminant", "no coding sequence"),
    ]
    said = run_kb("export", own.path, tmp_path / "out.bed").stderr
    assert "5 loci of 5 entries" in said and "MWWDDEEK" in said
    assert (tmp_path / "out.bed").read_text() == BED


def test_probed_and_novel_peptides(own, tmp_path):
    own.annotate(write_models(tmp_path / "genes.gtf", GTF + '9 CDS 1 48 + 0 transcript_id "ENST01";\n'), "genome")
    own.export(tmp_path / "out.pro.bed")
    table = [line.split("\t") for line in (tmp_path / "out.pro.bed").read_text().splitlines()[1:]]
    assert {len(cells) for cells in table} == {25} and len({cells[3] for cells in table}) == 5
    assert table[0][12:16] + table[0][18:20] == ["ENSP01.2", "MADEFGHK", "unique", "Toy1", "1-UNIMOD:35", "2"]
    known = write_fasta(tmp_path / "known.fasta", {"known": "MCCCCCCCCK"})
    novel = own.novel(known=known, min_engines=1, max_pep=1)["peptides"].set_index("sequence").loci
    assert (list(novel["HGFEDAAR"]), list(novel["MWWDDEEK"])) == (["2:401-418,501-506(-)"], [])


def test_assemblies_are_not_mixed_and_blocks_never_overlap(own, tmp_path):
    with pytest.raises(UserError, match="no gene models"):
        own.export(tmp_path / "out.bed")
    with pytest.raises(UserError, match="no CDS"):
        own.annotate(write_models(tmp_path / "a.gtf", '1 exon 1 9 + . transcript_id "a";\n'), "a")
    slipped = "#!genome-build Toy2\nV CDS 1 12 + 0 ID=NP_02.1\nV CDS 12 50 + 0 ID=NP_02.1\n"
    own.annotate(write_models(tmp_path / "a.gff", slipped), "a")
    own.annotate(write_models(tmp_path / "b.gtf", GTF), "b")
    with pytest.raises(UserError, match="several assemblies"):
        own.export(tmp_path / "out.bed")
    own.export(tmp_path / "out.bed", annotation="a")
    assert (
        (tmp_path / "out.bed").read_text().replace("\t", " ").startswith("V 0 23 MYVTSQPK 1000 + 0 23 0 2 12,11 0,12\n")
    )


@pytest.mark.skipif(not shutil.which("bedtools"), reason="bedtools is not installed")
def test_bedtools_splits_the_blocks(own, tmp_path):
    own.annotate(write_models(tmp_path / "genes.gtf", GTF), "genome")
    own.export(tmp_path / "out.bed")
    split = subprocess.run(["bedtools", "bed12tobed6", "-i", tmp_path / "out.bed"], capture_output=True, check=True)
    assert [line.split()[1:3] for line in split.stdout.decode().splitlines()[:2]] == [["100", "110"], ["200", "214"]]


@pytest.mark.parametrize("step", [40, pytest.param(1, marks=pytest.mark.long)])
def test_yeast_loci_equal_a_base_by_base_computation(base, shared, step):
    """Every tryptic peptide of every spliced gene, and of each `step`th of the others."""
    gtf, fasta = (next((shared / "genome").glob(pattern)) for pattern in ("*.gtf.gz", "*.fa.gz"))
    exons = defaultdict(list)
    for cells in (line.split("\t") for line in gzip.decompress(gtf.read_bytes()).decode().splitlines()):
        if cells[2:3] == ["CDS"]:
            exons[re.search('protein_id "(.*?)"', cells[8])[1]].append((cells[0], cells[6], *map(int, cells[3:5])))
    entries = (entry.split("\n") for entry in gzip.decompress(fasta.read_bytes()).decode()[1:].split("\n>"))
    expected, proteins, found = set(), [], []
    for number, (header, *body) in enumerate(entries):
        name, sequence = header.split()[0], "".join(body)
        if number % step and len(exons[name]) == 1:
            continue
        chromosome, strand = exons[name][0][:2]
        bases = sorted((b for *_, low, high in exons[name] for b in range(low - 1, high)), reverse=strand == "-")
        keys = {"protein_id": number, "accession": name}
        flags = {"is_reviewed": False, "is_decoy": False, "sequence_key": number}
        proteins.append(keys | flags | {"target_accession": name, "identifier": name, "sequence": sequence})
        for peptide in re.finditer("[^KR]{6,}.", sequence):
            flanks = {"previous_residue": "K", "next_residue": "A"}
            found.append(keys | flanks | {"sequence": peptide[0], "start": peptide.start() + 1})
            expected.add((peptide[0], chromosome, strand, *sorted(bases[3 * peptide.start() : 3 * peptide.end()])))
    with connection.transaction(base.path, create=True) as con:
        insert_arrow(con, "proteins", pa.Table.from_pylist(proteins))
        insert_arrow(con, "peptide_proteins", pa.Table.from_pylist(found))
    base.annotate(gtf, "genome")
    loci = rows(base, "select sequence, chromosome, strand, block_starts, block_ends from sequence_loci")
    placed = [(*row[:3], *(b for ends in zip(*row[3:], strict=True) for b in range(*ends))) for row in loci]
    assert sorted(placed) == sorted(expected)
    assert {row[2] for row in loci if len(row[3]) > 1} == {"+", "-"}
