"""Unimod's names, masses and sites, and PSI-MOD's masses."""

import html
import re
from dataclasses import dataclass, field
from functools import cache

from ingest.text.vocabularies import bundled_text, terms

N_TERMINUS, C_TERMINUS = "^", "$"

_AT_START, _AT_END, _SUBSTITUTION = ("3", "5"), ("4", "6"), "15"  # Unimod's keys of positions and of a class.
_ROW = re.compile(r"<(modifications|specificity)_row ([^<]*)")
_ATTRIBUTE = re.compile(r'(\w+)="([^"]*)"')
# Names that programs use for a modification that Unimod calls otherwise.
_ALIASES = {
    "ox": "Oxidation",
    "o": "Oxidation",
    "ac": "Acetyl",
    "ph": "Phospho",
    "de": "Deamidated",
    "deimination": "Deamidated",
    "citrullination": "Deamidated",
    "cam": "Carbamidomethyl",
    "glygly": "GG",
    "carbamidomethylation": "Carbamidomethyl",
    "oxidized": "Oxidation",
    "tmt6": "TMT6plex",
    "tmt10": "TMT6plex",
    "tmt11": "TMT6plex",
    "tmt18": "TMTpro",
    "tmtpro16plex": "TMTpro",
    "tmt10plex": "TMT6plex",
    "tmt11plex": "TMT6plex",
    "tmt16plex": "TMTpro",
    "tmt18plex": "TMTpro",
    "pyro-glu": "Gln->pyro-Glu",
    "pyro_glu": "Glu->pyro-Glu",
    "icat_light": "ICAT-C",
    "icat_heavy": "ICAT-C:13C(9)",
}


@dataclass
class Entry:
    number: int
    name: str
    mass: float
    average_mass: float
    # A residue; a terminus; or a terminus and then the residue that must stand at it.
    sites: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class Unimod:
    entries: list[Entry]
    by_name: dict[str, Entry]  # Also by `unimod:N` and by other names, all in lower case.


def lookup(name: str) -> Entry | None:
    key = name.strip().lower()
    return unimod().by_name.get(key) or unimod().by_name.get(key.removeprefix("u:"))


def psi_mod_mass(name: str) -> str | None:
    """The mass difference of a PSI-MOD accession or name, as written there."""
    return _psi_mod_masses().get(name.strip().lower().removeprefix("m:"))


@cache
def _psi_mod_masses() -> dict[str, str]:
    masses = {}
    for accession, (name, lines) in terms("psi-mod").items():
        if found := re.search(r'DiffMono: "(-?[\d.]+)"', lines):
            masses[accession.lower()] = masses[name.lower()] = found[1]
    return masses


@cache
def unimod() -> Unimod:
    entries: dict[str, Entry] = {}
    other_names: dict[str, Entry] = {}
    specificities = []
    for table, attributes in _ROW.findall(bundled_text("unimod_tables.xml.gz")):
        row = dict(_ATTRIBUTE.findall(attributes))
        if table == "specificity":
            specificities.append(row)
            continue
        # ProForma takes the PSI-MS name where there is one, and the interim name otherwise.
        name = html.unescape(row.get("ex_code_name") or row["code_name"])
        entry = entries[row["record_id"]] = Entry(
            int(row["record_id"]), name, float(row["mono_mass"]), float(row["avge_mass"])
        )
        for other in (row["full_name"], row["code_name"], f"unimod:{entry.number}"):
            other_names.setdefault(html.unescape(other).lower(), entry)
    for row in specificities:
        if row["classifications_key"] != _SUBSTITUTION and row["mod_key"] in entries:
            position, residue = row["position_key"], row["one_letter"]
            terminus = N_TERMINUS * (position in _AT_START) + C_TERMINUS * (position in _AT_END)
            entries[row["mod_key"]].sites.add(terminus + residue * (len(residue) == 1))
    own_names = {entry.name.lower(): entry for entry in entries.values()}
    aliases = {alias: own_names[name.lower()] for alias, name in _ALIASES.items()}
    return Unimod(sorted(entries.values(), key=lambda entry: entry.number), other_names | own_names | aliases)
