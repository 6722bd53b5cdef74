"""What the KEY=value lines of an MGF spectrum mean. A value that cannot be read is a `ValueError`."""

import re
from functools import lru_cache

from ingest.limits import MAX_CHARGE
from ingest.spectra.batches import Header, known
from ingest.spectra.mobility import INVERSE_MOBILITY, unit_of
from ingest.spectra.native_ids import native_id_in_title, scan_in_title, scan_number

# Parameters that a spectrum inherits from the lines outside BEGIN IONS and END IONS.
FILE_LEVEL_KEYS = frozenset({"CHARGE", "COLLISION_ENERGY", "FRAGMENTATION", "ACTIVATION"})

_INVERSE_MOBILITY_KEYS, _VOLTAGE_KEYS = (
    ("1/K0", "INVERSE_REDUCED_ION_MOBILITY"),
    ("FAIMS_CV", "FAIMSCV", "COMPENSATION_VOLTAGE"),
)
KEYS = FILE_LEVEL_KEYS | {
    *("MSLEVEL", "TITLE", "SCANS", "SCAN", "PEPMASS", "RTINSECONDS", "RTINSECONDS[0]", "RTINMINUTES", "ION_MOBILITY"),
    *_INVERSE_MOBILITY_KEYS,
    *_VOLTAGE_KEYS,
}

_FRAGMENTATIONS = {name.upper(): name for name in ("HCD", "CID", "ETD", "EThcD", "ETciD", "ECD", "UVPD")}
_UNKNOWN = frozenset({"none", "null", "nan", "na", "n/a", "unknown", "?", "-"})
_CHARGE = re.compile(r"([+-]?)(\d{1,9})(?:\.0+)?([+-]?)")
_CHARGE_SEPARATOR = re.compile(r"(?:and|or|[\s,;/])+")
_FIRST_SCAN = re.compile(r"(?:F\d+:)?(\d+)(?:\.0+)?(?:\s*[-,;\s]|$)")  # PEAKS puts its fraction first.
_FIRST_TIME = re.compile(r"(\d+\.\d+|\d+,\d+|\d+)(?:\s*[-,]\s*\d[\d.]*)*")
_THOUSANDS = re.compile(r"\d,\d{3}\.\d+")
_MOBILITY_IN_TITLE = re.compile(r"1/K0=(\d+[.,]\d+)")


def header(position: int, fields: dict[str, str]) -> Header | None:
    """The description of a spectrum; None if it is not MS2."""
    if "MSLEVEL" in fields and fields["MSLEVEL"].upper().removeprefix("MS") in ("1", "3", "4"):
        return None
    title = fields.get("TITLE")
    scan = _scan(fields.get("SCANS") or fields.get("SCAN")) or (scan_in_title(title) if title else None)
    native_id = (title and native_id_in_title(title)) or (f"scan={scan}" if scan else f"index={position}")
    precursor = fields.get("PEPMASS", "").split()  # The m/z, then perhaps an intensity and a charge.
    charges = _charges(" ".join(precursor[2:])) if len(precursor) > 2 else ()
    fragmentation = fields.get("FRAGMENTATION") or fields.get("ACTIVATION")
    mobility, unit = _ion_mobility(fields, title)
    return Header(
        position,
        native_id,
        title,
        scan,
        _number("PEPMASS", precursor[0]) if precursor else None,
        charges or _charges(fields.get("CHARGE", "")),
        _rt_seconds(fields),
        mobility,
        _collision_energy(fields["COLLISION_ENERGY"]) if "COLLISION_ENERGY" in fields else None,
        _FRAGMENTATIONS.get(fragmentation.upper()) if fragmentation else None,
        None,
        unit,
        _voltage(fields),
    )


def _number(key: str, text: str) -> float | None:
    try:
        return known(float(text.replace(",", ".")))
    except ValueError:
        if text.lower() in _UNKNOWN:
            return None
        raise ValueError(f"{key}={text[:80]} is not a number") from None


def _scan(text: str | None) -> int | None:
    """The first of a range or a list, which a summed spectrum has."""
    if text and text.isdecimal():
        return scan_number(text)
    found = _FIRST_SCAN.match(text) if text else None
    return scan_number(found[1]) if found else None


@lru_cache(maxsize=256)
def _charges(text: str) -> tuple[int, ...]:
    """From `2`, `2+`, `+2`, `2+ and 3+` or `2+,3+`. A charge of 0 means unknown."""
    if text.lower() in _UNKNOWN:
        return ()
    charges = set()
    for word in filter(None, _CHARGE_SEPARATOR.split(text.lower())):
        found = _CHARGE.fullmatch(word)
        if not found or int(found[2]) > MAX_CHARGE:
            raise ValueError(f"the charge {text[:80]!r} is not like 2+ or '2+ and 3+', up to {MAX_CHARGE}")
        charges.add(-int(found[2]) if "-" in word else int(found[2]))
    return tuple(sorted(charges - {0}))


def _rt_seconds(fields: dict[str, str]) -> float | None:
    if text := fields.get("RTINSECONDS") or fields.get("RTINSECONDS[0]"):
        return _first_time("RTINSECONDS", text)
    if (text := fields.get("RTINMINUTES")) and (minutes := _first_time("RTINMINUTES", text)):
        return minutes * 60
    return None


def _first_time(key: str, text: str) -> float | None:
    """The start of a range or a list. `61,5` is read as a decimal, within one unit of either meaning."""
    if ("-" in text or "," in text) and not _THOUSANDS.fullmatch(text):
        found = _FIRST_TIME.fullmatch(text)
        text = found[1] if found else text
    return _number(key, text)


def _ion_mobility(fields: dict[str, str], title: str | None) -> tuple[float | None, str | None]:
    if text := fields.get("ION_MOBILITY"):
        value = _number("ION_MOBILITY", text.split()[-1])  # Mascot's form puts the precursor m/z first.
        return value, unit_of(value)
    found = _MOBILITY_IN_TITLE.search(title) if title and "1/K0" in title else None
    text = (
        fields.get(_INVERSE_MOBILITY_KEYS[0]) or fields.get(_INVERSE_MOBILITY_KEYS[1]) or (found[1] if found else None)
    )
    value = _number("1/K0", text) if text else None
    return value, unit_of(value, INVERSE_MOBILITY)


def _voltage(fields: dict[str, str]) -> float | None:
    for key in _VOLTAGE_KEYS:
        if key in fields:
            return float(fields[key].replace(",", ".")) or None
    return None


def _collision_energy(text: str) -> float | None:
    """Writers put free text here, such as a list of steps, which has no one value."""
    try:
        return _number("COLLISION_ENERGY", text.removesuffix("eV").removesuffix("%"))
    except ValueError:
        return None
