"""MetaMorpheus's .psmtsv. It names modifications in its own words, and gives only each whole peptide's mass."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from ingest.errors import FAULTS, UserError
from ingest.peptides.masses import RESIDUE_MASSES, WATER
from ingest.peptides.naming import Mass, is_mass, name_site
from ingest.peptides.notations import UNPLACED
from ingest.peptides.peptidoform import TAG, sequence_fault
from ingest.peptides.unimod import lookup
from ingest.peptides.written import Written
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow, in_blocks
from ingest.results.hits import Block
from ingest.results.tables import Cells, read_rows
from ingest.spectra.mobility import INVERSE_MOBILITY
from ingest.text.tables import Layout, Numbers, find_layout, rows

NO_MASS, CROSS_LINK = "a modification whose mass the file does not tell", "a cross-link"

_NEEDED = ("file name", "scan number", "full sequence", "precursor charge")
_MASS, _PROTEIN = ("peptide monoisotopic mass", "monoisotopic mass"), ("protein accession", "accession")
_DECOY = ("decoy/contaminant/target", "decoy")
_SCORES = {"score": "metamorpheus score", "qvalue": "q-value", "pep": "pep"}
_RESTATED = (
    r"precursor (most abundant )?mass|(most abundant )?mass diff.*|matched ion.*|cumulative .*|decoy|"
    r"mods( .*formulas?)?|(num |number of )?(variable )?mods|glycanmass|.*glycan.*|beta peptide.*"
)
_TWO_NAMES = "mass diff (ppm)cumulative target"  # A version of 2017 left out a tab.
_TOO_LONG = "Output too long for Excel"

_TOKEN = re.compile(rf"(?P<residues>[A-Z]+)|(?P<end>-)?{TAG}|\((?P<label>[+-]\d+\.\d+)\)")
_BETWEEN = re.compile(rf"{TAG}|(?P<between>\|| or )")  # Old versions write `or`, which a name may hold too.
_ACCESSION = re.compile(r"(?:\w+_)?(?:sp|tr)\|[^|\s]+\|[^|\s]+|[^|]+")
_LINKED = re.compile(r"\(\d+\)")
_MOTIF = re.compile(r" (?:on|of) [A-Za-z]{1,7}$")
_SUBSTITUTION = re.compile(r"[^:]*substitution: ?([A-Z])->([A-Z])(?: on [A-Z])?")
_SUGARS = {"H": "Hex", "N": "HexNAc", "A": "NeuAc", "G": "NeuGc", "F": "dHex"}
_GLYCAN = re.compile(r"[^:]*glycosylation:((?:[HNAGF]\d+)+) on \w+", re.IGNORECASE)
# Usual names of MetaMorpheus and UniProt that Unimod lacks. Any other gets its mass from the file.
_NAMES = {
    r"phospho(serine|threonine|tyrosine)": "Phospho",
    r"n[26]?-acetyl[a-z]+(ine|ate)": "Acetyl",
    r"n6-methyllysine|omega-n-methylarginine": "Methyl",
    r"dimethylation|n6,n6-dimethyllysine|a?symmetric dimethylarginine": "Dimethyl",
    r"trimethylation|n6,n6,n6-trimethyllysine": "Trimethyl",
    r"succinylation|n6-succinyllysine": "Succinyl",
    r"propionylation": "Propionyl",
    r"ammonia loss": "Ammonia-loss",
    r"water loss": "Dehydrated",
    r"tmt6-plex": "TMT6plex",
    # It searches with the mean of the channels' masses, which is no reagent's.
    r"itraq-4plex": "iTRAQ4plex",
    r"itraq-8plex": "iTRAQ8plex",
    r"sodium": "Cation:Na",
    r"potassium": "Cation:K",
    r"calcium": "Cation:Ca[II]",
    r"magnesium": "Cation:Mg[II]",
    r"zinc": "Cation:Zn[II]",
    r"fe\[ii\]": "Cation:Fe[II]",
    r"fe\[iii\]": "Cation:Fe[III]",
    r"cu\[i\]": "Cation:Cu[I]",
}
# Unimod has these words too, but MetaMorpheus gives them, on some residue, another formula.
_NOT_UNIMODS = frozenset({"nitrosylation", "lactylation", "diphthamide"})
_EXACT = re.compile(r"\d+[.,]\d{3,}")  # A spreadsheet may have rounded a mass too far to name anything by.
_WITNESSES, _SAME_DA = 25, 0.002

Row = tuple[int, list[str]]
Unknowns = tuple[tuple[str, int], ...]  # Each name that has no known mass, and how often a peptide has it.


class _Spelling(NamedTuple):
    sequence: str
    known: tuple[tuple[int, Mass], ...]
    unknown: tuple[tuple[int, str], ...]


def read(path: Path, report: Report) -> Iterator[Block]:
    if ".osmtsv" in path.name.lower():
        raise UserError(f"{path} holds oligonucleotides, and only peptides are read.")
    report.engine = "MetaMorpheus"
    layout = find_layout(path, lambda names: set(_NEEDED) <= set(names), f"the columns {', '.join(_NEEDED)}")
    if _TWO_NAMES in (names := layout.names):
        at = names.index(_TWO_NAMES)
        layout = layout._replace(names=[*names[:at], "mass diff (ppm)", "cumulative target", *names[at + 1 :]])
    masses, has_pep = _survey(path, layout)
    report.decisions += [f"{name!r} is {mass.value:+.4f} Da, by the stated masses" for name, mass in masses.items()]
    if "pep" in layout.names and not has_pep:
        report.decisions.append("PEP is not used: MetaMorpheus did not compute it")
    read_row = partial(_row, masses, has_pep)
    return in_blocks(read_rows(path, report, layout, _candidates(path, layout, report), read_row, _RESTATED))


def _candidates(path: Path, layout: Layout, report: Report) -> Iterator[Row]:
    """A row for each of the peptides that tie in one of the file's rows."""
    names = layout.names
    spelled, n_tied, n_substituted = names.index("full sequence"), 0, 0
    own = [at for at, name in enumerate(names) if name in (*_MASS, *_PROTEIN, *_DECOY)]
    for line, row in rows(path, layout, on_odd_row=report.odd_record):
        text = row[spelled]
        if text.lower() == "full sequence":  # Joined files repeat the header.
            continue
        n_substituted += "substitution:" in text
        peptides = _tied(text) if "|" in text or " or " in text else []
        if len(peptides) < 2:
            yield line, row
            continue
        n_tied += len(set(peptides)) > 1
        values = {at: _items(row[at]) for at in own}
        for peptide in dict.fromkeys(peptides):
            cells, places = row.copy(), [n for n, each in enumerate(peptides) if each == peptide]
            cells[spelled] = peptide
            for at, items in values.items():
                if len(items) == len(peptides):
                    cells[at] = "|".join(dict.fromkeys(items[n] for n in places))
                elif names[at] in _DECOY:  # Nothing says whose each item is, so any peptide may be the decoy.
                    cells[at] = "D" if {"D", "Y"} & set(items) else row[at]
                elif len(items) > 1:
                    cells[at] = ""
            yield line, cells
    if n_tied:
        report.decisions.append(f"{n_tied:,} rows name several peptides or sites, which are read as hits that tie")
    if n_substituted:
        report.decisions.append(f"{n_substituted:,} rows have a substitution, which is read as the new residue")


