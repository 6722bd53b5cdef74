"""The snapshot's peaks: annotated for drawing, compared in SQL, and written as library entries."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from ingest.peptides.peptidoform import parse
from kb.browse.visit import Download, NotHere, Row, Visit
from kb.export.libraries import TEXT_WRITERS
from kb.library.decoy_entries import decoy_peaks
from kb.spectra.annotation import label_peaks, labels
from kb.spectra.arrays import Peaks
from kb.spectra.peptides import Peptides
from kb.spectra.tolerance import Tolerance
from kb.udfs import functions

# SQLite's time limit cannot interrupt a kernel, so a visitor's spectra must be ones that match quickly.
MOST_PEAKS, MOST_CROWDING, MOST_FRAGMENT_CHARGE = 10_000, 50_000, 10
_SAME_MASS = 1e-3
_FLAGS = ("is_ion_trap", "is_decoy")


def floats(blob: bytes) -> np.ndarray:
    return np.frombuffer(blob, "<f4")


def as_batch(rows: Sequence[Row]) -> pa.RecordBatch:
    """Rows with peaks as the kernels and the exports take them."""
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    typed = {name: pa.array(map(floats, columns[name]), pa.list_(pa.float32())) for name in ("mz", "intensity")}
    typed |= {name: pa.array(map(bool, columns[name]), pa.bool_()) for name in _FLAGS if name in columns}
    return pa.record_batch(columns | typed | {"fragmentation": pa.array(columns["fragmentation"], pa.string())})


def drawn(row: Row, title: str) -> dict[str, Any]:
    """What spectrum.js takes. The row has peaks, `peptidoform`, `charge`, `fragmentation` and `is_ion_trap`."""
    batch = as_batch([row])
    peaks = Peaks.of(batch["mz"], batch["intensity"])
    codes, errors = label_peaks(peaks, Peptides.of(batch["peptidoform"]), batch)
    sequence, modifications = parse(row["peptidoform"])
    return {
        "title": title,
        "sequence": sequence,
        "modifications": modifications,
        "mz": peaks.mz.astype(float).round(4).tolist(),
        "intensity": [float(f"{value:.5g}") for value in peaks.intensity],
        "ions": labels(codes).to_pylist(),
        "errors_ppm": (errors / peaks.mz * 1e6).astype(float).round(1).tolist(),
    }


def drawn_shifted(row: Row, shifted_peptidoform: str, title: str) -> dict[str, Any]:
    """Annotated with the shift in place. `shifted` marks the fragments that the row's own peptidoform lacks."""
    plot = drawn(row | {"peptidoform": shifted_peptidoform}, title)
    plain, moved = (Peptides.of(pa.array([form])).masses for form in (row["peptidoform"], shifted_peptidoform))

    def is_shifted(ion: str) -> bool:
        if not (found := re.match(r"([abcxyz])(\d+)|m(\d+):(\d+)", ion)):
            return False
        if found[1]:
            part = slice(int(found[2])) if found[1] in "abc" else slice(-int(found[2]), None)
            return bool(abs(moved[part].sum() - plain[part].sum()) > _SAME_MASS)
        first, last = int(found[3]) - 1, int(found[4])
        same_length = np.convolve(plain, np.ones(last - first), "valid")
        return bool(np.abs(same_length - moved[first:last].sum()).min() > _SAME_MASS)

    return plot | {"shifted": list(map(is_shifted, plot["ions"]))}


def as_decoy(target: Row, peptidoform: str) -> Row:
    """The decoy that a search made of this entry."""
    peaks = decoy_peaks(as_batch([target]), Peptides.of(pa.array([peptidoform])), keep_shared_ions=True)
    return target | {"peptidoform": peptidoform, "mz": peaks.mz.tobytes(), "intensity": peaks.intensity.tobytes()}


def download(visit: Visit, name: str, suffix: str, condition: str, *values: object) -> Download:
    query = f"select * from library_entries where library = ? and {condition} order by sequence, peptidoform, charge"
    if not (entries := visit.rows(query, visit.library, *values)) or not visit.release:
        raise NotHere(f"The library {visit.library!r} has no entry for this.")
    controlled = visit.release["is_fdr_controlled"]
    release = visit.release | {"is_fdr_controlled": None if controlled is None else bool(controlled)}
    return Download(f"{name}.{suffix}", "".join(TEXT_WRITERS[f".{suffix}"]([as_batch(entries)], release)))


def cosine(*arguments: Any) -> float | None:
    """Two spectra's m/z and intensities, and a tolerance."""
    return _compared("cosine", arguments[:4], arguments[4], [pa.array([str(arguments[4])])])


def shifted_cosine(*arguments: Any) -> float | None:
    """Two spectra's m/z and intensities, a mass shift, a tolerance and the highest fragment charge."""
    shift, tolerance, charge = arguments[4:]
    rest = [[float(shift)], [str(tolerance)], [min(int(charge), MOST_FRAGMENT_CHARGE)]]
    return _compared("shifted_cosine", arguments[:4], tolerance, list(map(pa.array, rest)))


def _compared(function: str, blobs: Sequence[bytes | None], tolerance: object, rest: list[pa.Array]) -> float | None:
    arrays = [floats(blob) for blob in blobs if blob is not None]
    if len(arrays) < len(blobs):
        return None
    da, ppm = Tolerance.parse(str(tolerance))
    for mz in map(np.sort, arrays[::2]):
        crowding = (np.searchsorted(mz, mz + 2 * (da + ppm * 1e-6 * mz), "right") - np.arange(len(mz))).sum()
        if len(mz) > MOST_PEAKS or crowding > MOST_CROWDING:
            raise UserError("Too many peaks lie within the tolerance of one another.")
    lists = [pa.ListArray.from_arrays([0, len(values)], values) for values in arrays]
    return float(functions.evaluate(getattr(functions, function), lists + rest)[0].as_py())


def compile_kernels() -> None:
    """So that no visitor waits for it."""
    blob = np.array([147.113], "<f4").tobytes()
    drawn(
        {"peptidoform": "AK", "charge": 1, "fragmentation": None, "is_ion_trap": 0, "mz": blob, "intensity": blob}, ""
    )
    cosine(blob, blob, blob, blob, 0.05)
    shifted_cosine(blob, blob, blob, blob, 1, 0.05, 1)
