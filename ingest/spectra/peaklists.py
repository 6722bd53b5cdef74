"""Text in which peak lines alternate with other lines, as in MGF, msp, sptxt and ms2.

Peak lines are most of such a file and never reach Python: Arrow parses a block's worth at once.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ingest.errors import UserError, located
from ingest.limits import MAX_PEAKS, MAX_RECORD_LINES
from ingest.spectra.batches import Floats, Integers, check_peak_count
from ingest.text.prefetching import prefetched
from ingest.text.streams import Block, blocks

BLOCK_BYTES = 4 * 2**20
_CSV_BYTES = 2**18  # Small enough for the parser's own buffers to stay in the processor's cache.

_STARTS_A_NUMBER = np.isin(np.arange(256), list(b"0123456789.+-"))
_NUMBER = r"(?i)^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf(inity)?)$"
_THOUSANDS = r"^\d{1,3},\d{3}$"


class Section(NamedTuple):
    """One block of a file. A record can start in one section and end in a later one."""

    lines: list[str]  # Those that are not peaks, with no indent.
    line_numbers: list[int]
    peaks_before: list[int]  # For each of `lines`, the number of peak lines above it in the file.
    mz: Floats
    intensity: Floats


def sections(path: Path) -> Iterator[Section]:
    """The file, split into peaks and other lines.

    A line that starts like a number, save the key `1/K0`, is a peak: m/z, intensity, then anything, which is ignored.
    """
    return prefetched(_sections(path), depth=4)


def _sections(path: Path) -> Iterator[Section]:
    earlier_peaks = 0
    for block in blocks(path, BLOCK_BYTES):
        lines = _lines(block)
        first_bytes = _bytes_at(lines, 0)
        if ((first_bytes == ord(" ")) | (first_bytes == ord("\t"))).any():
            lines = pc.ascii_ltrim(lines, " \t")
            first_bytes = _bytes_at(lines, 0)
        is_peak = _STARTS_A_NUMBER.take(first_bytes)
        if _text(lines).size > len("1/K0") and (_bytes_at(lines, 1) == ord("/")).any():
            is_peak &= ~pc.starts_with(lines, "1/K0", ignore_case=True).to_numpy(zero_copy_only=False)
        others = np.flatnonzero(~is_peak)
        peak_lines = lines.filter(pa.array(is_peak))
        mz, intensity = _parse_regular(peak_lines) or _parse_ragged(
            peak_lines, path, np.flatnonzero(is_peak) + block.first_line
        )
        yield Section(
            lines=_text(lines.take(pa.array(others))).to_pybytes().decode().split("\n")[:-1],
            line_numbers=(others + block.first_line).tolist(),
            peaks_before=(others - np.arange(len(others)) + earlier_peaks).tolist(),
            mz=mz,
            intensity=intensity,
        )
        earlier_peaks += len(mz)


def _lines(block: Block) -> pa.StringArray:
    """The block's lines, each with its line feed, without a copy of the text."""
    ends = np.flatnonzero(np.frombuffer(block.data, np.uint8) == ord("\n"))
    offsets = np.zeros(len(ends) + 1, np.int32)
    offsets[1:] = ends + 1
    return pa.StringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(block.data))


def _offsets(lines: pa.StringArray) -> np.ndarray:
    return np.frombuffer(lines.buffers()[1], np.int32, len(lines) + 1)


def _text(lines: pa.StringArray) -> pa.Buffer:
    return lines.buffers()[2][: int(_offsets(lines)[-1])] if len(lines) else pa.py_buffer(b"")


def _bytes_at(lines: pa.StringArray, place: int) -> np.ndarray:
    """Past the end of a line, a byte of the next."""
    return np.frombuffer(_text(lines), np.uint8)[place:].take(_offsets(lines)[:-1], mode="clip")