def _tied(text: str) -> list[str]:
    return _BETWEEN.sub(lambda found: "\n" if found["between"] else found[0], text).split("\n")


def _items(text: str) -> list[str]:
    return [] if text == _TOO_LONG else _ACCESSION.findall(text.replace(" or ", "|"))


def _survey(path: Path, layout: Layout) -> tuple[dict[str, Mass], bool]:
    """The masses of the names that only this file can explain, and whether its PEPs were computed."""
    numbers, has_pep = Numbers(layout.delimiter), False
    rests: dict[Unknowns, dict[str, float]] = defaultdict(dict)
    for _, row in _candidates(path, layout, Report()):
        cells = Cells(zip(layout.names, row, strict=True))
        with suppress(*FAULTS):  # The second pass counts it.
            has_pep = has_pep or 0 < (numbers.real(cells.get("pep")) or 0) < 1
        with suppress(*FAULTS):
            text, stated = cells["full sequence"], cells[cells.first(*_MASS)]
            sequence, known, unknown = _spelling(text)
            if unknown and _EXACT.fullmatch(stated):
                own = sum(RESIDUE_MASSES[each] for each in sequence) + WATER + sum(mass.value for _, mass in known)
                seen = rests[tuple(sorted(Counter(name for _, name in unknown).items()))]
                if len(seen) < _WITNESSES:
                    seen[text] = float(stated.replace(",", ".")) - own
    return _solved(rests), has_pep


def _solved(rests: dict[Unknowns, dict[str, float]]) -> dict[str, Mass]:
    """A name weighs what is left over where it is the only unknown one, if most such peptides agree."""
    found: dict[str, float] = {}
    while True:
        estimates: dict[str, list[float]] = defaultdict(list)
        for unknowns, seen in rests.items():
            if len(left := [(name, n) for name, n in unknowns if name not in found]) == 1:
                explained = sum(found.get(name, 0) * n for name, n in unknowns)
                estimates[left[0][0]] += [(rest - explained) / left[0][1] for rest in seen.values()]
        agreed = {
            name: middle
            for name, values in estimates.items()
            if abs(middle := median_low(values)) < 1e5
            and 2 * sum(abs(value - middle) <= _SAME_DA for value in values) > len(values)
        }
        if not agreed:
            return {name: Mass.written(f"{value:.5f}") for name, value in sorted(found.items())}
        found |= agreed


