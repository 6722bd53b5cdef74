"""Read a modified peptide in any of the notations that programs print."""

import re
from functools import lru_cache

from ingest.errors import UserError
from ingest.peptides.naming import Mass, by_average_mass, is_mass, name_site, sites_at
from ingest.peptides.peptidoform import RESIDUE_MASSES, TAG, TERMINUS_MASSES, sequence_fault, spell
from ingest.peptides.unimod import lookup

_MAX_TEXT = 20_000
_NUMBER = r"\d+(?:\.\d+)?"
_FLANKED = re.compile(r"[A-Z_*-]\.(?!\d)(.+)\.[A-Z_*-]")
_TOKEN = re.compile(
    rf"(?P<residue>[A-Z])|{TAG}|\(((?:[^()]|\([^()]*\))*)\)|([+-]{_NUMBER})|(?P<mark>[nc](?=[\[(+-])|[-.])"
)
# The residues that are commonly modified. Tables of atomic weights disagree in the third decimal.
_AVERAGE_MASSES = {
    "C": 103.141, "K": 128.173, "M": 131.194, "N": 114.103,
    "Q": 128.130, "S": 87.078, "T": 101.104, "Y": 163.174,
}  # fmt: skip
_TABLES_DIFFER_DA = 0.004
_SITE_REMARK = re.compile(r"\s*\((?:[A-Z]+|(?:protein |any )?[NC]-term[^()]*)\)$| on [A-Z]$", re.IGNORECASE)


@lru_cache(maxsize=262144)
def canonical(text: str) -> str:
    """The canonical peptidoform of `K.PEPM+15.995K.A`, `n[43]PEPM[147]K`, `_(ac)PEPM(ox)K_` and their kin."""
    return spell(*read(text))


def read(text: str, *, allows_any_letter: bool = False) -> tuple[str, list[tuple[int, Mass]]]:
    """The sequence, and the mass at each modified position."""
    body = text.strip()
    if flanked := _FLANKED.fullmatch(body):
        body = flanked[1]
    body = body.strip("_")
    letters: list[str] = []
    labels: list[tuple[int, str]] = []
    at, is_past_the_end = 0, False
    while at < len(body):
        token = _TOKEN.match(body, at) if len(body) <= _MAX_TEXT else None
        if token is None or (token["residue"] and is_past_the_end):
            raise UserError(f"Cannot read the peptide {text[:120]!r} at {body[at : at + 12]!r}.")
        if token["residue"]:
            letters.append(token["residue"])
        elif token["mark"]:
            is_past_the_end = bool(letters)
        else:
            labels.append((len(letters) + is_past_the_end, token[2] or token[3] or token[4] or ""))
        at = token.end()
    sequence = "".join(letters)
    if fault := sequence_fault(sequence):
        if allows_any_letter and sequence:  # For the caller to count as left out.
            return sequence, []
        raise UserError(f"Cannot read the peptide {text[:120]!r}: it has {fault if sequence else 'no residues'}.")
    return sequence, [(position, label_mass(label, position, sequence)) for position, label in labels]


def label_mass(label: str, position: int, sequence: str) -> Mass:
    """A name, a signed difference, or an unsigned number, which is mostly the site's whole mass."""
    label = label.split("|")[0].strip().removeprefix("Mass").removeprefix("CHEMMOD:").removeprefix("Obs:")
    try:
        if re.fullmatch(f"[+-]{_NUMBER}", label):
            return Mass.written(label)
        if re.fullmatch(_NUMBER, label):
            return _unsigned(label, sites_at(position, sequence))
    except ValueError as error:
        raise UserError(f"In {sequence}, {error}.") from None
    return Mass.named(label if lookup(label) else _SITE_REMARK.sub("", label))


def _unsigned(number: str, sites: tuple[str, ...]) -> Mass:
    """The whole mass, unless only a difference has a name or the number is less than the site alone."""
    bare = (RESIDUE_MASSES | TERMINUS_MASSES)[sites[0]]
    whole, difference = Mass.written(number, bare), Mass.written(number)
    for reading in (whole, difference):
        if not any(is_mass(tag) for _, tag in name_site((reading,), sites)):
            return reading
    if sites[0] in _AVERAGE_MASSES:
        over_average = Mass.written(number, _AVERAGE_MASSES[sites[0]]).widened(_TABLES_DIFFER_DA)
        if average := by_average_mass(over_average, sites):
            return Mass.named(average[1].name)
    return whole if whole.value > -bare / 3 else difference
