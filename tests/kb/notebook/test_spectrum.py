import html
import json
import re
import sys
from dataclasses import replace

import pytest

from kb import KnowledgeBase, UserError
from tests.handmade import ladder, peptides, scan, write_fasta, write_run

RUN = "a&b"


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    found = [scan("ADEFGHIK"), scan("ADEFGHIK", charge=3), *map(scan, peptides(120))]
    poor = [scan("WWHHWWHHK", 60.0 + n, "DECOY_P1", number=900 + n) for n in range(3)]
    write_run(folder / "run", RUN, [*found, *poor])
    made = KnowledgeBase(folder / "small.duckdb")
    fasta = write_fasta(folder / "small.fasta", {"P1": "ADEFGHIK" + "".join(peptides(120))})
    made.ingest(folder / "run", dataset="one", fasta=fasta)
    made.build()
    write_run(folder, "new", found)
    return made


def test_a_usi_gives_its_peaks_labelled_by_its_own_peptide(small):
    usi = f"mzspec:USI000000:{RUN}:scan:1"
    found = small.spectrum(usi)
    assert found.usi == f"{usi}:ADEFGHIK/2"
    assert list(found.mz) == pytest.approx([mz for mz, _ in ladder("ADEFGHIK")])
    assert {"b2", "y7"} <= set(found.peaks.ion)
    assert {"b2", "y2"} & set(small.spectrum(f"{usi}:ADEFGHIR/2").peaks.ion) == {"b2"}


def test_a_library_searchs_hit_mirrors_against_its_entry(small):
    hit = small.search(small.path.parent / "new.mgf", score="cosine").iloc[0]
    query, entry = small.spectrum(hit.usi), small.spectrum(f"{hit.peptidoform}/{hit.charge}")
    page = html.unescape(query.mirror(entry)._repr_html_())
    plots = json.loads(re.search('json">(.*?)</script>', page)[1])
    assert [plot["title"] for plot in plots] == [hit.usi, f"{hit.peptidoform}/{hit.charge} in main"]


def test_an_open_searchs_hit_is_labelled_with_its_shift(small, tmp_path):
    write_run(tmp_path, "open", [scan(sequence.replace("M", "M[Oxidation]")) for sequence in peptides(120)])
    hits = small.search(tmp_path / "open.mgf", open_search=True, score="cosine")
    found = small.spectrum(hits.dropna(subset="shifted_peptidoform").usi.iloc[0])
    assert "[" in found.shifted_peptidoform and {"b2", "y2"} <= set(found.peaks.ion)


def test_a_title_stays_text(small):
    frame = replace(small.spectrum("ADEFGHIK/2"), title='"</script><b>')._repr_html_()
    assert "<b>" not in frame + html.unescape(frame.partition("srcdoc=")[2])


@pytest.mark.parametrize(
    ("subject", "message"),
    [
        ("ADEFGHIK", "Name one: ADEFGHIK/2, ADEFGHIK/3"),
        ("ADEFGHIK/4", "no entry"),
        ("mzspec:x", "Cannot read the USI"),
        ("mzspec:x:other:scan:1", "No hit is stored"),
        (f"mzspec:x:{RUN}:scan:902", "no peaks"),
    ],
)
def test_a_mistake_is_explained(small, subject, message):
    with pytest.raises(UserError, match=message):
        small.spectrum(subject)


@pytest.mark.parametrize("package", ["spectrum_utils", "matchms"])
def test_a_missing_package_is_named(small, monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules, f"{package}.spectrum", raising=False)
    with pytest.raises(UserError, match=f"pip install {package}"):
        getattr(small.spectrum("ADEFGHIK/2"), f"to_{package}")()
