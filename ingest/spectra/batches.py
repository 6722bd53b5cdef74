"""What every spectrum reader shares: clean the peaks, count what is unusable, build a SPECTRA batch."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ingest.errors import UserError
from ingest.limits import MAX_PEAKS
from ingest.report import Report
from ingest.schemas import SPECTRA

Floats: TypeAlias = NDArray[np.floating]
Integers: TypeAlias = NDArray[np.int64]

Described = TypeVar("Described")

PEAKS_A_BATCH, SPECTRA_A_BATCH = 250_000, 5_000
# Most neighbours are this near only in a profile, where each peak is a row of points.
_PROFILE_STEP_TH, _PROFILE_SHARE, _FEWEST_PROFILE_POINTS = 0.05, 0.6, 100

NO_PEAKS = "no peaks"
NO_PRECURSOR = "no precursor m/z"
NEGATIVE_MODE = "negative ion mode"
DIA = "a data-independent (DIA) window"
PROFILE = "profile data: centroid it, as with msconvert --filter 'peakPicking vendor msLevel=1-'"


class Header(NamedTuple):
    """The columns of SPECTRA before the peaks, in the same order."""

    position: int
    native_id: str
    title: str | None = None
    scan: int | None = None
    precursor_mz: float | None = None
    charges: tuple[int, ...] = ()
    rt_seconds: float | None = None
    ion_mobility: float | None = None
    collision_energy: float | None = None
    fragmentation: str | None = None
    is_ion_trap: bool | None = None
    ion_mobility_unit: str | None = None
    faims_cv: float | None = None
    isolation_low: float | None = None
    isolation_high: float | None = None

    def as_ms1(self) -> "Header":
        """Among a DIA run's scans, a survey scan is the one with a precursor of 0 and no window."""
        return self._replace(precursor_mz=0.0, charges=(), isolation_low=None, isolation_high=None)


class Peaks(NamedTuple):
    """Many peak lists end to end: list `i` is `offsets[i]:offsets[i + 1]`, and together they cover all."""

    offsets: Integers
    mz: Floats
    intensity: Floats

    @classmethod
    def join(cls, mz: Sequence[Floats], intensity: Sequence[Floats]) -> "Peaks":
        return cls(np.cumsum([0, *map(len, mz)]), np.concatenate(mz), np.concatenate(intensity))

    def keep(self, is_kept: NDArray[np.bool_]) -> "Peaks":
        """The same lists, with only the flagged peaks."""
        if is_kept.all():
            return self
        kept = np.flatnonzero(is_kept)
        return Peaks(np.searchsorted(kept, self.offsets), self.mz[kept], self.intensity[kept])

    def columns(self) -> list[pa.ListArray]:
        """The m/z and intensity columns of a batch."""
        offsets = pa.array(self.offsets, pa.int32())
        return [pa.ListArray.from_arrays(offsets, pa.array(values)) for values in (self.mz, self.intensity)]


