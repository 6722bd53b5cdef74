"""The TSV of psm_utils and MS²Rescore. Its numbers are copied from an engine's file, and mean what they meant there."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from ingest.peptides.conventions import MZ
from ingest.peptides.masses import PROTON
from ingest.peptides.notations import written
from ingest.peptides.written import Written
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow
from ingest.results.hits import Block
from ingest.results.maxquant import COUNTS
from ingest.results.tables import Cells, index_in, read_table

UNDIRECTED_SCORE = "psm_utils score"  # A name of no known kind, so that it is never chosen unasked.


class _Source(NamedTuple):
    """What is sure of the rows that one of psm_utils's readers made."""

    engine: str | None = None
    time_unit: Literal["minutes", "seconds"] | None = None
    is_higher_better: bool = False
    bare_number: Literal["scan", "no scan"] | None = None  # As a spectrum_id.
    precursor: Literal["observed", "calculated", "unsure"] = "observed"


_SOURCES = {
    "msms": _Source("MaxQuant", "minutes", True, "scan", "calculated"),
    "sage": _Source("Sage", "minutes", True),
    "fragpipe": _Source("FragPipe", "seconds", True, "scan"),
    "msamanda": _Source("MS Amanda", None, True),
    "x!tandem": _Source("X!Tandem", None, True, precursor="unsure"),  # MH+ in some versions, MH+ / z in others.
    "percolator": _Source(precursor="unsure"),  # Mostly the column ExpMass.
    "idxml": _Source(None, "seconds"),
    "proteome_discoverer": _Source("Proteome Discoverer", "minutes", bare_number="scan"),
    "ionbot": _Source("ionbot", None, True),
    "proteoscape": _Source("ProteoScape", None, True, "no scan"),
    "diann": _Source("DIA-NN", "minutes", True, "no scan"),
    "alphadia": _Source("AlphaDIA", bare_number="no scan"),
}
_PROVENANCE = {f"provenance:{name.replace('!', '')}_filename": name for name in _SOURCES}
_NEEDED = ("peptidoform", "spectrum_id")
_RESTATED = (
    r"(provenance|rescoring):.*|meta:(mass(es)?2?|mass deviations.*|modifications|all modified sequences|"
    r"mod\. peptide id|precursor .*|reporter .*|calculatedmasstocharge|calc_neutral_pep_mass|target_decoy|"
    f"{COUNTS})"
)
_CHARGED = re.compile(r"(.+)/([+-]?\d{1,3})(?:\[([^\]]*)\])?")
_PROTONS = re.compile(r"\+?\d*H\+")
_LINKED = re.compile(r"//|#XL|#BRANCH", re.IGNORECASE)
_QUOTED = re.compile(r"""'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)\"""")
_TIME_IN_TITLE = re.compile(r"RTINSECONDS=(\d+(?:\.\d+)?)")


def read(path: Path, report: Report) -> Iterator[Block]:
    report.stated_as, sources = MZ, set[_Source]()
    yield from read_table(path, report, _NEEDED, partial(_row, report, sources), restated=_RESTATED)
    if len(sources) == 1:
        report.engine = sources.pop().engine
    elif sources:
        report.warnings.append("its rows come from several programs, whose scores may not be comparable")


