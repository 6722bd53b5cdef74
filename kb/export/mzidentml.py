"""A library search's hits as mzIdentML 1.1. BiblioSpec takes any engine's that have a PSM-level q-value."""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from ingest.peptides.peptidoform import modification_mass, unimod_id
from kb import __version__
from kb.export.matches import Matches, Row, accessions, quoted
from kb.export.target import write_text

_START = f"""<?xml version="1.0" encoding="UTF-8"?>
<MzIdentML xmlns="http://psidev.info/psi/pi/mzIdentML/1.1" id="SpectraKB" version="1.1.0">
<cvList>
<cv id="PSI-MS" fullName="PSI-MS" uri="https://raw.githubusercontent.com/HUPO-PSI/psi-ms-CV/master/psi-ms.obo"/>
<cv id="UNIMOD" fullName="UNIMOD" uri="http://www.unimod.org/obo/unimod.obo"/>
<cv id="UO" fullName="Unit Ontology" uri="http://purl.obolibrary.org/obo/uo.obo"/>
</cvList>
<AnalysisSoftwareList><AnalysisSoftware id="engine" name="SpectraKB" version="{__version__}">
<SoftwareName><userParam name="SpectraKB"/></SoftwareName>
</AnalysisSoftware></AnalysisSoftwareList>
<SequenceCollection>
"""
_PROTOCOL = """</SequenceCollection>
<AnalysisCollection>
<SpectrumIdentification id="SI" spectrumIdentificationProtocol_ref="SP" spectrumIdentificationList_ref="SIL">
{inputs}<SearchDatabaseRef searchDatabase_ref="DB"/>
</SpectrumIdentification>
</AnalysisCollection>
<AnalysisProtocolCollection><SpectrumIdentificationProtocol id="SP" analysisSoftware_ref="engine">
<SearchType><cvParam cvRef="PSI-MS" accession="MS:1001031" name="spectral library search"/></SearchType>
<Threshold><cvParam cvRef="PSI-MS" accession="MS:1002350" name="PSM-level global FDR" value="{fdr}"/></Threshold>
</SpectrumIdentificationProtocol></AnalysisProtocolCollection>
<DataCollection>
<Inputs>
<SearchDatabase id="DB" location={library} version="{digest}">
<DatabaseName><userParam name={library}/></DatabaseName>
</SearchDatabase>
{spectra}</Inputs>
<AnalysisData><SpectrumIdentificationList id="SIL">
"""
_END = "</SpectrumIdentificationList></AnalysisData>\n</DataCollection>\n</MzIdentML>\n"
_MZML, _MZML_IDS = ("MS:1000584", "mzML format"), ("MS:1001530", "mzML unique identifier")
_OTHER_FORMAT, _OTHER_IDS = ("MS:1000560", "mass spectrometer file format"), ("MS:1000824", "no nativeID format")
_SECONDS = ' unitCvRef="UO" unitAccession="UO:0000010" unitName="second"'


def write(con: Connection, path: Path, search_id: int, ranks: int) -> None:
    matches = Matches(con, search_id, ranks)
    if not matches.forms:
        raise UserError("The search found no hit, and mzIdentML must hold one. Write another format.")
    write_text(path, _document(matches), is_gzipped=False)


