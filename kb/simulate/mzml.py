"""A simulated run as mzML."""

import zlib
from base64 import b64encode
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kb.simulate.matches import Run
from kb.simulate.spectra import MZ_DECIMALS, PeakLists
from kb.simulate.text import fill, fixed, write_rows

NATIVE_ID = "controllerType=0 controllerNumber=1 scan={scan}"
START = """<?xml version="1.0" encoding="utf-8"?>
<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">
<cvList count="2"><cv id="MS" fullName="PSI-MS" URI="psi-ms.obo"/>\
<cv id="UO" fullName="Units" URI="unit.obo"/></cvList>
<fileDescription><fileContent><cvParam cvRef="MS" accession="MS:1000580" name="MSn spectrum"/></fileContent>\
</fileDescription>
<softwareList count="1"><software id="simulator" version="1"/></softwareList>
<instrumentConfigurationList count="1"><instrumentConfiguration id="IC1">\
<cvParam cvRef="MS" accession="MS:1000031" name="instrument model" value="simulated"/>\
</instrumentConfiguration></instrumentConfigurationList>
<dataProcessingList count="1"><dataProcessing id="simulation">\
<processingMethod order="0" softwareRef="simulator"/></dataProcessing></dataProcessingList>
<run id="{name}" defaultInstrumentConfigurationRef="IC1">
<spectrumList count="{count}" defaultDataProcessingRef="simulation">
"""
_SPECTRUM = """<spectrum index="{index}" id="{native_id}" defaultArrayLength="{n_peaks}">
<cvParam cvRef="MS" accession="MS:1000511" name="ms level" value="2"/>
<cvParam cvRef="MS" accession="MS:1000127" name="centroid spectrum" value=""/>
<scanList count="1"><scan>
<cvParam cvRef="MS" accession="MS:1000016" name="scan start time" value="{minutes}" unitCvRef="UO" \
unitAccession="UO:0000031" unitName="minute"/>
<cvParam cvRef="MS" accession="MS:1000512" name="filter string" \
value="FTMS + c NSI d Full ms2 {isolated}@hcd28.00 [100.00-2000.00]"/>
</scan></scanList>
<precursorList count="1"><precursor><selectedIonList count="1"><selectedIon>
<cvParam cvRef="MS" accession="MS:1000744" name="selected ion m/z" value="{precursor_mz}"/>
<cvParam cvRef="MS" accession="MS:1000041" name="charge state" value="{charge}"/>
</selectedIon></selectedIonList><activation>
<cvParam cvRef="MS" accession="MS:1000422" name="beam-type collision-induced dissociation" value=""/>
<cvParam cvRef="MS" accession="MS:1000045" name="collision energy" value="28"/>
</activation></precursor></precursorList>
<binaryDataArrayList count="2">
{mz}{intensity}</binaryDataArrayList>
</spectrum>
"""
_ARRAY = """<binaryDataArray encodedLength="{length}">
<cvParam cvRef="MS" accession="MS:1000521" name="32-bit float" value=""/>
<cvParam cvRef="MS" accession="MS:1000574" name="zlib compression" value=""/>
<cvParam cvRef="MS" accession="{accession}" name="{name}" value=""/>
<binary>{text}</binary>
</binaryDataArray>
"""


def write(folder: Path, run: Run, peaks: PeakLists) -> None:
    spectra = fill(
        _SPECTRUM,
        index=np.arange(len(run.scans)),
        native_id=fill(NATIVE_ID, scan=run.scans),
        n_peaks=np.diff(peaks.offsets),
        minutes=fixed(run.rt_seconds / 60, 6),
        isolated=fixed(run.precursor_mz, 2),
        precursor_mz=fixed(run.precursor_mz, 6),
        charge=run.charges,
        mz=_arrays(peaks.offsets, peaks.mz_steps / 10**MZ_DECIMALS, "MS:1000514", "m/z array"),
        intensity=_arrays(peaks.offsets, peaks.intensity, "MS:1000515", "intensity array"),
    )
    with (folder / f"{run.name}.mzML").open("wb") as file:
        file.write(START.format(name=run.name, count=len(run.scans)).encode())
        write_rows(file, spectra)
        file.write(b"</spectrumList></run></mzML>\n")


def _arrays(offsets: np.ndarray, values: np.ndarray, accession: str, name: str) -> pa.Array:
    floats = values.astype("<f4").data
    texts = pa.array(
        [b64encode(zlib.compress(floats[start:end], 1)) for start, end in pairwise(offsets.tolist())],
        pa.string(),
    )
    return fill(_ARRAY, length=pc.binary_length(texts), accession=accession, name=name, text=texts)
