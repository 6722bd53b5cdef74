"""mzIdentML 1.1 to 1.3. Peptides and proteins come first in the file, and are held until hits name them."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from ingest.peptides.peptidoform import PROTON
from ingest.results.hits import WRONG_MASS, Batcher, Hits, Queries, grouped, has_bare_mass, score_maps
from ingest.results.mzidentml_peptides import Peptides
from ingest.schemas import Report
from ingest.spectra.batches import known
from ingest.spectra.native_ids import scan_number
from ingest.text.xmlcolumns import FAULTS, Markup, blocks
from ingest.text.xmlstream import Element

_TIMES = ("MS:1000016", "MS:1000894", "MS:1001114")
_SCANS, _TITLE = ("MS:1001115", "MS:1000797", "MS:1003057"), "MS:1000796"
_MINUTES = ("UO:0000031", "minute")
_INDEX = re.compile(r"index=(\d{1,9})")
_DIGITS, _TIME = re.compile(r"\d+"), re.compile(r"\d+(?:\.\d*)?(?:[eE][+-]?\d+)?")
_RESULT = "SpectrumIdentificationResult"

# What a peptide's occurrences say: the proteins, whether all are decoys, and the peptide.
Evidence = tuple[list[str], bool | None, str | None]


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """Hits of all ranks, in schema PSMS."""
    reader, batcher = _Reader(report), Batcher(path, report)
    handlers = {"AnalysisSoftware": reader.software, "SpectrumIdentificationProtocol": reader.protocol}
    for markup in blocks(path, *handlers, "Peptide", _RESULT):
        for name, handler in handlers.items():
            for tag in markup.find(name):
                with markup.blaming(tag):
                    handler(markup.element(tag))
        reader.inputs(markup)
        reader.peptides.add(markup)
        reader.evidence(markup)
        if len(results := markup.find(_RESULT)):
            batcher.add(*reader.results(markup, results))
            yield from batcher.batches()
    yield from batcher.batches(is_last=True)


class _Reader:
    def __init__(self, report: Report) -> None:
        self.peptides, self._report = Peptides(), report
        self._software: dict[str, tuple[str | None, str | None]] = {}
        self._accessions: dict[str, list[str]] = {}
        self._evidence: dict[str, Evidence] = {}
        self._evidence_of_peptide: dict[str | None, list[str]] = {}
        self._runs: dict[str | None, str] = {}

    def software(self, element: Element) -> None:
        names = [each.get("name") for each in element.iterfind("{*}SoftwareName/*")]
        self._software[element.get("id")] = (
            element.get("name") or next(iter(names), None),
            element.get("version"),
        )

    def inputs(self, markup: Markup) -> None:
        for location in markup.values(markup.find("SearchDatabase"), "location")[0]:
            self._report.database = self._report.database or location
        for key, location, name in zip(
            *markup.values(markup.find("SpectraData"), "id", "location", "name"), strict=True
        ):
            self._runs[key] = location or name or ""
        for key, accession in zip(*markup.values(markup.find("DBSequence"), "id", "accession"), strict=True):
            self._accessions[key] = (accession or "").split(None, 1)[:1]

    def evidence(self, markup: Markup) -> None:
        tags = markup.find("PeptideEvidence")
        columns = markup.values(tags, "id", "dBSequence_ref", "DBSequence_Ref", "isDecoy", "peptide_ref")
        for tag, key, protein, old_protein, flag, peptide in zip(tags.tolist(), *columns, strict=True):
            try:
                proteins = self._accessions[protein or old_protein]
            except KeyError as error:
                raise markup.error(tag, error) from error
            self._evidence[key] = proteins, flag.lower() in ("true", "1") if flag else None, peptide

    def protocol(self, element: Element) -> None:
        report, parameters = self._report, {}
        if report.engine is None:
            report.engine, report.engine_version = self._software.get(element.get("analysisSoftware_ref"), (None, None))
        for each in element.iterfind("{*}AdditionalSearchParams/*"):
            parameters[each.get("name") or ""] = each.get("value") or "true"
        for kind in ("Parent", "Fragment"):
            for each in element.iterfind(f"{{*}}{kind}Tolerance/*"):
                parameters[f"{kind.lower()} {each.get('name')}"] = (
                    f"{each.get('value')} {each.get('unitName', '')}".strip()
                )
        for each in element.iterfind("{*}Enzymes/{*}Enzyme"):
            parameters["enzyme"] = ", ".join(name.get("name", "") for name in each.iterfind("{*}EnzymeName/*"))
            parameters |= {key: each.get(key) for key in ("missedCleavages", "semiSpecific") if each.get(key)}
        declared = element.findall("{*}ModificationParams/{*}SearchModification")
        if declared:
            parameters["modifications"] = "; ".join(
                f"{'fixed' if each.get('fixedMod') == 'true' else 'variable'} "
                f"{each.get('residues')} {each.get('massDelta')}"
                for each in declared
            )
        report.parameters = parameters | report.parameters
        self.peptides.declare(declared, is_average="parent mass type average" in parameters)

    def results(self, markup: Markup, tags: np.ndarray) -> tuple[Queries, Hits]:
        items, owners = markup.within(tags, "SpectrumIdentificationItem")
        if len(items) and not self.peptides:
            raise UserError(
                f"{markup.path}, line {markup.line(items[0])}: there are hits but no <Peptide> before "
                "them, so their sequences are unknown. Export the file again, with its SequenceCollection."
            )
        return self._queries(markup, tags, items, owners), self._hits(markup, items, owners)

    def _queries(self, markup: Markup, tags: np.ndarray, items: np.ndarray, owners: np.ndarray) -> Queries:
        sources, ids = markup.values(tags, "spectraData_ref", "spectrumID")
        if len(self._runs) == 1:
            sources = [source or next(iter(self._runs)) for source in sources]
        try:
            runs = [self._runs[source] for source in sources]
        except KeyError as error:
            raise markup.error(tags[sources.index(error.args[0])], error) from error
        indexes = [(found := _INDEX.fullmatch(text or "")) and int(found[1]) for text in ids]
        # Backwards, so that a query keeps its first hit's.
        mzs = markup.numbers(items, markup.columns(items, "experimentalMassToCharge")[0])
        observed = dict(zip(owners[::-1].tolist(), map(known, reversed(mzs)), strict=True))
        titles, scans, times = _descriptions(markup, tags)
        return Queries(
            runs,
            [text if index is None else None for text, index in zip(ids, indexes, strict=True)],
            titles,
            scans,
            indexes,
            list(map(observed.get, range(len(tags)))),
            times,
        )

    def _hits(self, markup: Markup, items: np.ndarray, owners: np.ndarray) -> Hits:
        charge, rank, mz = markup.columns(items, "chargeState", "rank", "calculatedMassToCharge")
        charges = [each or 0 for each in markup.numbers(items, charge, int)]
        stated = [
            (each - PROTON) * z if each and each > 0 and z > 0 else None
            for each, z in zip(markup.numbers(items, mz), charges, strict=True)
        ]
        tags, rows = markup.within(items, "PeptideEvidenceRef")
        references = grouped(markup.values(tags, "peptideEvidence_ref")[0], rows, len(items))
        evidence, peptides = [], []
        try:
            for key, keys in zip(*markup.values(items, "peptide_ref"), references, strict=True):
                found = self._evidence[keys[0]] if len(keys) == 1 else self._merged(keys, key)
                peptides.append(self.peptides[key or found[2]])
                evidence.append(found)
        except KeyError as error:
            raise markup.error(items[len(evidence)], error) from error
        sequences = [peptide.sequence for peptide in peptides]
        peptidoforms: list[str | None] = list(sequences)
        for row, (peptide, is_bare) in enumerate(zip(peptides, has_bare_mass(sequences, stated), strict=True)):
            if not is_bare or peptide.modifications or peptide.fault:
                try:
                    peptidoforms[row], fault = self.peptides.peptidoform(peptide, stated[row])
                except FAULTS as error:
                    raise markup.error(items[row], error) from error
                if peptidoforms[row] is None:
                    self._report.left_out[f"a hit with {fault}" if fault else WRONG_MASS] += 1
        tags, rows = markup.within(items, "cvParam", "userParam")
        names, texts = markup.columns(tags, "name", "value")
        return Hits(
            owners,
            charges,
            [each if each and each > 0 else 1 for each in markup.numbers(items, rank, int)],
            peptidoforms,
            sequences,
            [found[0] for found in evidence],
            [found[1] for found in evidence],
            score_maps(names, texts, rows, len(items)),
        )

    def _merged(self, keys: list[str], peptide: str | None) -> Evidence:
        """A hit that names no occurrence has all those of its peptide."""
        if not keys and not self._evidence_of_peptide:
            for key, (_, _, owner) in self._evidence.items():
                self._evidence_of_peptide.setdefault(owner, []).append(key)
        found = [self._evidence[key] for key in keys or self._evidence_of_peptide.get(peptide, [])]
        flags = [flag for _, flag, _ in found]
        return (
            list(dict.fromkeys(name for names, _, _ in found for name in names)),
            None if flags.count(None) == len(flags) else all(flags),
            found[0][2] if found else None,
        )


def _descriptions(markup: Markup, results: np.ndarray) -> tuple[list[str | None], list[int | None], list[float | None]]:
    """Each result's title, scan number and retention time."""
    titles: list[str | None] = [None] * len(results)
    scans: list[int | None] = [None] * len(results)
    times: list[float | None] = [None] * len(results)
    tags, rows = markup.within(results, "cvParam")
    columns = markup.values(tags, "accession", "value", "unitAccession", "unitName")
    for row, accession, value, unit, unit_name in zip(rows.tolist(), *columns, strict=True):
        if not value:
            continue
        if accession == _TITLE:
            titles[row] = value
        elif accession in _SCANS and (digits := _DIGITS.match(value)):
            scans[row] = scan_number(digits[0])
        elif accession in _TIMES and _TIME.fullmatch(value):
            times[row] = known(float(value) * (60 if (unit or unit_name) in _MINUTES else 1))
    return titles, scans, times
