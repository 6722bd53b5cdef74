"""Simulated runs as mzML, and their results as mzIdentML in the manner of MS-GF+."""

import zlib
from base64 import b64encode
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ingest.peptidoform import PROTON, modification_mass, unimod_id
from kb.simulate.matches import Run
from kb.simulate.spectra import Acquired

_DATABASE_SIZE = 2e6
_MZML_START = """<?xml version="1.0" encoding="utf-8"?>
<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">
<cvList count="2"><cv id="MS" fullName="PSI-MS" URI="psi-ms.obo"/><cv id="UO" fullName="Units" URI="unit.obo"/></cvList>
<fileDescription><fileContent><cvParam cvRef="MS" accession="MS:1000580" name="MSn spectrum"/></fileContent>\
</fileDescription>
<softwareList count="1"><software id="simulator" version="1"/></softwareList>
<instrumentConfigurationList count="1"><instrumentConfiguration id="IC1">\
<cvParam cvRef="MS" accession="MS:1000031" name="instrument model" value="simulated"/>\
</instrumentConfiguration></instrumentConfigurationList>
<dataProcessingList count="1"><dataProcessing id="simulation"><processingMethod order="0" softwareRef="simulator"/>\
</dataProcessing></dataProcessingList>
<run id="{name}" defaultInstrumentConfigurationRef="IC1">
<spectrumList count="{count}" defaultDataProcessingRef="simulation">
"""
_PROTOCOL = """<AnalysisCollection><SpectrumIdentification id="SI" spectrumIdentificationProtocol_ref="SP" \
spectrumIdentificationList_ref="SIL">{inputs}<SearchDatabaseRef searchDatabase_ref="DB"/></SpectrumIdentification>\
</AnalysisCollection>
<AnalysisProtocolCollection><SpectrumIdentificationProtocol id="SP" analysisSoftware_ref="engine">
<SearchType><cvParam cvRef="PSI-MS" accession="MS:1001083" name="ms-ms search"/></SearchType>
<AdditionalSearchParams><userParam name="simulated" value="true"/></AdditionalSearchParams>
<ModificationParams><SearchModification fixedMod="true" massDelta="57.021464" residues="C">\
<cvParam cvRef="UNIMOD" accession="UNIMOD:4" name="Carbamidomethyl"/></SearchModification></ModificationParams>
<Threshold><cvParam cvRef="PSI-MS" accession="MS:1001494" name="no threshold"/></Threshold>
</SpectrumIdentificationProtocol></AnalysisProtocolCollection>
<DataCollection><Inputs><SearchDatabase id="DB" location="proteins.fasta"><DatabaseName>\
<userParam name="proteins.fasta"/></DatabaseName></SearchDatabase>
{spectra}</Inputs><AnalysisData><SpectrumIdentificationList id="SIL">
"""


def write(folder: Path, name: str, runs: Sequence[tuple[Run, Acquired]]) -> None:
    for run, acquired in runs:
        with (folder / f"{run.name}.mzML").open("w", encoding="ascii", newline="\n") as file:
            file.writelines(_mzml(run, acquired))
    with (folder / f"{name}.mzid").open("w", encoding="ascii", newline="\n") as file:
        file.writelines(_mzidentml(runs))


def _term(number: int, name: str, value: object = "", unit: str = "", vocabulary: str = "MS") -> str:
    return f'<cvParam cvRef="{vocabulary}" accession="MS:{number}" name="{name}" value="{value}"{unit}/>'


def _native_id(scan: int) -> str:
    return f"controllerType=0 controllerNumber=1 scan={scan}"


def _array(values: np.ndarray, kind: str) -> str:
    text = b64encode(zlib.compress(values.astype("<f4").tobytes(), 1)).decode()
    terms = _term(1000521, "32-bit float") + _term(1000574, "zlib compression") + kind
    return f'<binaryDataArray encodedLength="{len(text)}">{terms}<binary>{text}</binary></binaryDataArray>\n'


