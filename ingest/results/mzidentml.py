"""mzIdentML 1.1 to 1.3. Peptides and proteins come first in the file, and are held until hits name them."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ingest.errors import FAULTS, UserError
from ingest.peptides.conventions import MZ
from ingest.report import Report
from ingest.results.hits import Block, Hits, Queries, grouped, score_maps
from ingest.results.mzidentml_peptides import Peptides
from ingest.results.mzidentml_sites import site_probabilities
from ingest.results.mzidentml_spectra import describe
from ingest.results.xml_account import Account
from ingest.spectra.batches import known
from ingest.text.xmlcolumns import Markup, blocks
from ingest.text.xmlstream import Element

_DIGIT = re.compile(r"\d")  # OpenMS calls every spectrum that it has no name for `MZ:nan@RT:nan`.
_INDEX = re.compile(r"index=(\d{1,9})")
_READ = (
    "(cv|user)Param@.*|PeptideEvidenceRef@.*|SpectrumIdentificationResult@(id|spectrumID|spectraData_ref)|"
    "SpectrumIdentificationItem@(id|chargeState|rank|peptide_ref|(calculated|experimental)MassToCharge)|"
    "Peptide@id|(Substitution)?Modification@(location|.*MassDelta|replacementResidue)"
)
_RESULT = "SpectrumIdentificationResult"

# What a peptide's occurrences say: the proteins, whether all are decoys, and the peptide.
Evidence = tuple[list[str], bool | None, str | None]


def read(path: Path, report: Report) -> Iterator[Block]:
    """Hits of all ranks."""
    reader, report.stated_as = _Reader(report), MZ
    handlers = {"AnalysisSoftware": reader.software, "SpectrumIdentificationProtocol": reader.protocol}
    for markup in blocks(path, *handlers, "Peptide", _RESULT):
        for name, handler in handlers.items():
            for tag in markup.find(name):
                with markup.blaming(tag):
                    handler(markup.element(tag))
        reader.inputs(markup)
        reader.peptides.add(markup)
        reader.evidence(markup)
        reader.account.add(markup, markup.find("Peptide"))
        if len(results := markup.find(_RESULT)):
            yield reader.results(markup, results)
            reader.account.add(markup, results)
    reader.account.finish(_READ, ".*@massTable_ref", reader.unread)


class _Reader:
    def __init__(self, report: Report) -> None:
        self.peptides, self._report = Peptides(), report
        self.account, self.unread = Account(report), set[str]()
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
        for key, protein, old_protein, flag, peptide in zip(*columns, strict=True):
            if (proteins := self._accessions.get(protein or old_protein)) is not None:  # Else its hits are odd.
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
        self.peptides.declare(declared)

    def results(self, markup: Markup, tags: np.ndarray) -> Block:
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
            sources = [next(iter(self._runs))] * len(sources)
        try:
            runs = [self._runs[source] for source in sources]
        except KeyError as error:
            raise markup.error(tags[sources.index(error.args[0])], error) from error
        indexes = [(found := _INDEX.fullmatch(text or "")) and int(found[1]) for text in ids]
        native_ids = [
            text if index is None and _DIGIT.search(text or "") else None
            for text, index in zip(ids, indexes, strict=True)
        ]
        return Queries(runs, native_ids, position=indexes, **describe(markup, tags, items, owners, self.unread))

    def _hits(self, markup: Markup, items: np.ndarray, owners: np.ndarray) -> Hits:
        charge, rank, *mzs = markup.columns(
            items, "chargeState", "rank", "calculatedMassToCharge", "experimentalMassToCharge"
        )
        stated, observed = (list(map(known, markup.numbers(items, column))) for column in mzs)
        tags, rows = markup.within(items, "PeptideEvidenceRef")
        references = grouped(markup.values(tags, "peptideEvidence_ref")[0], rows, len(items))
        evidence: list[Evidence] = []
        peptides = []
        for key, keys in zip(*markup.values(items, "peptide_ref"), references, strict=True):
            try:
                found = self._evidence[keys[0]] if len(keys) == 1 else self._merged(keys, key)
                peptides.append(self.peptides.written(self.peptides[key or found[2]]))
            except FAULTS as error:
                found = [], None, None
                peptides.append(self.account.odd_hit(markup, items[len(evidence)], error))
            evidence.append(found)
        tags, rows = markup.within(items, "cvParam", "userParam")
        names, texts = markup.columns(tags, "name", "value")
        return Hits(
            owners,
            observed,
            [each or 0 for each in markup.numbers(items, charge, int)],
            [each if each and each > 0 else 1 for each in markup.numbers(items, rank, int)],
            peptides,
            stated,
            [found[0] for found in evidence],
            [found[1] for found in evidence],
            score_maps(names, texts, rows, len(items)),
            site_probabilities(markup, tags, rows, names, peptides),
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
