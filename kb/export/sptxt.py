"""SpectraST's text library.

SpectraST skips, with exit status 0, an entry whose modification it does not know. Those are named here as in a
file of user modifications, which `user_modifications` writes.
"""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import pyarrow as pa

from ingest.peptides.masses import HYDROGEN, RESIDUE_MASSES, WATER
from ingest.peptides.peptidoform import modification_mass
from kb.export.notation import stacks
from kb.export.text import one_line, preamble, sptxt_labels, stated_fdr, stated_sites, with_peak_lines
from kb.names import counted

log = logging.getLogger(__name__)

# Unimod's names that SpectraST 5 has built in.
_BUILT_IN = frozenset(
    """
    Acetyl Amidated Bromo Carbamidomethyl Carbamyl Carboxymethyl Deamidated Delta:S(-1)Se(1) Dimethyl
    Dimethyl:2H(4)13C(2) Gln->pyro-Glu Glu->pyro-Glu HexNAc ICAT-C ICAT-C:13C(9) ICAT-D ICAT-D:2H(8) Label:13C(6)
    Label:13C(6)15N(1) Label:13C(6)15N(2) Label:13C(6)15N(4) Label:2H(3) Label:2H(4) Methyl Methylthio Nitro
    Oxidation Phospho Propionamide Propionamide:2H(3) Pyro-carbamidomethyl Sulfo TMT6plex Thiophospho Trimethyl
    iTRAQ4plex iTRAQ8plex iTRAQ8plex:13C(6)15N(2)
    """.split()  # noqa: SIM905
)
_OWN_NAMES = {"GG": "GlyGly"}
# Skyline has an older copy of that list, and takes any other name for an unknown mass.
_ONLY_SPECTRAST = """
    Delta:S(-1)Se(1) Dimethyl:2H(4)13C(2) HexNAc Label:2H(3) Label:2H(4) Sulfo TMT6plex Thiophospho iTRAQ8plex
    iTRAQ8plex:13C(6)15N(2)
""".split()  # noqa: SIM905
IN_SKYLINE = _BUILT_IN.difference(_ONLY_SPECTRAST).union(_OWN_NAMES.values())
_SITE_MASSES = RESIDUE_MASSES | {"n": HYDROGEN, "c": WATER - HYDROGEN}
N_TERMINUS, C_TERMINUS = -1, -2


class Site(NamedTuple):
    position: int  # From 0, or one of the termini's codes.
    letter: str  # The residue, or n or c.
    name: str
    mass: float


def text(entries: Iterable[pa.RecordBatch], release: Mapping[str, Any]) -> Iterator[str]:
    yield "".join(f"### {line}\n" for line in [*preamble(release), "==="])
    n_misread = 0
    for number, (entry, peaks) in enumerate(with_peak_lines(entries, sptxt_labels)):
        sequence, modified = sites(entry["peptidoform"])
        n_misread += any(site.position < 0 or site.name not in IN_SKYLINE for site in modified)
        yield f"{_header(entry, sequence, modified, number, release)}NumPeaks: {entry['n_peaks']}\n{peaks}\n\n"
    if n_misread:
        log.warning(
            "Skyline would skip or misread %s for their modifications. Give it a .blib.",
            counted(n_misread, "entry", "entries"),
        )


def user_modifications(peptidoforms: Iterable[str]) -> str:
    """The text of a `spectrast.usermods` file; empty if SpectraST knows every modification."""
    lines = {
        f"{site.letter}[{site.name}]|{site.mass:+.6f}|{site.name}\n"
        for peptidoform in peptidoforms
        for site in sites(peptidoform)[1]
        if site.name not in _BUILT_IN and site.name not in _OWN_NAMES.values()
    }
    return "".join(sorted(lines))


def sites(peptidoform: str) -> tuple[str, list[Site]]:
    """The sequence and its modified sites. A site holds one modification, so stacked ones are summed."""
    sequence, stacked = stacks(peptidoform)
    found = []
    for position, tags in sorted(stacked.items()):
        mass = sum(map(modification_mass, tags))
        name = _OWN_NAMES.get(tags[0], tags[0])
        if len(tags) > 1 or not re.fullmatch(r"[A-Za-z][\w:()>+.-]*", name):
            name = f"Mass{mass:+.4f}"
        if position == 0:
            found.append(Site(N_TERMINUS, "n", name, mass))
        elif position > len(sequence):
            found.append(Site(C_TERMINUS, "c", name, mass))
        else:
            found.append(Site(position - 1, sequence[position - 1], name, mass))
    return sequence, found


def comment(entry: dict[str, Any], release: Mapping[str, Any], mods: list[str], **more: str | None) -> str:
    """The `key=value` pairs that sptxt and msp share."""
    pairs = {
        "Mods": "/".join([str(len(mods)), *mods]),
        **more,
        "Parent": f"{entry['precursor_mz']:.4f}",
        "Nreps": f"{entry['n_replicates']}/{entry['n_replicates']}",
        "Protein": "/".join([str(len(entry["proteins"])), *entry["proteins"]]) if entry["proteins"] else None,
        "Remark": "DECOY_0" if entry["is_decoy"] else None,
        "RetentionTime": entry["library_rt_seconds"],
        "iRT": entry["irt"],
        "IonMobility": entry["ion_mobility"],
        "IonMobilityUnit": entry.get("ion_mobility_unit"),
        "Score": None if entry["score"] is None else f"{entry['score']:.4f}",
        "FDR": stated_fdr(release),
        "SiteProbability": stated_sites(entry),
        "ProForma": entry["peptidoform"],
        "USI": entry["usi"],
    }
    return " ".join(f"{key}={_comment_value(str(value))}" for key, value in pairs.items() if value is not None)


def _header(entry: dict[str, Any], sequence: str, modified: list[Site], number: int, release: Mapping[str, Any]) -> str:
    tokens = {site.position: f"{site.letter}[{round(_SITE_MASSES[site.letter] + site.mass)}]" for site in modified}
    residues = "".join(tokens.get(position, letter) for position, letter in enumerate(sequence))
    name = tokens.get(N_TERMINUS, "") + residues + tokens.get(C_TERMINUS, "")
    neighbours = {N_TERMINUS: sequence[0], C_TERMINUS: sequence[-1]}
    mods = [f"{site.position},{neighbours.get(site.position, site.letter)},{site.name}" for site in modified]
    charge, mz = entry["charge"], entry["precursor_mz"]
    full_name = f"{entry['previous_residue'] or 'X'}.{name}.{entry['next_residue'] or 'X'}/{charge}"
    kind = f" ({entry['fragmentation']})" if entry["fragmentation"] else ""
    return (
        f"Name: {name}/{charge}\nLibID: {number}\nMW: {mz * charge:.4f}\nPrecursorMZ: {mz:.6f}\nStatus: Normal\n"
        f"FullName: {full_name}{kind}\nComment: {comment(entry, release, mods, Fullname=full_name)}\n"
    )


def _comment_value(value: str) -> str:
    """SpectraST finds a key anywhere in the comment, so a user's text must not spell one."""
    safe = one_line(value).replace('"', "%22").replace("=", "%3D")
    return f'"{safe}"' if " " in safe else safe
