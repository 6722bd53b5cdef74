"""Simulated results as mzIdentML, in the manner of MS-GF+."""

from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.peptides.masses import PROTON
from ingest.peptides.peptidoform import modification_mass, unimod_id
from kb.simulate.matches import N_HITS, Run
from kb.simulate.molecules import MODIFICATIONS, SITES, USUAL_MODIFICATIONS
from kb.simulate.mzml import NATIVE_ID
from kb.simulate.text import fill, fixed, joined, scientific, write_rows

_START = b"""<?xml version="1.0" encoding="UTF-8"?>
<MzIdentML xmlns="http://psidev.info/psi/pi/mzIdentML/1.1" id="simulated" version="1.1.0">
<cvList><cv id="PSI-MS" fullName="PSI-MS" uri="psi-ms.obo"/>\
<cv id="UNIMOD" fullName="UNIMOD" uri="unimod.obo"/></cvList>
<AnalysisSoftwareList><AnalysisSoftware id="engine" name="MS-GF+" version="simulated"><SoftwareName>\
<cvParam cvRef="PSI-MS" accession="MS:1002048" name="MS-GF+"/></SoftwareName></AnalysisSoftware>\
</AnalysisSoftwareList>
<SequenceCollection>
"""
_PROTEIN = '<DBSequence id="D{number}" accession="{name}" searchDatabase_ref="DB"/>\n'
_PEPTIDE = '<Peptide id="P{number}"><PeptideSequence>{sequence}</PeptideSequence>{modifications}</Peptide>\n'
_EVIDENCE = """<PeptideEvidence id="E{peptide}_{protein}" peptide_ref="P{peptide}" \
dBSequence_ref="D{protein}" isDecoy="{is_decoy}"/>
"""
_REFERENCE = '<PeptideEvidenceRef peptideEvidence_ref="E{peptide}_{protein}"/>\n'
_PROTOCOL = """</SequenceCollection>
<AnalysisCollection><SpectrumIdentification id="SI" spectrumIdentificationProtocol_ref="SP" \
spectrumIdentificationList_ref="SIL">{inputs}<SearchDatabaseRef searchDatabase_ref="DB"/>\
</SpectrumIdentification></AnalysisCollection>
<AnalysisProtocolCollection><SpectrumIdentificationProtocol id="SP" analysisSoftware_ref="engine">
<SearchType><cvParam cvRef="PSI-MS" accession="MS:1001083" name="ms-ms search"/></SearchType>
<AdditionalSearchParams><userParam name="simulated" value="true"/></AdditionalSearchParams>
<ModificationParams>{modifications}</ModificationParams>
<Threshold><cvParam cvRef="PSI-MS" accession="MS:1001494" name="no threshold"/></Threshold>
</SpectrumIdentificationProtocol></AnalysisProtocolCollection>
<DataCollection><Inputs><SearchDatabase id="DB" location="{database}"><DatabaseName>\
<userParam name="{database}"/></DatabaseName></SearchDatabase>
{spectra}</Inputs><AnalysisData><SpectrumIdentificationList id="SIL">
"""
_SPECTRA_DATA = """<SpectraData id="{name}" location="{name}.mzML"><SpectrumIDFormat>\
<cvParam cvRef="PSI-MS" accession="MS:1000768" name="Thermo nativeID format"/></SpectrumIDFormat>\
</SpectraData>
"""
_RESULT = """<SpectrumIdentificationResult id="R_{run}_{scan}" spectrumID="{native_id}" \
spectraData_ref="{run}">
{items}</SpectrumIdentificationResult>
"""
_ITEM = """<SpectrumIdentificationItem id="I_{run}_{scan}_{rank}" rank="{rank}" chargeState="{charge}" \
peptide_ref="P{peptide}" experimentalMassToCharge="{observed}" calculatedMassToCharge="{calculated}" \
passThreshold="true">
{references}<cvParam cvRef="PSI-MS" accession="MS:1002052" name="MS-GF:SpecEValue" value="{spectral}"/>
<cvParam cvRef="PSI-MS" accession="MS:1002053" name="MS-GF:EValue" value="{e_value}"/>
</SpectrumIdentificationItem>
"""
_END = b"</SpectrumIdentificationList></AnalysisData></DataCollection></MzIdentML>\n"
_DATABASE_SIZE = 2e6  # The ratio of a hit's two E-values.


