import hashlib
import shutil

import pytest

from kb import KnowledgeBase, UserError
from tests.handmade import junk_decoy, peptides, rows, scan, values, write_fasta, write_run
from tests.kb.store.test_released_formats import unpack

FORMS = peptides(9)
PROVENANCE = "select columns(lambda name: name not like '%\\_id' escape '\\') from psm_provenance order by all"
MAPPED = "select sequence, accession, start from peptide_proteins order by all"


def add(base, folder, number, name=None):
    own = FORMS[2 * number : 2 * number + 4]
    fasta = write_fasta(
        folder / f"{number}.fasta", {"ALL": "MR" + "".join(FORMS), f"P{number}": "MAAAR" + "".join(own)}
    )
    results = write_run(folder, f"run{number}", [*(scan(form, error_ppm=number) for form in own), junk_decoy()])
    base.ingest(results, dataset=name or f"d{number}", fasta=fasta, contributor=f"lab {number}")


@pytest.mark.long
def test_a_merge_is_an_ingest_of_them_all_and_needs_no_source(base, tmp_path):
    first, second, whole = (KnowledgeBase(tmp_path / f"{name}.duckdb") for name in ("first", "it's second", "whole"))
    for each, numbers in ((first, [0, 1]), (second, [2, 1]), (whole, [0, 1, 2])):
        for number in numbers:
            add(each, tmp_path / "in", number)
    second.build()
    shutil.rmtree(tmp_path / "in")
    before = hashlib.sha256(second.path.read_bytes()).digest()
    assert list(base.merge([first.path, second.path]).dataset) == ["d0", "d1", "d2"]
    assert [rows(base, query) for query in (PROVENANCE, MAPPED)] == [
        rows(whole, query) for query in (PROVENANCE, MAPPED)
    ]
    assert base.build().digest[0] == whole.build().digest[0]
    assert base.merge(whole.path).empty and base.check().n_faults.sum() == 0
    assert hashlib.sha256(second.path.read_bytes()).digest() == before


def test_a_clash_of_names_is_refused_with_a_remedy(base, tmp_path):
    other = KnowledgeBase(tmp_path / "other.duckdb")
    add(base, tmp_path, 0, "liver")
    add(other, tmp_path, 1, "liver")
    add(other, tmp_path, 0, "copy")
    for others, rename, message in (
        (other.path, {}, "--rename liver=NEW_NAME"),
        (other.path, {"liver": "theirs", "lung": "x"}, "names no dataset of the other files: lung"),
        (base.path, {}, "into itself"),
        (tmp_path / "0.fasta", {}, "not a knowledge base"),
    ):
        with pytest.raises(UserError, match=message):
            base.merge(others, rename=rename)
    assert values(base, "select dataset from datasets") == ["liver"]
    assert list(base.merge(other.path, rename={"liver": "theirs"}).dataset) == ["theirs"]


@pytest.mark.long
def test_a_file_of_version_1_is_merged_and_left_as_it_is(base, tmp_path):
    unpack(1, old := tmp_path / "old.duckdb")
    before = old.read_bytes()
    base.merge(old)
    assert old.read_bytes() == before and base.check().n_faults.sum() == 0
    assert rows(base, PROVENANCE) == rows(KnowledgeBase(old), PROVENANCE)


@pytest.mark.long
def test_the_real_parts_give_one_digest_in_any_grouping(shared, tmp_path):
    folder, made = shared / "pfuriosus", {}
    for parts in ("a", "b", "c", "abc"):
        made[parts] = KnowledgeBase(tmp_path / f"{parts}.duckdb")
        for part in parts:
            made[parts].ingest(folder / f"part_{part}.pep.xml.gz", dataset=part, fasta=folder / "pyro_crap_td.fasta")
    flat = KnowledgeBase(tmp_path / "flat.duckdb")
    flat.merge([made[part].path for part in "cab"])
    made["b"].merge(made["c"].path)
    made["a"].build()
    made["a"].merge([made["b"].path, made["c"].path])
    assert flat.build().digest[0] == made["a"].build().digest[0] == made["abc"].build().digest[0]
