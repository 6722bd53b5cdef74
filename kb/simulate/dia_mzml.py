"""A simulated DIA run as indexed mzML, written a cycle at a time."""

import hashlib
from base64 import b64encode
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy as np

from kb.simulate.mzml import NATIVE_ID, START

_WRAPPER = '<indexedmzML xmlns="http://psi.hupo.org/ms/mzml">\n<mzML '
_SPECTRUM = """<spectrum index="{index}" id="{native_id}" defaultArrayLength="{n_peaks}">
<cvParam cvRef="MS" accession="MS:1000511" name="ms level" value="{level}"/>
<cvParam cvRef="MS" accession="MS:1000127" name="centroid spectrum" value=""/>
<scanList count="1"><scan>
<cvParam cvRef="MS" accession="MS:1000016" name="scan start time" value="{minutes:.6f}" unitCvRef="UO" \
unitAccession="UO:0000031" unitName="minute"/>
</scan></scanList>
{precursor}<binaryDataArrayList count="2">
{mz}{intensity}</binaryDataArrayList>
</spectrum>
"""
_PRECURSOR = """<precursorList count="1"><precursor><isolationWindow>
<cvParam cvRef="MS" accession="MS:1000827" name="isolation window target m/z" value="{centre:.4f}"/>
<cvParam cvRef="MS" accession="MS:1000828" name="isolation window lower offset" value="{half:.4f}"/>
<cvParam cvRef="MS" accession="MS:1000829" name="isolation window upper offset" value="{half:.4f}"/>
</isolationWindow><selectedIonList count="1"><selectedIon>
<cvParam cvRef="MS" accession="MS:1000744" name="selected ion m/z" value="{centre:.4f}"/>
</selectedIon></selectedIonList><activation>
<cvParam cvRef="MS" accession="MS:1000422" name="beam-type collision-induced dissociation" value=""/>
<cvParam cvRef="MS" accession="MS:1000045" name="collision energy" value="28"/>
</activation></precursor></precursorList>
"""
_ARRAY = """<binaryDataArray encodedLength="{length}">
<cvParam cvRef="MS" accession="MS:1000521" name="32-bit float" value=""/>
<cvParam cvRef="MS" accession="MS:1000576" name="no compression" value=""/>
<cvParam cvRef="MS" accession="{accession}" name="{name}" value=""/>
<binary>{text}</binary>
</binaryDataArray>
"""


class Cycle(NamedTuple):
    """An MS1 scan, and then a scan for each window."""

    rt_seconds: np.ndarray
    bounds: np.ndarray
    # One row a peak, in order of scan and m/z:
    scans: np.ndarray
    mz: np.ndarray
    intensity: np.ndarray


def write(path: Path, cycles: Iterable[Cycle], n_scans: int) -> None:
    checksum, entries = hashlib.sha1(usedforsecurity=False), []
    with path.open("wb") as file:

        def put(text: str) -> None:
            file.write(data := text.encode())
            checksum.update(data)

        put(START.format(name=escape(path.stem, {'"': "&quot;"}), count=n_scans).replace("<mzML ", _WRAPPER))
        for index, fields in enumerate(each for cycle in cycles for each in _spectra(cycle)):
            native_id = NATIVE_ID.format(scan=index + 1)
            entries.append(f'<offset idRef="{native_id}">{file.tell()}</offset>\n')
            put(_SPECTRUM.format(index=index, native_id=native_id, **fields))
        put("</spectrumList>\n</run>\n</mzML>\n")
        start = file.tell()
        put(f'<indexList count="1">\n<index name="spectrum">\n{"".join(entries)}</index>\n</indexList>\n')
        put(f"<indexListOffset>{start}</indexListOffset>\n<fileChecksum>")
        put(f"{checksum.hexdigest()}</fileChecksum>\n</indexedmzML>\n")


def _spectra(cycle: Cycle) -> Iterator[dict[str, object]]:
    offsets = np.searchsorted(cycle.scans, np.arange(len(cycle.rt_seconds) + 1))
    precursors = [_PRECURSOR.format(centre=(low + high) / 2, half=(high - low) / 2) for low, high in cycle.bounds]
    for precursor, time, start, end in zip(["", *precursors], cycle.rt_seconds, offsets, offsets[1:], strict=False):
        yield {
            "n_peaks": end - start,
            "level": 2 if precursor else 1,
            "minutes": time / 60,
            "precursor": precursor,
            "mz": _array(cycle.mz[start:end], "MS:1000514", "m/z array"),
            "intensity": _array(cycle.intensity[start:end], "MS:1000515", "intensity array"),
        }


def _array(values: np.ndarray, accession: str, name: str) -> str:
    text = b64encode(values.astype("<f4").tobytes()).decode()
    return _ARRAY.format(length=len(text), accession=accession, name=name, text=text)