def _row(masses: dict[str, Mass], has_pep: bool, cells: Cells) -> Found:
    scores = {_SCORES[name]: value for name, value in cells.scores(_SCORES).items()}
    # A PEP starts as 0 and its q-value as 2, which shows the rows of a joined file that never got one.
    if not has_pep or (scores.get("pep") == 0 and cells.scores(["pep_qvalue"]).get("pep_qvalue", 0) > 1):
        scores.pop("pep", None)
    scan, mobility = cells.scan("scan number"), cells.positive("1/k0")
    query = QueryRow(
        cells["file name"],
        # It sums a timsTOF's scans into spectra, and numbers those itself.
        title=f"MetaMorpheus spectrum {scan}" if mobility else None,
        scan=None if mobility else scan,
        observed_mz=cells.positive("precursor mz"),
        rt_seconds=cells.positive("scan retention time", 60),
        ion_mobility=mobility,
        ion_mobility_unit=INVERSE_MOBILITY,
    )
    stated = _items(cells.get(cells.first(*_MASS), ""))
    return query, HitRow(
        _peptide(cells, masses),
        cells.whole("precursor charge"),
        list(dict.fromkeys(each.split()[0] for each in _items(cells.get(cells.first(*_PROTEIN), "")) if each.strip())),
        scores,
        _is_decoy(cells.get(cells.first(*_DECOY))),
        rank=1,
        stated_mass=cells.numbers.real(stated[0]) if stated else None,
    )


def _is_decoy(text: str | None) -> bool | None:
    """There is a letter for each protein. A contaminant is a true peptide."""
    if text is None:
        return None
    if not (letters := set(_items(text))) or not letters <= set("DCTYN"):
        raise ValueError(f"{text[:60]!r} says neither target nor decoy")
    return letters <= set("DY")


def _peptide(cells: Cells, masses: dict[str, Mass]) -> Written:
    text = cells["full sequence"]
    if cells.get("cross type", "").lower() not in ("", "single") or _LINKED.fullmatch(text[text.rfind("(") :]):
        return Written("", fault=CROSS_LINK)
    if cells.get("glycanlocalizationlevel") in ("Level2", "Level3"):  # The sites shown are only possible ones.
        return Written("", fault=UNPLACED)
    sequence, known, unknown = _spelling(text)
    if sequence_fault(sequence):
        return Written(sequence)
    if any(name not in masses for _, name in unknown):
        return Written(sequence, fault=NO_MASS)
    return Written.of(sequence, (*known, *((at, masses[name]) for at, name in unknown)))


@lru_cache(maxsize=65536)
def _spelling(text: str) -> _Spelling:
    sequence, at, is_past_the_end = "", 0, False
    known: list[tuple[int, Mass]] = []
    unknown: list[tuple[int, str]] = []
    last_tagged = None
    while at < len(text) or not sequence:
        token = _TOKEN.match(text, at)
        if not token or (is_past_the_end and token["residues"]):
            raise ValueError(f"the peptide {text[:120]!r} cannot be read at {text[at : at + 12]!r}")
        at = token.end()
        if token["residues"]:
            sequence += token["residues"]
        elif token["label"]:  # SILAC.
            known.append((len(sequence), Mass.written(token["label"])))
        else:
            # A site has one modification at most. Old versions put no dash before the C-terminus's.
            is_past_the_end = bool(token["end"]) or (last_tagged == len(sequence) > 0)
            name, position, last_tagged = token[3], len(sequence) + is_past_the_end, len(sequence)
            if (change := _SUBSTITUTION.fullmatch(name)) and sequence.endswith(change[1]):
                sequence = sequence[:-1] + change[2]
            elif mass := _known_mass(name):
                known.append((position, mass))
            else:
                unknown.append((position, name))
    return _Spelling(sequence, tuple(known), tuple(unknown))


@lru_cache(maxsize=4096)
def _known_mass(label: str) -> Mass | None:
    """Of `Class:Name on Motif`."""
    if glycan := _GLYCAN.fullmatch(label):
        return _glycan({_SUGARS[each[0]]: int(each[1:]) for each in re.findall(r"[A-Z]\d+", glycan[1].upper())})
    name = _MOTIF.sub("", label.partition(":")[2].strip() or label)
    name = next((own for pattern, own in _NAMES.items() if re.fullmatch(pattern, name, re.IGNORECASE)), name)
    return Mass.named(name) if lookup(name) and name.lower() not in _NOT_UNIMODS else None


def _glycan(counts: dict[str, int]) -> Mass:
    """Hex and NeuAc weigh what dHex and NeuGc do, so the mass alone could get another composition's name."""
    mass = Mass.written(f"{sum(n * Mass.named(sugar).value for sugar, n in counts.items()):.6f}")
    tags = {tag for site in "NST" for _, tag in name_site((mass,), (site,)) if not is_mass(tag)}
    named = ({sugar: int(n or 1) for sugar, n in re.findall(r"([A-Za-z]+)(?:\((\d+)\))?", tag)} for tag in tags)
    return mass if all(each == counts for each in named) else Mass.unnamed(mass.value)