def _mzml(run: Run, acquired: Acquired) -> Iterator[str]:
    offsets, mz, intensity = acquired.peaks
    minutes = ' unitCvRef="UO" unitAccession="UO:0000031" unitName="minute"'
    yield _MZML_START.format(name=run.name, count=len(run.hits))
    for index, (row, scan, rt) in enumerate(zip(*(column.tolist() for column in acquired[:3]), strict=True)):
        peaks, precursor = slice(offsets[index], offsets[index + 1]), run.precursor_mz[row]
        yield (
            f'<spectrum index="{index}" id="{_native_id(scan)}" defaultArrayLength="{len(mz[peaks])}">\n'
            f"{_term(1000511, 'ms level', 2)}{_term(1000127, 'centroid spectrum')}\n"
            f'<scanList count="1"><scan>{_term(1000016, "scan start time", f"{rt / 60:.6f}", minutes)}'
            f"{_term(1000512, 'filter string', f'FTMS + c NSI d Full ms2 {precursor:.2f}@hcd28.00')}</scan></scanList>\n"
            '<precursorList count="1"><precursor><selectedIonList count="1"><selectedIon>'
            f"{_term(1000744, 'selected ion m/z', f'{precursor:.6f}')}{_term(1000041, 'charge state', run.charges[row])}"
            f"</selectedIon></selectedIonList><activation>{_term(1000422, 'beam-type collision-induced dissociation')}"
            f"{_term(1000045, 'collision energy', 28)}</activation></precursor></precursorList>\n"
            f'<binaryDataArrayList count="2">\n{_array(mz[peaks], _term(1000514, "m/z array"))}'
            f"{_array(intensity[peaks], _term(1000515, 'intensity array'))}</binaryDataArrayList>\n</spectrum>\n"
        )
    yield "</spectrumList></run></mzML>\n"


def _mzidentml(runs: Sequence[tuple[Run, Acquired]]) -> Iterator[str]:
    hits = {(hit.peptidoform, hit.protein): hit for run, _ in runs for each in run.hits for hit in each}
    numbers = {key: number for number, key in enumerate(hits)}
    proteins = {name: number for number, name in enumerate(dict.fromkeys(protein for _, protein in hits))}
    yield (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<MzIdentML xmlns="http://psidev.info/psi/pi/mzIdentML/1.1" id="simulated" version="1.1.0">\n'
        '<cvList><cv id="PSI-MS" fullName="PSI-MS" uri="psi-ms.obo"/><cv id="UNIMOD" fullName="UNIMOD" uri="unimod.obo"/>'
        '</cvList>\n<AnalysisSoftwareList><AnalysisSoftware id="engine" name="MS-GF+" version="simulated"/>'
        "</AnalysisSoftwareList>\n<SequenceCollection>\n"
    )
    for name, number in proteins.items():
        yield f'<DBSequence id="D{number}" accession="{name}" searchDatabase_ref="DB"/>\n'
    for number, hit in enumerate(hits.values()):
        modifications = "".join(
            f'<Modification location="{position}" monoisotopicMassDelta="{modification_mass(tag)}">'
            f'<cvParam cvRef="UNIMOD" accession="UNIMOD:{unimod_id(tag)}" name="{tag}"/></Modification>'
            for position, tag in hit.modifications
        )
        yield f'<Peptide id="P{number}"><PeptideSequence>{hit.sequence}</PeptideSequence>{modifications}</Peptide>\n'
    for number, hit in enumerate(hits.values()):
        yield (
            f'<PeptideEvidence id="E{number}" peptide_ref="P{number}" dBSequence_ref="D{proteins[hit.protein]}" '
            f'isDecoy="{str(hit.is_decoy).lower()}"/>\n'
        )
    id_format = f"<SpectrumIDFormat>{_term(1000768, 'Thermo nativeID format', vocabulary='PSI-MS')}</SpectrumIDFormat>"
    yield "</SequenceCollection>\n" + _PROTOCOL.format(
        inputs="".join(f'<InputSpectra spectraData_ref="{run.name}"/>' for run, _ in runs),
        spectra="".join(
            f'<SpectraData id="{run.name}" location="{run.name}.mzML">{id_format}</SpectraData>' for run, _ in runs
        ),
    )
    for run, acquired in runs:
        for row, scan in zip(acquired.order.tolist(), acquired.scans.tolist(), strict=True):
            key, charge = f"{run.name}_{scan}", int(run.charges[row])
            yield f'<SpectrumIdentificationResult id="R_{key}" spectrumID="{_native_id(scan)}" spectraData_ref="{run.name}">\n'
            for rank, hit in enumerate(run.hits[row], 1):
                number = numbers[hit.peptidoform, hit.protein]
                yield (
                    f'<SpectrumIdentificationItem id="I_{key}_{rank}" rank="{rank}" chargeState="{charge}" '
                    f'peptide_ref="P{number}" experimentalMassToCharge="{run.precursor_mz[row]:.6f}" '
                    f'calculatedMassToCharge="{hit.mass / charge + PROTON:.6f}" passThreshold="true">\n'
                    f'<PeptideEvidenceRef peptideEvidence_ref="E{number}"/>\n'
                    f"{_term(1002052, 'MS-GF:SpecEValue', f'{hit.e_value / _DATABASE_SIZE:.6E}', vocabulary='PSI-MS')}\n"
                    f"{_term(1002053, 'MS-GF:EValue', f'{hit.e_value:.6E}', vocabulary='PSI-MS')}\n"
                    "</SpectrumIdentificationItem>\n"
                )
            yield "</SpectrumIdentificationResult>\n"
    yield "</SpectrumIdentificationList></AnalysisData></DataCollection></MzIdentML>\n"