def clean(peaks: Peaks) -> tuple[Peaks, int]:
    """Finite, positive float32 peaks in m/z order, and how many had an impossible value.

    A zero intensity is padding, so it is dropped but not counted.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        mz, intensity = peaks.mz.astype(np.float32), peaks.intensity.astype(np.float32)
    is_sound = (mz > 0) & (mz < np.inf) & (intensity > 0) & (intensity < np.inf)
    impossible = 0 if is_sound.all() else len(mz) - np.count_nonzero(is_sound | (intensity == 0))
    offsets, mz, intensity = Peaks(peaks.offsets, mz, intensity).keep(is_sound)

    descents = np.flatnonzero(mz[1:] < mz[:-1]) + 1
    owners = np.searchsorted(offsets, descents, side="right") - 1
    for owner in set(owners[offsets[owners] != descents].tolist()):
        span = slice(offsets[owner], offsets[owner + 1])
        order = np.argsort(mz[span], kind="stable")
        mz[span], intensity[span] = mz[span][order], intensity[span][order]
    return Peaks(offsets, mz, intensity), int(impossible)


def known(value: float | None) -> float | None:
    """None for the 0, -1 or NaN that writers put in place of an unknown quantity."""
    return value if value is not None and 0 < value < math.inf else None


def check_peak_count(count: int) -> None:
    """Raise a `ValueError`, for the reader to locate, if one spectrum cannot have this many peaks."""
    if count > MAX_PEAKS:
        raise ValueError(f"the spectrum has more than the limit of {MAX_PEAKS:,} peaks")


class Batcher:
    """Builds the SPECTRA batches of one file, and keeps its report."""

    def __init__(self, path: Path, report: Report) -> None:
        self._path = path
        self._report = report
        self._native_ids: set[str] = set()
        self._repeated_ids = 0
        self._impossible_peaks = 0
        self._looks_like_profile = False

    def batch(self, headers: Sequence[Header | None], peaks: Peaks) -> pa.RecordBatch | None:
        """The usable spectra, if there are any. A header of None passes over its peak list."""
        peaks, impossible = clean(peaks)
        self._impossible_peaks += impossible
        steps = np.diff(peaks.mz[:100_000])
        if len(steps) > _FEWEST_PROFILE_POINTS:
            self._looks_like_profile |= bool(np.mean((steps > 0) & (steps < _PROFILE_STEP_TH)) > _PROFILE_SHARE)
        counts = np.diff(peaks.offsets)
        is_usable = [self._is_usable(*pair) for pair in zip(headers, counts.tolist(), strict=True)]
        rows = [self._with_unique_id(row) for row, ok in zip(headers, is_usable, strict=True) if row and ok]
        if not rows:
            return None
        if len(rows) < len(headers):
            peaks = peaks.keep(np.repeat(is_usable, counts))
            peaks = peaks._replace(offsets=np.unique(peaks.offsets))
        columns = [pa.array(column, SPECTRA.field(i).type) for i, column in enumerate(zip(*rows, strict=True))]
        return pa.RecordBatch.from_arrays(columns + peaks.columns(), schema=SPECTRA)

    def finish(self) -> None:
        """Complete the report, and refuse a file that gave nothing."""
        self._report.settle_oddities(self._path, len(self._native_ids))
        if not self._native_ids:
            reasons = "; ".join(f"{count:,} with {why}" for why, count in self._report.left_out.items())
            raise UserError(
                f"{self._path} holds no usable MS2 spectra{f' ({reasons})' if reasons else ''}. "
                "Only positive-mode DDA spectra with precursors are read. Leave it out, or convert it again with them."
            )
        if self._repeated_ids:
            self._report.warnings.append(
                f"{self._repeated_ids:,} spectra repeat an earlier identifier, and are named index=N instead"
            )
        if self._looks_like_profile:
            self._report.warnings.append(f"the peaks look like {PROFILE}")
        if self._impossible_peaks:
            self._report.warnings.append(
                f"{self._impossible_peaks:,} peaks were dropped for an impossible m/z or intensity"
            )

    def _is_usable(self, header: Header | None, peak_count: int) -> bool:
        if header is None:
            return False
        if header.precursor_mz is None:
            reason = NO_PRECURSOR
        elif header.charges and max(header.charges) < 0:
            reason = NEGATIVE_MODE
        elif not peak_count:
            reason = NO_PEAKS
        else:
            return True
        self._report.left_out[reason] += 1
        return False

    def _with_unique_id(self, header: Header) -> Header:
        if header.native_id in self._native_ids:
            self._repeated_ids += 1
            native_id = f"index={header.position}"
            while native_id in self._native_ids:  # An earlier title can hold another file's `index=N`.
                native_id += " repeat=1"
            header = header._replace(native_id=native_id)
        self._native_ids.add(header.native_id)
        return header


def spectrum_batches(
    path: Path, report: Report, spectra: Iterable[tuple[Header, Floats, Floats]]
) -> Iterator[pa.RecordBatch]:
    """In schema SPECTRA, for readers that meet their spectra one at a time."""
    batcher = Batcher(path, report)
    for headers, peaks in in_groups(spectra):
        if batch := batcher.batch(headers, peaks):
            yield batch
    batcher.finish()


def in_groups(spectra: Iterable[tuple[Described, Floats, Floats]]) -> Iterator[tuple[list[Described], Peaks]]:
    """Joined into groups of bounded size."""
    described, mz, intensity, size = [], [], [], 0
    for description, own_mz, own_intensity in spectra:
        described.append(description)
        mz.append(own_mz)
        intensity.append(own_intensity)
        if (size := size + len(own_mz)) >= PEAKS_A_BATCH or len(described) >= SPECTRA_A_BATCH:
            yield described, Peaks.join(mz, intensity)
            described, mz, intensity, size = [], [], [], 0
    if described:
        yield described, Peaks.join(mz, intensity)