def _row(report: Report, sources: set[_Source], cells: Cells) -> Found:
    named = cells.get("source") or next((name for column, name in _PROVENANCE.items() if cells.get(column)), "")
    source = _SOURCES.get(named.lower(), _Source())
    sources.add(source)
    peptide, charge = _peptide(cells["peptidoform"])
    mz, is_maxquant = cells.positive("precursor_mz"), source.engine == "MaxQuant"
    if mz and source.precursor == "unsure":
        _say(report.decisions, f"'precursor_mz' is not read: from {named} it need not be an m/z")
    query = _spectrum(report, source, cells)._replace(
        observed_mz=mz if source.precursor == "observed" else None,
        rt_seconds=_seconds(report, source, cells),
        ion_mobility=cells.positive("ion_mobility") or cells.positive("meta:1/k0"),
        faims_cv=cells.signed(cells.first("meta:faims_cv", "meta:faims cv", "meta:compensation voltage")),
        component=2 if is_maxquant and cells.get("meta:type") == "MULTI-SECPEP" else None,
        label_state=cells.whole("meta:labeling state") if is_maxquant else None,
    )
    stated = mz if source.precursor == "calculated" else None
    if source.engine == "Sage" and charge and (mass := cells.positive("rescoring:calcmass")):
        stated = mass / charge + PROTON
    return query, HitRow(
        peptide,
        charge,
        [name.removeprefix("CON__") if is_maxquant else name for name in _proteins(cells)],
        _scores(report, source, cells),
        cells.flag("is_decoy") if cells.get("is_decoy") else None,
        cells.whole("rank"),
        stated,
    )


def _say(notes: list[str], note: str) -> None:
    if note not in notes:
        notes.append(note)


def _peptide(text: str) -> tuple[Written, int | None]:
    charged = _CHARGED.fullmatch(text)
    spelled, charge = (charged[1], int(charged[2])) if charged else (text, None)
    if _LINKED.search(spelled):
        return Written("", fault="a cross-link"), charge
    if charged and charged[3] and not _PROTONS.fullmatch(charged[3]):
        return Written("", fault="a charge that is not of protons"), charge
    return written(spelled), charge


def _spectrum(report: Report, source: _Source, cells: Cells) -> QueryRow:
    run, name = cells.get("run", ""), cells["spectrum_id"]
    if not name:
        raise ValueError("the spectrum_id is missing")
    if name.isdecimal():
        if source.bare_number == "scan":
            return QueryRow(run, scan=cells.scan("spectrum_id"))
        if source.bare_number == "no scan":
            return QueryRow(run, title=name)
        _say(report.warnings, "'spectrum_id' is a bare number, and only the spectrum files can show that it is a scan")
    return QueryRow(run, name, name, position=index_in(name))


def _seconds(report: Report, source: _Source, cells: Cells) -> float | None:
    if not (time := cells.positive("retention_time")):
        return None
    if source.time_unit:
        _say(report.decisions, f"'retention_time' is in {source.time_unit}, as {source.engine or 'idXML'} writes it")
        return time * 60 if source.time_unit == "minutes" else time
    if titled := _TIME_IN_TITLE.search(cells["spectrum_id"]):
        _say(report.decisions, "times are the RTINSECONDS in 'spectrum_id'")
        return float(titled[1]) or None
    _say(report.warnings, "'retention_time' has no known unit, and is not read. The spectrum files give times")
    return None


def _scores(report: Report, source: _Source, cells: Cells) -> dict[str, float]:
    scores = cells.scores(("score", "qvalue", "pep"))
    if source.engine == "MaxQuant" and "pep" in scores:
        scores["pep"] = min(scores["pep"], 1.0)  # Its estimate can pass 1.
    if "score" not in scores:
        return scores
    # MS²Rescore notes the engine's score even when it then rescores nothing.
    earlier = cells.scores(["provenance:before_rescoring_score"], may_be_text=True).values()
    if any(abs(value - scores["score"]) > 1e-6 * abs(value) for value in earlier):
        _say(report.decisions, "a higher 'score' is better, as it is MS²Rescore's")
    elif source.is_higher_better:
        _say(report.decisions, f"a higher 'score' is better, as it is {source.engine}'s")
    else:
        scores[UNDIRECTED_SCORE] = scores.pop("score")
        _say(
            report.warnings,
            f"nothing says which way 'score' runs. To use it, give --score '{UNDIRECTED_SCORE}:higher' or ':lower'",
        )
    return scores


def _proteins(cells: Cells) -> list[str]:
    """The cell is a Python list as it prints."""
    if not (text := cells.get("protein_list", "")).startswith("["):
        return cells.names("protein_list")
    return [words[0] for single, double in _QUOTED.findall(text) if (words := (single or double).split())]
