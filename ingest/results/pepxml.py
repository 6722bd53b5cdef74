"""pepXML, with the probabilities of PeptideProphet, iProphet and PTMProphet."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.errors import FAULTS
from ingest.peptides.masses import PROTON
from ingest.peptides.written import Written
from ingest.report import Report
from ingest.results.hits import Block, Hits, Queries, score_maps
from ingest.results.pepxml_modifications import Declarations
from ingest.results.sites import Sites, all_right, marked
from ingest.results.xml_account import Account
from ingest.spectra.batches import known
from ingest.spectra.native_ids import scan_number
from ingest.text.xmlcolumns import Markup, blocks
from ingest.text.xmlstream import Element, local_name

_NUMBERS = ("precursor_neutral_mass", "retention_time_sec", "ion_mobility", "compensation_voltage")
_READ = (
    f"spectrum_query@(spectrum|spectrumNativeID|native_id|start_scan|assumed_charge|{'|'.join(_NUMBERS)})|"
    "search_hit@(hit_rank|peptide|protein|calc_neutral_pep_mass|xlink_type)|alternative_protein@protein|"
    "search_score@.*|mod_aminoacid_mass@(position|mass)|modification_info@mod_.term_mass|.*prophet_result@probability"
)
# Quantifiers have masses of their own.
_RESTATED = "modification_info@modified_peptide|(xpress|asap|libra|intensity|ptmprophet).*"
_PROBABILITIES = {
    "peptideprophet_result": "peptideprophet_probability",
    "interprophet_result": "iprophet_probability",
}


def read(path: Path, report: Report) -> Iterator[Block]:
    """Hits of all ranks."""
    account, engines = Account(report), {}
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
            yield _read_queries(markup, queries, of_queries, account)
            account.add(markup, queries)
    report.engine = " + ".join(engines) or None
    report.engine_version = " + ".join(filter(None, engines.values())) or None
    account.finish(_READ, _RESTATED)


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
    markup: Markup, tags: np.ndarray, contexts: list[tuple[str, Declarations]], account: Account
) -> Block:
    native_ids, other_ids, titles, scans = markup.values(
        tags, "spectrumNativeID", "native_id", "spectrum", "start_scan"
    )
    charge, *columns = markup.columns(tags, "assumed_charge", *_NUMBERS)
    charges = [each or 0 for each in markup.numbers(tags, charge, int)]
    masses, times, mobilities, voltages = (
        markup.numbers(tags, column) if column.null_count < len(tags) else None for column in columns
    )
    queries = Queries(
        [run for run, _ in contexts],
        [one or other or None for one, other in zip(native_ids, other_ids, strict=True)],
        titles,
        [scan_number(scan) if scan and scan.strip().isdecimal() else None for scan in scans],
        None,
        times and list(map(known, times)),
        mobilities and list(map(known, mobilities)),
        faims_cv=voltages and [each or None for each in voltages],
    )
    observed = [
        neutral / z + PROTON if known(neutral) and z > 0 else None
        for neutral, z in zip(masses or [None] * len(tags), charges, strict=True)
    ]
    hits, owners = markup.within(tags, "search_hit", depth=2)
    rows = owners.tolist()
    ranks, stated = markup.columns(hits, "hit_rank", "calc_neutral_pep_mass")
    peptides = _peptides(markup, hits, [contexts[row][1] for row in rows], account)
    return queries, Hits(
        owners,
        [observed[row] for row in rows],
        [charges[row] for row in rows],
        [rank or 1 for rank in markup.numbers(hits, ranks, int)],
        peptides,
        list(map(known, markup.numbers(hits, stated))),
        _proteins(markup, hits),
        [None] * len(hits),
        _scores(markup, hits),
        _site_probabilities(markup, hits, peptides),
    )


def _peptides(markup: Markup, hits: np.ndarray, declared: list[Declarations], account: Account) -> list[Written]:
    spelled, link_types = markup.values(hits, "peptide", "xlink_type")
    sequences = [(peptide or "").upper() for peptide in spelled]
    listed, peptides = _written_masses(markup, hits, sequences), []
    for row, (sequence, link_type, declarations) in enumerate(zip(sequences, link_types, declared, strict=True)):
        try:
            is_linked = link_type not in (None, "na")
            peptides.append(
                Written(sequence, fault="a cross-link")
                if is_linked
                else declarations.peptide(sequence, listed.get(row, ()))
            )
        except FAULTS as error:
            peptides.append(account.odd_hit(markup, hits[row], error))
    return peptides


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
            (given,) = markup.columns(tags, "probability")  # Negative where its model did not converge.
            texts = pa.concat_arrays([texts, pc.if_else(pc.starts_with(given, "-"), None, given)]).take(order)
            rows = rows[order]
    return score_maps(names, texts, rows, len(hits))


def _site_probabilities(markup: Markup, hits: np.ndarray, peptides: list[Written]) -> list[float | None] | None:
    tags, rows = markup.within(hits, "ptmprophet_result", depth=2)
    if not len(tags):
        return None
    stated: dict[int, list[Sites]] = {}
    for row, name, text in zip(rows.tolist(), *markup.values(tags, "ptm", "ptm_peptide"), strict=True):
        stated.setdefault(row, []).append(marked(text or "", name or ""))
    return [all_right(peptide, stated[row]) if row in stated else None for row, peptide in enumerate(peptides)]


def _run_file(base: str, suffix: str) -> str:
    if not base or not suffix.lstrip(".").isalnum() or base.lower().endswith(suffix.lower()):
        return base
    return f"{base}.{suffix.lstrip('.')}"
