"""The PSI-MS vocabulary terms that describe how a spectrum was measured."""

import re
from collections.abc import Collection

from ingest.spectra.mobility import DRIFT_TIME, INVERSE_MOBILITY

MS_LEVEL = "MS:1000511"
CENTROID = "MS:1000127"
PROFILE = "MS:1000128"
NEGATIVE_SCAN = "MS:1000129"
TITLE = "MS:1000796"
FILTER_STRING = "MS:1000512"
START_TIME = "MS:1000016"
CHARGE = "MS:1000041"
POSSIBLE_CHARGE = "MS:1000633"
COLLISION_ENERGY = "MS:1000045"
# In order of preference: the selected ion, the same in early files, and the isolation window's target.
PRECURSOR_MZ = ("MS:1000744", "MS:1000040", "MS:1000827")
ISOLATION_TARGET, ISOLATION_OFFSETS = "MS:1000827", ("MS:1000828", "MS:1000829")
ION_MOBILITY = {"MS:1002815": INVERSE_MOBILITY, "MS:1002476": DRIFT_TIME}
FAIMS_VOLTAGE = "MS:1001581"

INSTRUMENT_MODEL = "MS:1000031"  # The parent of all models, which some writers give with a value.
INSTRUMENT_ATTRIBUTES = frozenset({"MS:1000032", "MS:1000236", "MS:1000529"})
ION_TRAPS = frozenset({"MS:1000078", "MS:1000082", "MS:1000083", "MS:1000264", "MS:1000291"})
HIGH_RESOLUTION_ANALYZERS = frozenset({"MS:1000079", "MS:1000084", "MS:1000484", "MS:1003379"})

SECONDS_IN_UNIT = {
    "UO:0000010": 1.0,
    "UO:0000028": 0.001,
    "UO:0000031": 60.0,
    "UO:0000032": 3600.0,
    "MS:1000038": 60.0,
    "MS:1000039": 1.0,
    "second": 1.0,
    "millisecond": 0.001,
    "minute": 60.0,
    "hour": 3600.0,
}

ACTIVATIONS = {
    "MS:1000133": "CID",
    "MS:1000433": "CID",
    "MS:1002472": "CID",
    "MS:1002679": "CID",  # Supplemental.
    "MS:1000422": "HCD",
    "MS:1002481": "HCD",
    "MS:1002678": "HCD",  # Supplemental.
    "MS:1000598": "ETD",
    "MS:1002631": "EThcD",
    "MS:1003182": "ETciD",
    "MS:1000250": "ECD",
    "MS:1003294": "ECD",  # Sciex's electron activated dissociation.
    "MS:1003246": "UVPD",
}

# Those of a spectrum that the reader takes.
READ = frozenset(
    (
        *(MS_LEVEL, CENTROID, PROFILE, NEGATIVE_SCAN, TITLE, FILTER_STRING, START_TIME, CHARGE, POSSIBLE_CHARGE),
        *(COLLISION_ENERGY, FAIMS_VOLTAGE, *PRECURSOR_MZ, *ISOLATION_OFFSETS, *ION_MOBILITY, *ACTIVATIONS),
    )
)

_FILTER_ACTIVATION = re.compile(r"@(cid|hcd|etd|ecd|uvpd)")
_FILTER_ANALYZERS = {"ITMS": True, "FTMS": False, "ASTM": False, "TOFM": False}


def fragmentation(accessions: Collection[str], filter_string: str) -> str | None:
    """From the activation terms together with Thermo's filter string, which older writers say more in."""
    methods = {ACTIVATIONS[term] for term in accessions if term in ACTIVATIONS}
    methods.update(method.upper() for method in _FILTER_ACTIVATION.findall(filter_string))
    if "ETD" in methods and len(methods) > 1:
        if methods & {"HCD", "EThcD"}:
            return "EThcD"
        if "CID" in methods:
            return "ETciD"
    # CID is last because its term is the parent of HCD's, and writers give both.
    for method in ("EThcD", "ETciD", "ETD", "ECD", "UVPD", "HCD", "CID"):
        if method in methods:
            return method
    return None


def faims_voltage(filter_string: str) -> float | None:
    found = "cv=" in filter_string and re.search(r"\bcv=(-?\d+(?:\.\d+)?)", filter_string)
    return float(found[1]) or None if found else None


def is_ion_trap(filter_string: str) -> bool | None:
    """From the analyzer with which a Thermo filter string starts."""
    return _FILTER_ANALYZERS.get(filter_string[:4])