def _document(matches: Matches) -> Iterator[str]:
    peptides = {form: number for number, form in enumerate(matches.forms)}
    pairs = sorted({(hit["peptidoform"], each, hit["is_decoy"]) for hit in matches for each in accessions(hit)})
    evidence = {pair: number for number, pair in enumerate(pairs)}
    proteins = {accession: number for number, accession in enumerate(sorted({pair[1] for pair in pairs}))}
    yield _START
    for accession, number in proteins.items():
        yield f'<DBSequence id="D{number}" accession={quoted(accession)} searchDatabase_ref="DB"/>\n'
    for form, (sequence, modifications) in matches.forms.items():
        sites = "".join(_modification(at, tag) for at, tag in modifications)
        yield f'<Peptide id="P{peptides[form]}"><PeptideSequence>{sequence}</PeptideSequence>{sites}</Peptide>\n'
    for (form, accession, is_decoy), number in evidence.items():
        yield (
            f'<PeptideEvidence id="E{number}" peptide_ref="P{peptides[form]}" '
            f'dBSequence_ref="D{proteins[accession]}" isDecoy="{str(is_decoy).lower()}"/>\n'
        )
    yield _PROTOCOL.format(
        inputs="".join(f'<InputSpectra spectraData_ref="S{run["query_run"]}"/>\n' for run in matches.runs),
        fdr=matches.search["psm_fdr"],
        library=quoted(matches.search["searched_library"]),
        digest=matches.search["digest"],
        spectra="".join(map(_spectra_data, matches.runs)),
    )
    for (run, index), group in groupby(matches, itemgetter("query_run", "spectrum_index")):
        hits = list(group)
        yield (
            f'<SpectrumIdentificationResult id="R{run}_{index}" spectrumID={quoted(hits[0]["spectrum_id"])} '
            f'spectraData_ref="S{run}">\n'
        )
        for hit in hits:
            references = [evidence[hit["peptidoform"], each, hit["is_decoy"]] for each in accessions(hit)]
            yield from _item(hit, peptides[hit["peptidoform"]], references, matches.search["psm_fdr"])
        if hits[0]["scan"] is not None:
            yield _term("MS:1001115", "scan number(s)", hits[0]["scan"])
        if hits[0]["rt_seconds"] is not None:
            yield _term("MS:1000016", "scan start time", hits[0]["rt_seconds"], _SECONDS)
        yield "</SpectrumIdentificationResult>\n"
    yield _END


def _term(accession: str, name: str, value: object = None, unit: str = "") -> str:
    vocabulary, stated = "UNIMOD" if accession[0] == "U" else "PSI-MS", "" if value is None else f' value="{value}"'
    return f'<cvParam cvRef="{vocabulary}" accession="{accession}" name={quoted(name)}{stated}{unit}/>\n'


def _modification(at: int, tag: str) -> str:
    term = _term(f"UNIMOD:{number}", tag) if (number := unimod_id(tag)) else _term("MS:1001460", "unknown modification")
    return f'<Modification location="{at}" monoisotopicMassDelta="{modification_mass(tag):.6f}">{term}</Modification>'


def _spectra_data(run: Row) -> str:
    format_, ids = (_MZML, _MZML_IDS) if run["format"] == "mzML" else (_OTHER_FORMAT, _OTHER_IDS)
    return (
        f'<SpectraData id="S{run["query_run"]}" location={quoted(run["path"])}>\n'
        f"<FileFormat>{_term(*run['format_term'] or format_)}</FileFormat>\n"
        f"<SpectrumIDFormat>{_term(*run['id_term'] or ids)}</SpectrumIDFormat>\n</SpectraData>\n"
    )


def _item(hit: Row, peptide: int, references: list[int], fdr: float) -> Iterator[str]:
    is_accepted = hit["q_value"] is not None and hit["q_value"] <= fdr
    yield (
        f'<SpectrumIdentificationItem id="I{hit["query"]}_{hit["rank"]}" rank="{hit["rank"]}" peptide_ref="P{peptide}" '
        f'chargeState="{hit["charge"]}" experimentalMassToCharge="{hit["observed_mz"]:.6f}" '
        f'calculatedMassToCharge="{hit["precursor_mz"]:.6f}" passThreshold="{str(is_accepted).lower()}">\n'
    )
    yield from (f'<PeptideEvidenceRef peptideEvidence_ref="E{number}"/>\n' for number in references)
    if hit["q_value"] is not None:
        yield _term("MS:1002354", "PSM-level q-value", f"{hit['q_value']:.7g}")
        yield _term("MS:1002357", "PSM-level probability", f"{1 - hit['pep']:.7g}")
    yield _term("MS:1001153", "search engine specific score", f"{hit['score']:.7g}")
    yield "</SpectrumIdentificationItem>\n"
