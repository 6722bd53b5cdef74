"""mzIdentML 1.1 to 1.3. Peptides and proteins come first in the file, and are held until the hits name them."""

import re
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from ingest.errors import UserError
from ingest.hits import NO_HIT, WRONG_MASS, Batcher, Reference
from ingest.mzidentml_peptides import Peptides
from ingest.native_ids import scan_number
from ingest.peptidoform import PROTON
from ingest.schemas import Report
from ingest.spectra import known
from ingest.xmlstream import Element, elements, local_name

_TIMES = ("MS:1000016", "MS:1000894", "MS:1001114")
_SCANS, _TITLE = ("MS:1001115", "MS:1000797", "MS:1003057"), "MS:1000796"
_MINUTES = ("UO:0000031", "minute")
_INDEX = re.compile(r"index=(\d{1,9})")


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """Hits of all ranks, in schema PSMS."""
    reader = _Reader(path, report)
    handlers = {
        "AnalysisSoftware": reader.software,
        "DBSequence": reader.protein,
        "Peptide": reader.peptides.add,
        "PeptideEvidence": reader.evidence,
        "SpectrumIdentificationProtocol": reader.protocol,
        "SearchDatabase": reader.database,
        "SpectraData": reader.spectra_data,
        "SpectrumIdentificationResult": reader.result,
    }
    for element in elements(path, *handlers):
        name = local_name(element)
        try:
            handlers[name](element)
        except (ValueError, TypeError, KeyError, UserError) as error:
            causes = {
                TypeError: "an attribute is missing",
                KeyError: f"it refers to {error}, which is not defined",
            }
            cause = causes.get(type(error), str(error).rstrip("."))
            raise UserError(
                f"{path}, in the <{name}> at line {element.sourceline}: {cause}. Export the file again."
            ) from error
        if name == "SpectrumIdentificationResult":
            yield from reader.batcher.batches()
    yield from reader.batcher.batches(is_last=True)


class _Reader:
    def __init__(self, path: Path, report: Report) -> None:
        self.batcher, self.peptides, self._report = Batcher(path, report), Peptides(), report
        self._software: dict[str, tuple[str | None, str | None]] = {}
        self._accessions: dict[str, list[str]] = {}
        self._evidence: dict[str, tuple[list[str], bool | None, str]] = {}
        self._evidence_of_peptide: dict[str, list[str]] = {}
        self._runs: dict[str | None, str] = {}

    def software(self, element: Element) -> None:
        names = [each.get("name") for each in element.iterfind("{*}SoftwareName/*")]
        self._software[element.get("id")] = (
            element.get("name") or next(iter(names), None),
            element.get("version"),
        )

    def protein(self, element: Element) -> None:
        self._accessions[element.get("id")] = element.get("accession", "").split()[:1]

    def evidence(self, element: Element) -> None:
        get = element.get
        flag, protein, peptide = (
            get("isDecoy"),
            get("dBSequence_ref") or get("DBSequence_Ref"),
            get("peptide_ref"),
        )
        self._evidence[get("id")] = self._accessions[protein], flag and flag.lower() in ("true", "1"), peptide
        self._evidence_of_peptide.setdefault(peptide, []).append(get("id"))

    def database(self, element: Element) -> None:
        self._report.database = self._report.database or element.get("location")

    def spectra_data(self, element: Element) -> None:
        self._runs[element.get("id")] = element.get("location") or element.get("name") or ""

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
                f"{'fixed' if each.get('fixedMod') == 'true' else 'variable'} {each.get('residues')} {each.get('massDelta')}"
                for each in declared
            )
        report.parameters = parameters | report.parameters
        self.peptides.declare(declared, is_average="parent mass type average" in parameters)

    def result(self, element: Element) -> None:
        item_tag = element.tag[: -len("Result")] + "Item"
        items = [child for child in element if child.tag == item_tag]
        if not items:
            self._report.left_out[NO_HIT] += 1
            return
        source = element.get("spectraData_ref")
        run = self._runs[source] if source or len(self._runs) != 1 else next(iter(self._runs.values()))
        self.batcher.start_query(run, _reference(element, items[0], item_tag))
        evidence_tag = item_tag[: -len("SpectrumIdentificationItem")] + "PeptideEvidenceRef"
        for item in items:
            self._item(item, evidence_tag)

    def _item(self, item: Element, evidence_tag: str) -> None:
        scores, references = {}, []
        for child in item:
            if child.tag == evidence_tag:
                references.append(child.get("peptideEvidence_ref"))
            elif value := child.get("value"):
                try:  # noqa: SIM105 (suppress costs more than the rest of the loop)
                    scores[child.get("name") or ""] = float(value)
                except ValueError:  # Some parameters are text.
                    pass
        get = item.get
        peptide, charge, mz = (
            get("peptide_ref"),
            int(get("chargeState")),
            float(get("calculatedMassToCharge") or 0),
        )
        evidence = [self._evidence[each] for each in references or self._evidence_of_peptide.get(peptide, [])]
        peptide = peptide or (evidence[0][2] if evidence else None)
        sequence, fault = self.peptides.sequence(peptide)
        if fault:
            self._report.left_out[f"a hit with {fault}"] += 1
        elif (peptidoform := self.peptides.peptidoform(peptide, (mz - PROTON) * charge if mz > 0 else None)) is None:
            self._report.left_out[WRONG_MASS] += 1
        else:
            proteins = list(dict.fromkeys(name for names, _, _ in evidence for name in names))
            flags = [flag for _, flag, _ in evidence]
            is_decoy = None if flags.count(None) == len(flags) else all(flags)
            self.batcher.add_hit(charge, max(int(get("rank", 1)), 1), peptidoform, sequence, proteins, is_decoy, scores)


def _reference(result: Element, first_item: Element, item_tag: str) -> Reference:
    title = scan = rt = None
    for child in result:
        accession, value = (child.get("accession"), child.get("value")) if child.tag != item_tag else (None, None)
        if not value:
            continue
        if accession == _TITLE:
            title = value
        elif accession in _SCANS and (digits := re.match(r"\d+", value)):
            scan = scan_number(digits[0])
        elif accession in _TIMES and re.fullmatch(r"[\d.]+(?:[eE][+-]?\d+)?", value):
            rt = known(float(value) * (60 if (child.get("unitAccession") or child.get("unitName")) in _MINUTES else 1))
    native_id = result.get("spectrumID")
    index = _INDEX.fullmatch(native_id or "")
    observed = known(float(first_item.get("experimentalMassToCharge") or 0))
    return Reference(None if index else native_id, title, scan, int(index[1]) if index else None, observed, rt)
