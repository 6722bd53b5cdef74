"""Decode mzML's binary arrays. Data that cannot be decoded is a `ValueError`."""

import binascii
import re
import struct
import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pynumpress

from ingest.limits import MAX_PEAKS
from ingest.spectra.batches import Floats, check_peak_count
from ingest.spectra.mzml_markup import Markup, attribute

_KINDS = {"MS:1000514": "m/z", "MS:1000515": "intensity"}
_DTYPES = {
    "MS:1000519": "<i4",
    "MS:1000520": "<f2",
    "MS:1000521": "<f4",
    "MS:1000522": "<i8",
    "MS:1000523": "<f8",
}
_NUMPRESS = {
    "MS:1002312": "linear",
    "MS:1002313": "pic",
    "MS:1002314": "slof",
    "MS:1002746": "linear",
    "MS:1002747": "pic",
    "MS:1002748": "slof",
}
_ZLIB = frozenset({"MS:1000574", "MS:1002746", "MS:1002747", "MS:1002748", "MS:1003088"})
# Delta and linear prediction, the zstd family, and coordinate grids.
_UNSUPPORTED = frozenset({"MS:1003089", "MS:1003090", "MS:1003826", *(f"MS:100378{n}" for n in range(6))})
_MAX_ARRAY_BYTES = 8 * MAX_PEAKS

_ARRAY_START = re.compile(r"<binaryDataArray\b([^>]*)>")
_ACCESSION = re.compile(r'accession="([^"]*)"')
_WHITESPACE = re.compile(rb"\s+|&#(?:9|10|13|x0?[9aAdD]);")
# In hexadecimal, a numpress integer is one digit that says how many follow. A last 0 is padding.
_NUMPRESS_INTEGERS = re.compile(r"(?:0.{8}|[19].{7}|[2a].{6}|[3b].{5}|[4c].{4}|[5d].{3}|[6e].{2}|[7f].|8)*+0?")


class _Encoding(NamedTuple):
    kind: str
    dtype: str | None
    numpress: str | None
    is_zlib: bool


def peak_arrays(markup: Markup, default_length: str | None) -> tuple[Floats, Floats]:
    """A spectrum's m/z and intensity arrays; both are empty if it has neither."""
    arrays = {"m/z": np.empty(0), "intensity": np.empty(0)}
    binaries = iter(markup.binaries)
    parts = _ARRAY_START.split(markup.text)
    for attributes, body in zip(parts[1::2], parts[2::2], strict=True):
        base64 = next(binaries) if "<binary>" in body else b""
        if encoding := _encoding(body):
            length = attribute(attributes, "arrayLength") if "arrayLength" in attributes else default_length
            values = arrays[encoding.kind] = _decode(base64, encoding)
            check_peak_count(len(values))
            if length and len(values) != int(length):
                raise ValueError(f"the {encoding.kind} array has {len(values)} values but declares {length}")
    mz, intensity = arrays.values()
    if len(mz) != len(intensity):
        raise ValueError(f"there are {len(mz)} m/z values but {len(intensity)} intensities")
    return mz, intensity


@lru_cache(maxsize=64)
def _encoding(body: str) -> _Encoding | None:
    """How an array is stored; None if it holds neither m/z nor intensity."""
    terms = _ACCESSION.findall(body)

    def first(meanings: dict[str, str]) -> str | None:
        return next((meanings[term] for term in terms if term in meanings), None)

    if (kind := first(_KINDS)) is None:
        return None
    if unsupported := _UNSUPPORTED.intersection(terms):
        raise ValueError(f"the compression {min(unsupported)} is not supported; zlib and numpress are")
    return _Encoding(kind, first(_DTYPES), first(_NUMPRESS), not _ZLIB.isdisjoint(terms))


def _decode(base64: bytes, encoding: _Encoding) -> np.ndarray:
    try:
        data = from_base64(base64)
        if data and encoding.is_zlib:
            data = inflate(data)
        if not data:
            return np.empty(0)
        if encoding.numpress:
            return _from_numpress(data, encoding.numpress)
        if encoding.dtype is None:
            raise ValueError("no term says whether it has 32 or 64 bits")
        return np.frombuffer(data, encoding.dtype)
    except (ValueError, zlib.error) as error:
        raise ValueError(f"the {encoding.kind} array cannot be decoded ({error})") from None


def from_base64(text: bytes) -> bytes:
    try:
        return binascii.a2b_base64(text, strict_mode=True)
    except binascii.Error:
        return binascii.a2b_base64(_WHITESPACE.sub(b"", text), strict_mode=True)


def inflate(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    try:
        inflated = inflater.decompress(data, _MAX_ARRAY_BYTES + 8)
    except zlib.error as error:
        raise ValueError(f"its zlib stream is damaged ({error})") from None
    check_peak_count(len(inflated) // 8)
    if not inflater.eof:
        raise ValueError("its zlib stream is cut short")
    return inflated


def _from_numpress(data: bytes, scheme: str) -> np.ndarray:
    if not _is_whole_numpress(data, scheme):
        raise ValueError("its numpress data is cut short")
    if scheme == "linear" and len(data) == 12:  # One value, which pynumpress writes but will not read.
        return np.frombuffer(data, "<u4", offset=8) / struct.unpack_from(">d", data)[0]
    return getattr(pynumpress, f"decode_{scheme}")(np.frombuffer(data, np.uint8))


def _is_whole_numpress(data: bytes, scheme: str) -> bool:
    """pynumpress ends the whole process on data that stops inside a number, so it must never see any."""
    if scheme == "slof":  # A scale of 8 bytes, then 2 bytes a value.
        return len(data) >= 8 and len(data) % 2 == 0
    if scheme == "linear":  # A scale, two values of 4 bytes, then integers.
        if len(data) < 16:
            return len(data) in (8, 12)
        data = data[16:]
    return _NUMPRESS_INTEGERS.fullmatch(data.hex()) is not None