def _parse_regular(lines: pa.StringArray) -> tuple[Floats, Floats] | None:
    """The quick way, for lines that are all laid out like the first; None if they are not."""
    if not len(lines):
        return np.empty(0), np.empty(0)
    first, text = lines[0].as_py(), _text(lines)
    delimiter = "\t" if "\t" in first else " "
    names = ["mz", "intensity"]
    try:
        table = csv.read_csv(
            pa.BufferReader(text),
            csv.ReadOptions(
                column_names=names + [""] * (first.count(delimiter) - 1),
                use_threads=False,
                block_size=_CSV_BYTES,
            ),
            csv.ParseOptions(delimiter=delimiter, quote_char=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.float64()), include_columns=names, null_values=[]),
        )
    except pa.ArrowInvalid:
        return None
    return table["mz"].to_numpy(), table["intensity"].to_numpy()


def _parse_ragged(lines: pa.StringArray, path: Path, line_numbers: Integers) -> tuple[Floats, Floats]:
    """Any mix of spaces, tabs and semicolons, any number of columns, and decimal commas."""

    def refusal(row: int, cause: str) -> UserError:
        return UserError(
            f"{path}, line {line_numbers[row]}: {lines[row].as_py().strip()[:80]!r} {cause}. "
            "Mend the line, or export the file again."
        )

    text = _text(lines).to_pybytes()
    spaced = pc.replace_substring(lines, ";", " ") if b";" in text else lines
    # The line feed ends a field, so even a line with one number has a second field, an empty one.
    fields = pc.ascii_split_whitespace(spaced, max_splits=2)
    starts = fields.offsets.to_numpy()[:-1]
    values = fields.values.take(pa.array(np.stack([starts, starts + 1], axis=1).ravel()))
    if b"," in text:
        if (doubtful := _first_doubtful_comma(values)) is not None:
            raise refusal(doubtful // 2, "has a comma that could mark decimals or thousands")
        values = pc.replace_substring(values, ",", ".")
    try:
        numbers = values.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        wrong = pc.index(pc.match_substring_regex(values, _NUMBER), False).as_py()
        raise refusal(wrong // 2, "is not a peak, which is an m/z, a space and an intensity") from None
    return numbers[0::2], numbers[1::2]


def _first_doubtful_comma(values: pa.StringArray) -> int | None:
    """Among numbers with decimal points, `1,234` may be a thousand, unless another comma shows otherwise."""
    has_comma = pc.match_substring(values, ",")
    if (
        pc.any(has_comma).as_py()
        and pc.any(pc.match_substring(values, ".")).as_py()
        and pc.all(pc.match_substring_regex(values.filter(has_comma), _THOUSANDS + r"|\.")).as_py()
    ):
        return pc.index(has_comma, True).as_py()
    return None


class Record(NamedTuple):
    line: int
    texts: list[str]  # Its lines that are not peaks, from the first.
    mz: Floats
    intensity: Floats


def records(path: Path, is_start: Callable[[str], object]) -> Iterator[Record]:
    """The file cut before each line that starts a record. The first record is what comes before them all."""
    texts: list[str] = []
    line, first, passed = 1, 0, 0
    mz = intensity = np.empty(0)
    for section in sections(path):
        mz = np.concatenate([mz[first - passed :], section.mz])
        intensity, passed = np.concatenate([intensity[first - passed :], section.intensity]), first
        for text, number, n_before in zip(section.lines, section.line_numbers, section.peaks_before, strict=True):
            if is_start(text):
                own = slice(first - passed, n_before - passed)
                if n_before - first > MAX_PEAKS:
                    with located(path, line):
                        check_peak_count(n_before - first)
                yield Record(line, texts, mz[own], intensity[own])
                line, texts, first = number, [], n_before
            if text := text.strip():
                texts.append(text)
        with located(path, line):
            check_peak_count(len(mz) - (first - passed))
            if len(texts) > MAX_RECORD_LINES:
                raise ValueError(f"the record that starts here has more lines than the limit of {MAX_RECORD_LINES:,}")
    yield Record(line, texts, mz[first - passed :], intensity[first - passed :])
