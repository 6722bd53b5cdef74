"""What a Thermo raw file says of its scans. A file that contradicts itself is a `ValueError`.

opentfraw 3.1 takes scan events to be of one or two sizes, and so gives other scans' levels and precursors in a file
with EThcD. It finds no trailers in some old files, nor in a cut one. Both are therefore read here.
"""

import struct
import zlib
from collections.abc import Iterator
from mmap import mmap
from typing import Any, NamedTuple

import numpy as np

_VERSION_AT, _CHECKSUM_AT, _CHECKED_BYTES = 36, 148, 10 * 2**20
_SCANS_AT, _TIMES_AT = 8, 72  # In the run header.
_POINTERS_BYTES = 2**15
_MOST_FIELDS, _LONGEST_LABEL = 1_000, 200
# By a trailer field's type. The last two are texts, of one and two bytes a character.
_FIELD_TYPES = ("V0", "i1", "u1", "u1", "u1", "u1", "<i2", "<u2", "<i4", "<u4", "<f4", "<f8", "S", "V")
_METHODS = {0: "CID", 2: "ECD", 3: "CID", 4: "ETD", 5: "HCD", 7: "CID", 11: "UVPD"}  # 3 is PQD, and 7 supplemental.


class Reaction(NamedTuple):
    mz: float
    width: float
    energy: float
    method: str | None
    offset: float  # Of the window's centre from `mz`.


class Event(NamedTuple):
    is_negative: bool
    level: int
    kind: int  # 0 is a full scan, 2 SIM and 3 SRM.
    is_dependent: bool
    analyzer: int  # 0 is an ion trap, and 1 and 2 are quadrupoles.
    is_supplemented: bool
    reactions: list[Reaction]
    is_frequency: bool  # Whether a profile's axis is one, and not m/z.


class Scans(NamedTuple):
    instrument: str | None
    events: list[Event]
    trailers: dict[str, list[Any]]  # The numeric fields by their labels, with a value for each scan.


def check_sum(data: mmap) -> None:
    """The header holds an Adler-32 of the file's start, counted from 0 and with its own place cleared."""
    start = bytearray(data[:_CHECKED_BYTES])
    (stated,) = struct.unpack_from("<I", start, _CHECKSUM_AT)
    start[_CHECKSUM_AT : _CHECKSUM_AT + 4] = bytes(4)
    if stated not in (0, zlib.adler32(start, 0)):
        raise ValueError("its checksum does not fit")


def read_scans(data: mmap, controller: dict[str, Any]) -> Scans:
    """`controller` is opentfraw's account of the mass spectrometer, by which its run header is found."""
    (version,) = struct.unpack_from("<I", data, _VERSION_AT)
    first, last = controller["first_scan"], controller["last_scan"]
    times, end = struct.pack("<2d", controller["start_time"], controller["end_time"]), len(data)
    while (header := data.rfind(times, 0, end) - _TIMES_AT) >= 0:
        if struct.unpack_from("<2I", data, header + _SCANS_AT) == (first, last):
            break
        end = header + _TIMES_AT
    else:
        raise ValueError("it has no run header")
    layout, addresses_at, size = ("<2Q", 7448, 7576) if version >= 64 else ("<2I", 7368, 7408)
    events_at, trailers_at = struct.unpack_from(layout, data, header + addresses_at)
    model, _ = _text(data, _text(data, header + size + 12)[1])  # After the instrument's name.
    events = list(_events(data, version, events_at + 4, trailers_at))
    if len(events) != last - first + 1:
        raise ValueError(f"it describes {len(events):,} of its {last - first + 1:,} scans")
    return Scans(
        model.removesuffix(" Orbitrap") or None, events, _trailers(data, header, events_at, trailers_at, len(events))
    )


