"""Read a modified peptide in any of the notations that programs print."""

import re
from functools import lru_cache
from itertools import product

from ingest.errors import UserError
from ingest.peptides.masses import RESIDUE_MASSES, average_residue_mass, formula_mass, glycan_mass
from ingest.peptides.naming import Mass, belongs, by_average_mass, sites_at
from ingest.peptides.peptidoform import TAG, TERMINUS_MASSES, positions_of, sequence_fault, spell
from ingest.peptides.unimod import lookup
from ingest.peptides.written import Way, Written

UNPLACED = "a modification that has no one site"

_MAX_TEXT = 20_000
_NUMBER = r"\d+(?:\.\d+)?"
_UNSIGNED, _SIGNED = re.compile(_NUMBER), re.compile(f"[+-]{_NUMBER}")
_FLANKED = re.compile(r"(?:[A-Z_*-]|\[[A-Z-]+\])\.(?!\d)(.+)\.(?:[A-Z_*-]|\[[A-Z-]+\])")
_TOKEN = re.compile(
    rf"(?P<residues>[A-Z]+)|{TAG}|\(((?:[^()]|\([^()]*\))*)\)|([+-]{_NUMBER})|(?P<mark>[nc](?=[\[(+-])|[-.])"
    r"|p(?P<phosphorylated>[STY])"
)
_EVERYWHERE = re.compile(rf"<{TAG}@([^<>]+)>")  # ProForma's fixed modifications.
_NO_SITE = re.compile(r"\](?:\^\d+)?\?|\([A-Z]{2,}\)\[|^\{")
_TABLES_DIFFER_DA = 0.004  # Tables of atomic weights disagree in the third decimal.
_SITE_REMARK = re.compile(
    r"\s*\((?:[A-Z]+|(?:protein |any )?[NC]-term[^()]*)\)$| on (?:[A-Z]{1,3}|.*terminus)$", re.IGNORECASE
)
_PREFIX = re.compile(r"^(?:Mass|CHEMMOD:|Obs:|[UM]:(?=[+-]))")
_MEANINGS = ("whole masses", "differences")

Labels = list[tuple[int, str]]


@lru_cache(maxsize=262144)
def canonical(text: str) -> str:
    """The canonical peptidoform of `K.PEPM+15.995K.A`, `n[43]PEPM[147]K`, `_(ac)PEPM(ox)K_` and their kin.

    With no file to go by, each modification gets its likeliest meaning.
    """
    return spell(*read(text))


def read(text: str) -> tuple[str, list[tuple[int, Mass]]]:
    """The sequence, and the likeliest mass at each modified position."""
    sequence, labels = _split(text)
    if fault := sequence_fault(sequence):
        raise UserError(f"Cannot read the peptide {text[:120]!r}: it has {fault}.")
    return sequence, [(position, label_mass(label, position, sequence)) for position, label in labels]


@lru_cache(maxsize=65536)
def written(text: str) -> Written:
    """For a file's peptide. Unsigned numbers are their sites' whole masses in some files, and differences in others."""
    if text.isalpha() and text.isupper():
        return Written(text)
    if _NO_SITE.search(text):
        return Written("", fault=UNPLACED)
    sequence, labels = _split(text)
    if sequence_fault(sequence):
        return Written(sequence)
    if not any(_UNSIGNED.fullmatch(label) for _, label in labels):
        return Written.of(sequence, [(at, label_mass(label, at, sequence)) for at, label in labels])
    ways = []
    for meanings in sorted(product(_MEANINGS, repeat=2), key=lambda pair: pair[0] != pair[1]):
        placed = [(at, _meant(label, at, sequence, meanings[not 0 < at <= len(sequence)])) for at, label in labels]
        if all(mass for _, mass in placed):
            how = meanings[0] if meanings[0] == meanings[1] else "{} on residues and {} on termini".format(*meanings)
            ways.append(Way(tuple((at, mass) for at, mass in placed if mass), f"unsigned numbers as {how}"))
    return Written(sequence, tuple(ways))


def label_mass(label: str, position: int, sequence: str) -> Mass:
    """A name, a formula, a signed difference, or an unsigned number, which is mostly the site's whole mass."""
    try:
        return _label_mass(label, sites_at(position, sequence))
    except ValueError as error:
        raise UserError(f"In {sequence}, {error}.") from None


