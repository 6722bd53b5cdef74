"""Native IDs and true scan numbers, as spectrum identifiers and titles spell them."""

import re

_MAX_SCAN = 2**31 - 1

_QUOTED_NATIVE_ID = re.compile(r'NativeID:\s*"([^"]+)"')
_NATIVE_ID = re.compile(
    r"\b(?:controllerType=\d+ controllerNumber=\d+ scan=\d+"
    r"|(?:merged=\d+ )?function=\d+ process=\d+ scan=\d+"
    r"|sample=\d+ period=\d+ cycle=\d+ experiment=\d+"
    r"|(?:merged=\d+ )?frame=\d+ (?:scan=\d+|scanStart=\d+ scanEnd=\d+)"
    r"|scan(?:Id)?=\d+)"
    r"|^(?:spectrum|index)=\d+$"
)
_SCAN_IN_NATIVE_ID = re.compile(r"\bscan(?:Id)?=(\d+)")
_LABELLED_SCAN = re.compile(r'(?<![a-z])scan(?:s| ?number)?\s*[=:]\s*"?(\d+)(?!\.\d)', re.IGNORECASE)
_TPP_TITLE = re.compile(r"\.(\d+)\.(\d+)\.\d{0,2}(?:\.dta)?(?:\s|$)")


def scan_number(digits: str) -> int | None:
    """None for 0, which writers use for an unknown scan, and for a number too large to be one."""
    number = int(digits[:20])
    return number if 0 < number <= _MAX_SCAN else None


def scan_in_native_id(native_id: str) -> int | None:
    """`index=` and `spectrum=` are not scans, and a timsTOF frame's `scan=` is a step in mobility."""
    found = None if "frame=" in native_id else _SCAN_IN_NATIVE_ID.search(native_id)
    return scan_number(found[1]) if found else None


def native_id_in_title(title: str) -> str | None:
    if "=" not in title:
        return None
    if quoted := _QUOTED_NATIVE_ID.search(title):
        return quoted[1]
    found = _NATIVE_ID.search(title)
    return found[0] if found else None


def scan_in_title(title: str) -> int | None:
    """The scan in a title's native ID, or in `scans: 12`, or in the TPP's `run.12.12.2`."""
    # Where the vendor has no scan numbers, msconvert fills the TPP form with something else.
    if native_id := native_id_in_title(title):
        return scan_in_native_id(native_id)
    # ProteinPilot's `Locus:1.1.1.1234.2` counts cycles and experiments.
    if title.startswith("Locus:"):
        return None
    if (found := _TPP_TITLE.search(title)) and _is_scan_range(found[1], found[2]):
        return scan_number(found[1])
    found = _LABELLED_SCAN.search(title)
    return scan_number(found[1]) if found else None


def _is_scan_range(first: str, last: str) -> bool:
    return 0 < (scan_number(first) or 0) <= (scan_number(last) or 0)
