"""OpenMS's idXML."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from ingest.errors import located
from ingest.results.hit_rows import HitRow, QueryRow, hit_batches, peptide
from ingest.results.tables import index_in
from ingest.schemas import Report
from ingest.spectra.batches import known
from ingest.text.xmlstream import Element, elements, local_name

# OpenMS names these scores by their accessions.
_SCORE_NAMES = {
    "MS:1001171": "Mascot:score",
    "MS:1001172": "Mascot:expectation value",
    "MS:1001330": "X!Tandem:expect",
    "MS:1001492": "percolator:score",
    "MS:1001493": "percolator:PEP",
    "MS:1002052": "MS-GF:SpecEValue",
    "MS:1002053": "MS-GF:EValue",
    "MS:1002252": "Comet:xcorr",
    "MS:1002257": "Comet:expectation value",
}


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """In schema PSMS."""
    return hit_batches(path, report, _found(path, report))


def _found(path: Path, report: Report) -> Iterator[tuple[int, QueryRow, HitRow]]:
    accessions: dict[str, str] = {}
    runs = [""]
    for element in elements(path, "SearchParameters", "ProteinHit", "UserParam", "PeptideIdentification"):
        with located(path, element.sourceline):
            own = _parameters(element)
            if local_name(element) == "SearchParameters":
                report.database, report.parameters = element.get("db"), dict(element.attrib) | own
                for kind in ("FixedModification", "VariableModification"):
                    report.parameters[kind] = ", ".join(each.get("name", "") for each in element.iterfind(kind))
            elif local_name(element) == "ProteinHit":
                accessions[element.get("id")] = element.get("accession", "")
            elif element.get("name") == "spectra_data":
                runs = [name.strip() for name in element.get("value", "").strip("[]").split(",")]
            elif local_name(element) == "PeptideIdentification":
                search = element.getparent()
                report.engine, report.engine_version = search.get("search_engine"), search.get("search_engine_version")
                query = _query(element, runs[int(own.get("id_merge_index", 0))], own)
                yield from ((hit.sourceline, query, _hit(hit, accessions)) for hit in element.iterfind("PeptideHit"))


def _parameters(element: Element) -> dict[str, str]:
    return {each.get("name", ""): each.get("value", "") for each in element.iterfind("UserParam")}


def _query(element: Element, run: str, own: dict[str, str]) -> QueryRow:
    name = element.get("spectrum_reference") or own.get("spectrum_reference")
    mz, rt_seconds = (known(float(element.get(key) or 0)) for key in ("MZ", "RT"))
    return QueryRow(run, name, None, None, index_in(name), mz, rt_seconds)


def _hit(hit: Element, accessions: dict[str, str]) -> HitRow:
    own, kind, scores = _parameters(hit), hit.getparent().get("score_type", ""), {}
    for name, value in [*own.items(), (kind, hit.get("score", ""))]:
        with suppress(ValueError):
            scores[_SCORE_NAMES.get(name, name.removesuffix("_score"))] = float(value)
    if "q-value" not in kind.lower():  # The main score, made higher for better, serves where no other is known.
        scores["score"] = float(hit.get("score")) * (-1 if hit.getparent().get("higher_score_better") == "false" else 1)
    return HitRow(
        *peptide(hit.get("sequence", "")),
        int(hit.get("charge")),
        [word for key in hit.get("protein_refs", "").split() for word in accessions[key].split()[:1]],
        scores,
        own["target_decoy"] == "decoy" if "target_decoy" in own else None,
    )