def whole_mass(number: str, sites: tuple[str, ...], *, is_padded: bool = False) -> Mass:
    """The difference behind a site's whole mass, which may be an average one."""
    mass = Mass.written(number, (RESIDUE_MASSES | TERMINUS_MASSES)[sites[0]], is_padded=is_padded)
    if sites[0] in RESIDUE_MASSES and not belongs(mass, sites):
        over = Mass.written(number, average_residue_mass(sites[0]), is_padded=is_padded).widened(_TABLES_DIFFER_DA)
        if average := by_average_mass(over, sites, or_monoisotopic=True):
            return Mass.named(average[1].name)
    return mass


def from_average(mass: Mass, position: int, sequence: str) -> Mass:
    """Some programs take a residue's monoisotopic mass from its average one, and write the rest as the difference."""
    sites = sites_at(position, sequence)
    if sites[0] not in RESIDUE_MASSES or mass.is_rounded or belongs(mass, sites) == 2:
        return mass
    found = whole_mass(f"{RESIDUE_MASSES[sites[0]] + mass.value:.4f}", sites)
    return found if found.name else mass


def _split(text: str) -> tuple[str, Labels]:
    body, everywhere = text.strip(), []
    while body.startswith("<") and (found := _EVERYWHERE.match(body)):
        everywhere += [(found[1], site.strip()) for site in found[2].split(",")]
        body = body[found.end() :]
    if flanked := _FLANKED.fullmatch(body):
        body = flanked[1]
    body = body.strip("_")
    sequence, labels, at, is_past_the_end = "", [], 0, False
    while at < len(body):
        token = _TOKEN.match(body, at) if len(body) <= _MAX_TEXT else None
        letters = token and (token["residues"] or token["phosphorylated"])
        if token is None or (letters and is_past_the_end):
            raise UserError(f"Cannot read the peptide {text[:120]!r} at {body[at : at + 12]!r}.")
        if letters:
            sequence += letters
            labels += [(len(sequence), "Phospho")] * bool(token["phosphorylated"])
        elif token["mark"]:
            is_past_the_end = bool(sequence)
        elif not (label := token[2] or token[3] or token[4] or "").upper().startswith(("#", "INFO:")):
            labels.append((len(sequence) + is_past_the_end, label))
        at = token.end()
    if not sequence:
        raise UserError(f"Cannot read the peptide {text[:120]!r}: it has no residues.")
    termini = {"n-term": "^", "c-term": "$"}
    labels += [
        (at, label) for label, site in everywhere for at in positions_of(termini.get(site.lower(), site), sequence)
    ]
    return sequence, labels


def _meant(label: str, position: int, sequence: str, meaning: str) -> Mass | None:
    if not _UNSIGNED.fullmatch(label):
        return label_mass(label, position, sequence)
    return _unsigned(label, sites_at(position, sequence))[_MEANINGS.index(meaning)]


@lru_cache(maxsize=65536)
def _unsigned(number: str, sites: tuple[str, ...]) -> tuple[Mass | None, Mass]:
    """As a whole mass, unless that is far less than the site alone; and as a difference."""
    whole = whole_mass(number, sites)
    return whole if whole.value > -(float(number) - whole.value) / 3 else None, Mass.written(number)


@lru_cache(maxsize=65536)
def _label_mass(label: str, sites: tuple[str, ...]) -> Mass:
    label = _PREFIX.sub("", label.split("|")[0].partition("#")[0].strip())
    if _SIGNED.fullmatch(label):
        return Mass.written(label)
    if _UNSIGNED.fullmatch(label):
        whole, difference = _unsigned(label, sites)
        is_whole = whole and (whole.allows(0) or belongs(whole, sites) >= belongs(difference, sites))
        return whole if whole and is_whole else difference
    kind, colon, rest = label.partition(":")
    if colon and kind.lower() in ("formula", "glycan"):
        return Mass.written(f"{(formula_mass if kind.lower() == 'formula' else glycan_mass)(rest):.6f}")
    # MetaMorpheus puts a class before the name: `Common Fixed:Carbamidomethyl on C`.
    names = (label, _SITE_REMARK.sub("", label), _SITE_REMARK.sub("", rest) if " on " in rest else label)
    return Mass.named(next(filter(lookup, names), names[1]))
