"""Peptidoforms for programs that hold fewer modifications on a site than ProForma does."""

from ingest.peptides.naming import sites_at
from ingest.peptides.peptidoform import modification_mass, parse
from ingest.peptides.unimod import lookup

# OpenMS 3.6 refuses a whole table over a later entry of Unimod, most cross-linkers, or TMT on tyrosine.
_NEWEST_IN_OPENMS = 2126


def stacks(peptidoform: str, *, on_residues: bool = False) -> tuple[str, dict[int, list[str]]]:
    """The sequence, and the tags at each position. `on_residues` puts a terminus's on its residue."""
    sequence, modifications = parse(peptidoform)
    found: dict[int, list[str]] = {}
    for position, tag in modifications:
        found.setdefault(min(max(position, 1), len(sequence)) if on_residues else position, []).append(tag)
    return sequence, found


def residue_masses(peptidoform: str) -> dict[int, float]:
    """What each modified residue has gained, by its position from 1."""
    found = stacks(peptidoform, on_residues=True)[1]
    return {at: round(sum(map(modification_mass, tags)), 6) for at, tags in found.items()}


def mass_notation(sequence: str, masses: dict[int, float]) -> str:
    """`M[+58.00548]PEPC[+57.021464]K`, as BiblioSpec and EncyclopeDIA spell."""
    return "".join(letter + (f"[{masses[at]:+}]" if at in masses else "") for at, letter in enumerate(sequence, 1))


def unimod_notation(peptidoform: str, reader: str | None = None) -> str:
    """`(UniMod:1)PEPC(UniMod:4)K[+12.3456]`. Only DIA-NN takes several on a site, so for others they are summed."""
    sequence, found = stacks(peptidoform, on_residues=reader == "skyline")
    if not found:
        return sequence
    parts, last = ["", *sequence, ""], len(sequence)
    if reader == "diann":
        for position, tags in found.items():
            parts[position] += "".join(f"(UniMod:{e.number})" if (e := lookup(t)) else _mass([t]) for t in tags)
        return "".join(parts)
    # OpenMS moves an end residue's ring or mass to the terminus if it can, and drops what stood there.
    for terminus, end in ((0, 1), (last + 1, last)):
        if terminus in found and end in found and not _name(found[end], (sequence[end - 1],)):
            found[terminus] += found.pop(end)
    for position, tags in found.items():
        parts[position] += _name(tags, sites_at(position, sequence)) or _mass(tags)
    # Skyline cuts a peptide at a dot, without which OpenMS takes a C-terminal mass for the last residue's.
    if parts[-1] and (reader == "openswath" or last in found):
        parts[-1] = f".{parts[-1]}"
    return "".join(parts)


def _name(tags: list[str], sites: tuple[str, ...]) -> str | None:
    """A lone modification's accession, if a reader will look it up on one of these sites and find it."""
    entry = lookup(tags[0])
    if len(tags) > 1 or entry is None or entry.number > _NEWEST_IN_OPENMS or entry.name.startswith("Xlink:"):
        return None
    allowed = entry.sites - {"Y"} if entry.name.startswith("TMT") else entry.sites
    return None if allowed.isdisjoint(sites) else f"(UniMod:{entry.number})"


def _mass(tags: list[str]) -> str:
    return f"[{sum(map(modification_mass, tags)):+.4f}]"
