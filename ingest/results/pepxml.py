"""pepXML, with the probabilities of PeptideProphet and iProphet."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from ingest.peptides.peptidoform import PROTON, sequence_fault
from ingest.results.hits import WRONG_MASS, Batcher, Hits, Queries, has_bare_mass, score_maps
from ingest.results.pepxml_modifications import Declarations
from ingest.schemas import Report
from ingest.spectra.batches import known
from ingest.spectra.native_ids import scan_number
from ingest.text.xmlcolumns import FAULTS, Markup, blocks
from ingest.text.xmlstream import Element, local_name

_PROBABILITIES = {
    "peptideprophet_result": "peptideprophet_probability",
    "interprophet_result": "iprophet_probability",
}


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """Hits of all ranks, in schema PSMS."""
    batcher, engines = Batcher(path, report), {}
    context = ("", Declarations(None))  # The run and the search of the queries that follow.
    for markup in blocks(path, "search_summary", "spectrum_query"):
        for enzyme in filter(None, markup.values(markup.find("sample_enzyme"), "name")[0]):
            report.parameters.setdefault("enzyme", enzyme)
        headers, runs = (
            markup.find("msms_run_summary", "search_summary"),
            set(markup.find("msms_run_summary")),
        )
        contexts = [context]
        for tag, base, suffix in zip(headers, *markup.values(headers, "base_name", "raw_data"), strict=True):
            if tag in runs:
                context = _run_file(base or "", suffix or ""), Declarations(None)
            else:
                with markup.blaming(tag):
                    summary = markup.element(tag)
                    context = context[0], Declarations(summary)
                engines[summary.get("search_engine") or "unknown"] = summary.get("search_engine_version")
                _read_parameters(summary, report)
            contexts.append(context)
        if len(queries := markup.find("spectrum_query")):
            of_queries = [contexts[row] for row in np.searchsorted(headers, queries).tolist()]
            batcher.add(*_read_queries(markup, queries, of_queries, report))
            yield from batcher.batches()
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


def _read_queries(
    markup: Markup, tags: np.ndarray, contexts: list[tuple[str, Declarations]], report: Report
) -> tuple[Queries, Hits]:
    native_ids, other_ids, titles, scans = markup.values(
        tags, "spectrumNativeID", "native_id", "spectrum", "start_scan"
    )
    charge, mass, rt = markup.columns(tags, "assumed_charge", "precursor_neutral_mass", "retention_time_sec")
    charges = [each or 0 for each in markup.numbers(tags, charge, int)]
    queries = Queries(
        [run for run, _ in contexts],
        [one or other or None for one, other in zip(native_ids, other_ids, strict=True)],
        titles,
        [scan_number(scan) if scan and scan.strip().isdecimal() else None for scan in scans],
        [None] * len(tags),
        [
            neutral / z + PROTON if known(neutral) and z > 0 else None
            for neutral, z in zip(markup.numbers(tags, mass), charges, strict=True)
        ],
        list(map(known, markup.numbers(tags, rt))),
    )
    hits, owners = markup.within(tags, "search_hit", depth=2)
    rows = owners.tolist()
    sequences, peptidoforms = _peptides(markup, hits, [contexts[row][1] for row in rows], report)
    return queries, Hits(
        owners,
        [charges[row] for row in rows],
        [rank or 1 for rank in markup.numbers(hits, markup.columns(hits, "hit_rank")[0], int)],
        peptidoforms,
        sequences,
        _proteins(markup, hits),
        [None] * len(hits),
        _scores(markup, hits),
    )


def _peptides(
    markup: Markup, hits: np.ndarray, declared: list[Declarations], report: Report
) -> tuple[list[str], list[str | None]]:
    peptides, link_types = markup.values(hits, "peptide", "xlink_type")
    sequences = [(peptide or "").upper() for peptide in peptides]
    stated = markup.numbers(hits, markup.columns(hits, "calc_neutral_pep_mass")[0])
    written = _written_masses(markup, hits, sequences)
    peptidoforms: list[str | None] = list(sequences)
    for row, is_bare in enumerate(has_bare_mass(sequences, stated)):
        is_linked = link_types[row] not in (None, "na")
        if is_bare and row not in written and not is_linked:
            continue
        if fault := "a cross-link" if is_linked else sequence_fault(sequences[row]):
            peptidoforms[row] = None
            report.left_out[f"a hit with {fault}"] += 1
            continue
        try:
            peptidoforms[row] = declared[row].peptidoform(sequences[row], written.get(row, []), stated[row])
        except FAULTS as error:
            raise markup.error(hits[row], error) from error
        if peptidoforms[row] is None:
            report.left_out[WRONG_MASS] += 1
    return sequences, peptidoforms


def _written_masses(markup: Markup, hits: np.ndarray, sequences: list[str]) -> dict[int, list[tuple[int, str]]]:
    """The positions and whole masses that hits list, by row. Crux writes the fixed ones apart."""
    written: dict[int, list[tuple[int, str]]] = {}
    tags, rows = markup.within(hits, "mod_aminoacid_mass", depth=2)
    positions = markup.numbers(tags, markup.columns(tags, "position")[0], int)
    for row, position, mass in zip(rows.tolist(), positions, *markup.values(tags, "mass"), strict=True):
        if mass:
            written.setdefault(row, []).append((position, mass))
    tags, rows = markup.within(hits, "modification_info")
    for is_last, column in enumerate(markup.columns(tags, "mod_nterm_mass", "mod_cterm_mass")):
        if column.null_count < len(column):
            for row, mass, text in zip(rows.tolist(), markup.numbers(tags, column), column.to_pylist(), strict=True):
                if mass:
                    written.setdefault(row, []).append((is_last * (len(sequences[row]) + 1), text))
    return written


def _proteins(markup: Markup, hits: np.ndarray) -> list[list[str]]:
    proteins = [(text or "").split(None, 1)[:1] for text in markup.values(hits, "protein")[0]]
    tags, rows = markup.within(hits, "alternative_protein")
    for row, text in zip(rows.tolist(), *markup.values(tags, "protein"), strict=True):
        proteins[row] += (text or "").split(None, 1)[:1]
    return proteins


def _scores(markup: Markup, hits: np.ndarray) -> pa.MapArray:
    tags, rows = markup.within(hits, "search_score")
    names, texts = markup.columns(tags, "name", "value")
    for element, name in _PROBABILITIES.items():
        tags, more = markup.within(hits, element, depth=2)
        if len(tags):
            order = np.argsort(rows := np.append(rows, more), kind="stable")
            names = pa.concat_arrays([names, pa.repeat(name, len(tags))]).take(order)
            texts = pa.concat_arrays([texts, *markup.columns(tags, "probability")]).take(order)
            rows = rows[order]
    return score_maps(names, texts, rows, len(hits))


def _run_file(base: str, suffix: str) -> str:
    if not base or not suffix.lstrip(".").isalnum() or base.lower().endswith(suffix.lower()):
        return base
    return f"{base}.{suffix.lstrip('.')}"