def write(folder: Path, name: str, database: str, runs: Sequence[Run]) -> None:
    with (folder / f"{name}.mzid").open("wb") as file:
        file.write(_START)
        peptides, references = _write_sequences(file, runs)
        file.write(_protocol(database, runs).encode())
        start = 0
        for run in runs:
            end = start + len(run.e_values)
            write_rows(file, _results(run, peptides[start:end], references[start:end]))
            start = end
        file.write(_END)


def _write_sequences(file: BinaryIO, runs: Sequence[Run]) -> tuple[np.ndarray, pa.Array]:
    """Write each protein and peptidoform once. Gives every hit's peptide number and evidence references."""
    numbers = pa.concat_arrays([run.hits.peptidoforms for run in runs]).dictionary_encode().indices.to_numpy()
    distinct, firsts = np.unique(numbers, return_index=True)
    sequences = pa.concat_arrays([run.hits.sequences for run in runs]).take(firsts)
    sites = pa.concat_arrays([run.hits.sites for run in runs]).take(firsts)
    proteins = pa.concat_arrays([run.proteins for run in runs]).take(firsts)
    is_decoy = np.concatenate([run.is_decoy for run in runs])[firsts]
    names, owners = proteins.values.dictionary_encode(), pc.list_parent_indices(proteins).to_numpy()
    elements = pa.array(
        f'<Modification location="{position}" monoisotopicMassDelta="{modification_mass(name)}">'
        f"{_unimod(name)}</Modification>"
        for position, name, _ in SITES
    )
    modifications = joined(sites.offsets, elements.take(sites.values))
    write_rows(file, fill(_PROTEIN, number=np.arange(len(names.dictionary)), name=names.dictionary))
    write_rows(file, fill(_PEPTIDE, number=distinct, sequence=sequences, modifications=modifications))
    write_rows(file, fill(_EVIDENCE, peptide=owners, protein=names.indices, is_decoy=is_decoy[owners]))
    references = joined(proteins.offsets, fill(_REFERENCE, peptide=owners, protein=names.indices))
    return numbers, references.take(numbers)


def _unimod(name: str) -> str:
    return f'<cvParam cvRef="UNIMOD" accession="UNIMOD:{unimod_id(name)}" name="{name}"/>'


def _protocol(database: str, runs: Sequence[Run]) -> str:
    at_terminus = (
        '<SpecificityRules><cvParam cvRef="PSI-MS" accession="MS:1001189" '
        'name="modification specificity peptide N-term"/></SpecificityRules>'
    )
    return _PROTOCOL.format(
        database=database,
        inputs="".join(f'<InputSpectra spectraData_ref="{run.name}"/>' for run in runs),
        spectra="".join(_SPECTRA_DATA.format(name=run.name) for run in runs),
        modifications="".join(
            f'<SearchModification fixedMod="{str(residue == "C").lower()}" '
            f'massDelta="{modification_mass(name)}" residues="{residue or "."}">'
            f"{'' if residue else at_terminus}{_unimod(name)}</SearchModification>"
            for name, residue in (MODIFICATIONS if runs[0].hard else USUAL_MODIFICATIONS)
        ),
    )


def _results(run: Run, peptides: np.ndarray, references: pa.Array) -> pa.Array:
    n, charges = len(run.scans), np.repeat(run.charges, N_HITS)
    items = fill(
        _ITEM,
        run=run.name,
        scan=np.repeat(run.scans, N_HITS),
        rank=np.tile(np.arange(1, N_HITS + 1), n),
        charge=charges,
        peptide=peptides,
        observed=fixed(np.repeat(run.precursor_mz, N_HITS), 6),
        calculated=fixed(run.hits.masses / charges + PROTON, 6),
        references=references,
        spectral=scientific(run.e_values / _DATABASE_SIZE, 6),
        e_value=scientific(run.e_values, 6),
    )
    return fill(
        _RESULT,
        run=run.name,
        scan=run.scans,
        native_id=fill(NATIVE_ID, scan=run.scans),
        items=joined(np.arange(n + 1) * N_HITS, items),
    )
