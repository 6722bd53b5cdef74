"""OpenMS's idXML."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ingest.peptides.notations import written
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow, in_blocks
from ingest.results.hits import Block
from ingest.results.tables import index_in
from ingest.spectra.batches import known
from ingest.spectra.native_ids import scan_number
from ingest.text.vocabularies import term_name
from ingest.text.xmlstream import Element, Fields, elements, local_name

_READ = (
    "PeptideIdentification@(score_type|higher_score_better|MZ|RT|spectrum_reference)|UserParam@.*|"
    "PeptideHit@(score|sequence|charge|protein_refs)"
)
_OF_A_SPECTRUM = {"id_merge_index", "spectrum_reference", "scan_number", "IM", "FAIMS_CV"}


def read(path: Path, report: Report) -> Iterator[Block]:
    return in_blocks(_found(path, report))


def _found(path: Path, report: Report) -> Iterator[Found]:
    accessions: dict[str, str] = {}
    n_queries = 0
    runs, fields, unread = [""], Fields(), set[str]()
    for element in elements(path, "SearchParameters", "ProteinHit", "UserParam", "PeptideIdentification"):
        with report.one_record(path, element.sourceline):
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
                n_queries += 1
                if not (query.native_id or query.scan or query.rt_seconds):
                    query = query._replace(native_id=f"query={n_queries}")
                fields.add(element)
                unread.update(own.keys() - _OF_A_SPECTRUM)
                for hit in element.iterfind("PeptideHit"):
                    with report.one_record(path, hit.sourceline):
                        yield query, _hit(hit, accessions)
    report.account([*fields.other_than(_READ), *unread])


def _parameters(element: Element) -> dict[str, str]:
    return {each.get("name", ""): each.get("value", "") for each in element.iterfind("UserParam")}


def _query(element: Element, run: str, own: dict[str, str]) -> QueryRow:
    name = element.get("spectrum_reference") or own.get("spectrum_reference")
    mz, rt_seconds = (known(float(element.get(key) or 0)) for key in ("MZ", "RT"))
    scan = scan_number(own["scan_number"]) if own.get("scan_number", "").isdecimal() else None
    mobility, voltage = known(float(own.get("IM") or 0)), float(own.get("FAIMS_CV") or 0) or None
    return QueryRow(run, name, None, scan, index_in(name), mz, rt_seconds, mobility, None, voltage)


def _hit(hit: Element, accessions: dict[str, str]) -> HitRow:
    own, kind, scores = _parameters(hit), hit.getparent().get("score_type", ""), {}
    for name, value in [*own.items(), (kind, hit.get("score", ""))]:
        with suppress(ValueError):
            scores[term_name(name.removesuffix("_score"))] = float(value)
    if "q-value" not in kind.lower():  # The main score, made higher for better, serves where no other is known.
        scores["score"] = float(hit.get("score")) * (-1 if hit.getparent().get("higher_score_better") == "false" else 1)
    return HitRow(
        written(hit.get("sequence", "")),
        int(hit.get("charge")),
        [word for key in hit.get("protein_refs", "").split() for word in accessions[key].split()[:1]],
        scores,
        own["target_decoy"] == "decoy" if "target_decoy" in own else None,
    )