def first_events(data: mmap) -> Iterator[Event]:
    """The events, without opentfraw: the file's start points to each run header, and that points to itself."""
    (version,) = struct.unpack_from("<I", data, _VERSION_AT)
    kind, addresses_at, own_at = ("Q", 7448, 7472) if version >= 64 else ("I", 7368, 7396)
    start, size = data[:_POINTERS_BYTES], struct.calcsize(f"<{kind}")
    values = np.ndarray((len(start) - size) // 2, f"<u{size}", start, strides=2)
    for header in dict.fromkeys(values[(values > 0) & (values < max(len(data) - own_at - size, 0))].tolist()):
        if struct.unpack_from(f"<{kind}", data, header + own_at) == (header,):
            events_at, trailers_at = struct.unpack_from(f"<2{kind}", data, header + addresses_at)
            if 0 < events_at < trailers_at - 4:  # Other detectors have no events.
                return _events(data, version, events_at + 4, trailers_at)
    return iter(())


def _text(data: mmap, at: int) -> tuple[str, int]:
    (length,) = struct.unpack_from("<I", data, at)
    if length > _LONGEST_LABEL:
        raise ValueError("a name in it has no end")
    return data[at + 4 : at + 4 + 2 * length].decode("utf-16-le", "replace"), at + 4 + 2 * length


def _events(data: mmap, version: int, at: int, end: int) -> Iterator[Event]:
    """Each is a block of flags, then counted lists: reactions, ranges, calibration, voltages, their ranges, a name."""
    n_flags = 136 if version >= 65 else 128 if version >= 63 else 120 if version >= 62 else 80
    reaction_size = 56 if version >= 66 else 48 if version >= 65 else 32
    sizes = (reaction_size, 16, 8, 8, 16, 2)[: 6 if version >= 65 else 5]
    while at < end:
        flags, at, lists = data[at : at + n_flags], at + n_flags, []
        for size in sizes:
            start, at = at + 4, at + 4 + size * int.from_bytes(data[at : at + 4], "little")
            lists.append(range(start, at, size))
        if at > min(end, len(data)):
            raise ValueError("its list of scans breaks off")
        reactions = []
        for place in lists[0]:
            mz, width, energy, code = struct.unpack_from("<3dI", data, place)
            offset = struct.unpack_from("<d", data, place + 48)[0] if version >= 66 else 0.0
            reactions.append(Reaction(mz, width, energy, _METHODS.get(code >> 1 & 0xFF), offset))
        is_supplemented = version >= 63 and flags[120] == 1
        yield Event(
            flags[4] == 0, flags[6], flags[7], flags[10] == 1, flags[40], is_supplemented, reactions, bool(lists[2])
        )


def _trailers(data: mmap, start: int, end: int, at: int, n_scans: int) -> dict[str, list[Any]]:
    """Nothing points to the list of their fields: it is the one, between `start` and `end`, that holds the charge."""
    label = data.find(struct.pack("<I", 13) + "Charge State:".encode("utf-16-le"), start, end)
    places = range(label - 12, max(label - 2**15, start), -1)
    fields = next(filter(None, (_fields(data, place, label) for place in places)), None)
    if fields is None:
        return {}
    record = np.dtype([("", kind) for _, kind in fields])
    if len(stored := data[at : at + n_scans * record.itemsize]) < n_scans * record.itemsize:
        raise ValueError("it ends before its last scan")
    records = np.frombuffer(stored, record)
    return {
        name: records[f"f{i}"].tolist()
        for i, (name, kind) in enumerate(fields)
        if kind[0] not in "SV" and name.startswith(("Charge State", "Monoisotopic", "MS2 Isolation", "FAIMS"))
    }


def _fields(data: mmap, at: int, covering: int) -> list[tuple[str, str]] | None:
    """Their labels and types, if a list of fields starts here and reaches past `covering`."""
    (count,), at, fields = struct.unpack_from("<I", data, at), at + 4, []
    for _ in range(count if count <= _MOST_FIELDS else 0):
        code, length, n_letters = struct.unpack_from("<3I", data, at)
        if code >= len(_FIELD_TYPES) or n_letters > _LONGEST_LABEL:
            return None
        name, at = _text(data, at + 8)
        kind = _FIELD_TYPES[code]
        fields.append((name, kind + {"S": str(length), "V": str(2 * length)}.get(kind, "")))
    return fields if at > covering else None
