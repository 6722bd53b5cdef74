"""pepXML, with the probabilities of PeptideProphet and iProphet."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from ingest.errors import UserError
from ingest.hits import NO_HIT, WRONG_MASS, Batcher, Reference
from ingest.native_ids import scan_number
from ingest.peptidoform import PROTON, sequence_fault
from ingest.pepxml_modifications import Declarations
from ingest.schemas import Report
from ingest.spectra import known
from ingest.xmlstream import Element, elements, local_name

_PROBABILITIES = {
    "peptideprophet_result": "peptideprophet_probability",
    "interprophet_result": "iprophet_probability",
}


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """Hits of all ranks, in schema PSMS."""
    batcher, engines = Batcher(path, report), {}
    declared, summary_of = Declarations(None), None
    for element in elements(path, "sample_enzyme", "search_summary", "spectrum_query"):
        try:
            name, run = local_name(element), element.getparent()
            if name == "spectrum_query":
                if run is not summary_of:
                    declared, summary_of = Declarations(None), run
                _read_query(element, run, declared, batcher, report)
                yield from batcher.batches()
            elif name == "search_summary":
                declared, summary_of = Declarations(element), run
                engines[element.get("search_engine") or "unknown"] = element.get("search_engine_version")
                _read_parameters(element, report)
            elif element.get("name"):
                report.parameters.setdefault("enzyme", element.get("name"))
        except (ValueError, TypeError, UserError) as error:
            cause = "an attribute is missing" if isinstance(error, TypeError) else str(error).rstrip(".")
            raise UserError(
                f"{path}, in the <{name}> at line {element.sourceline}: {cause}. Export the file again."
            ) from error
    report.engine = " + ".join(engines) or None
    report.engine_version = " + ".join(filter(None, engines.values())) or None
    yield from batcher.batches(is_last=True)


def _read_parameters(summary: Element, report: Report) -> None:
    modifications = []
    for child in summary:
        name = local_name(child)
        if name == "parameter" and child.get("name"):
            report.parameters.setdefault(child.get("name").strip(), child.get("value", ""))
        elif name == "search_database":
            report.database = child.get("local_path") or report.database
        elif name == "enzymatic_search_constraint":
            report.parameters |= {key: value for key, value in child.items() if key not in report.parameters}
        elif name.endswith("_modification"):
            kind = "variable" if child.get("variable", "").upper() == "Y" else "fixed"
            modifications.append(f"{kind} {child.get('aminoacid') or child.get('terminus')} {child.get('massdiff')}")
    if modifications:
        report.parameters.setdefault("modifications", "; ".join(modifications))


def _read_query(query: Element, run: Element, declared: Declarations, batcher: Batcher, report: Report) -> None:
    namespace = query.tag[: -len("spectrum_query")]
    hits = list(query.iter(f"{namespace}search_hit"))
    if not hits:
        report.left_out[NO_HIT] += 1
        return
    get = query.get
    charge, mass, rt = int(get("assumed_charge")), get("precursor_neutral_mass"), get("retention_time_sec")
    reference = Reference(
        get("spectrumNativeID") or get("native_id") or None,
        get("spectrum"),
        scan_number(get("start_scan") or "0"),
        None,
        known(float(mass) / charge + PROTON) if mass and float(mass) > 0 and charge > 0 else None,
        known(float(rt)) if rt else None,
    )
    batcher.start_query(_run_file(run), reference)
    score_tag, protein_tag, modification_tag = (
        namespace + name for name in ("search_score", "alternative_protein", "modification_info")
    )
    for hit in hits:
        sequence = hit.get("peptide", "").upper()
        if fault := "a cross-link" if hit.get("xlink_type", "na") != "na" else sequence_fault(sequence):
            report.left_out[f"a hit with {fault}"] += 1
            continue
        scores, proteins, modifications = {}, hit.get("protein", "").split()[:1], []
        for child in hit:
            tag = child.tag
            if tag == score_tag:
                try:  # noqa: SIM105 (suppress costs more than the rest of the loop)
                    scores[child.get("name") or ""] = float(child.get("value"))
                except (ValueError, TypeError):  # Some scores are text.
                    pass
            elif tag == protein_tag:
                proteins += child.get("protein", "").split()[:1]
            elif tag == modification_tag:
                modifications.append(child)
            else:
                for result in child:
                    if (name := _PROBABILITIES.get(local_name(result))) is not None:
                        scores[name] = float(result.get("probability"))
        if (peptidoform := declared.peptidoform(hit, sequence, modifications)) is None:
            report.left_out[WRONG_MASS] += 1
        else:
            batcher.add_hit(charge, int(hit.get("hit_rank", 1)), peptidoform, sequence, proteins, None, scores)


def _run_file(run: Element) -> str:
    base, suffix = run.get("base_name", ""), run.get("raw_data", "")
    if not base or not suffix.lstrip(".").isalnum() or base.lower().endswith(suffix.lower()):
        return str(base)
    return f"{base}.{suffix.lstrip('.')}"
