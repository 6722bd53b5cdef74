"""Read modifications that a table lists apart from the sequence, as in `4C(57.0214), N-term(42.0106)`."""

import re
from functools import lru_cache

from ingest.errors import UserError
from ingest.peptides.naming import Mass
from ingest.peptides.notations import UNPLACED, label_mass, written
from ingest.peptides.peptidoform import sequence_fault
from ingest.peptides.written import BARE, Way, Written

FROM_ONE, FROM_ZERO = "positions that count from 1", "positions that count from 0"

_NONE = frozenset({"", "-", "unmodified", "none", "null", "na", "n/a", "nan", "0"})
_ITEM = re.compile(r"(?:[^;,()\[\]]|\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\])+")
_TERMINUS = r"(?:(?:protein|any) )?(?P<end>[NC])[- ]?term\w*(?:\(Prot\w*\))?"
_PLACE = rf"(?:{_TERMINUS}|(?P<before>[A-Z])?(?P<at>-?\d+)(?P<after>[A-Z])?)"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        r"(?P<at>\d+)_[SVp]_(?P<label>-?[\d.]+)(?:_(?P<end>[NC]))?",  # Comet and Crux.
        rf"{_PLACE} ?[(\[](?P<label>.+)[)\]]",
        rf"{_PLACE}[-:=|] ?(?P<label>.+)",
        rf"(?P<label>.+?) ?[@:] ?{_PLACE}",
        rf"(?:1x)?(?P<label>.+?) ?[(\[]{_PLACE}(?:\([\d.]+\))?[)\]]",
    )
]
_SEVERAL = re.compile(r"\d+x([^\[;]+?) ?\[([^\]]*)\]")  # Proteome Discoverer's `2xOxidation [M1; M5]`.
_NO_SITE = re.compile(r"[\[(][A-Z](?:/[A-Z])*[\])]$")

Item = tuple[str, int, str, str]  # Its terminus or none, its position as written, its residue or none, its label.


@lru_cache(maxsize=65536)
def listed(sequence: str, text: str, *, is_from_one: bool = False) -> Written:
    """Positions count from 1 in some files and from 0 in others. A residue's letter may rule one out."""
    if text.strip().lower() in _NONE or sequence_fault(sequence):
        return Written(sequence)
    spread = _SEVERAL.sub(lambda found: ";".join(f"{found[1]} [{site.strip()}]" for site in found[2].split(";")), text)
    if re.fullmatch(r"-?\d+\|[^|]+(?:\|-?\d+\|[^|]+)+", spread):  # PEPREC.
        spread = re.sub(r"(\|[^|]+)\|", r"\1;", spread)
    texts = [each.strip() for each in _ITEM.findall(spread[:20_000]) if each.strip()]
    items = [item for item in map(_item, texts) if item]
    if len(items) < len(texts) or not items:
        if spread != text and any(map(_NO_SITE.search, texts)):
            return Written(sequence, fault=UNPLACED)
        raise UserError(f"The modifications {text[:80]!r} are not written with their sites, as in 4C(57.0214).")
    ways = [
        Way(tuple((at, _mass(label, at, sequence)) for at, (*_, label) in zip(places, items, strict=True)), name)
        for name, origin in ([("", 1)] if is_from_one else [(FROM_ONE, 1), (FROM_ZERO, 0)])
        if min(places := [_position(item, origin, sequence) for item in items]) >= 0
    ]
    if not ways:
        raise UserError(f"The modifications {text[:80]!r} do not fit {sequence}.")
    return Written(sequence, tuple(ways))


@lru_cache(maxsize=65536)
def with_listed(spelled: str, text: str) -> Written:
    """A peptide in any notation, and a list that may repeat its modifications or hold more of them.

    Some programs put the modified residues of a bare sequence in lower case.
    """
    inline = written(spelled.upper() if text and spelled.isalpha() else spelled)
    if inline.ways is BARE:
        return inline if inline.fault else listed(inline.sequence, text)
    try:
        apart = listed(inline.sequence, text).ways[0].modifications
    except UserError:  # It only names what the peptide shows.
        return inline
    ways = []
    for way in inline.ways:
        more = [
            (at, mass)
            for at, mass in apart
            if not any(abs(mass.value - own.value) < 0.5 for _, own in way.modifications)
        ]
        ways.append(way._replace(modifications=(*way.modifications, *more)))
    return inline._replace(ways=tuple(ways))


def _item(text: str) -> Item | None:
    found = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if not found:
        return None
    parts = {key: value or "" for key, value in found.groupdict().items()}
    letter = (parts.get("before", "") + parts.get("after", "")).upper()
    return parts["end"].upper(), int(parts["at"][:9] or 0), letter, parts["label"]


def _position(item: Item, origin: int, sequence: str) -> int:
    """-1 where there is none. Counting from 1, the N-terminus is 0 and the C-terminus -1, or one past the end."""
    end, number, letter, _ = item
    if end:
        return 0 if end == "N" else len(sequence) + 1
    position = len(sequence) + 1 if origin and number == -1 else number + 1 - origin
    if not 0 <= position <= len(sequence) + 1:
        return -1
    return position if letter in ("", sequence[min(max(position, 1), len(sequence)) - 1]) else -1


def _mass(label: str, position: int, sequence: str) -> Mass:
    """A listed number is a difference, and often a search's setting."""
    if re.fullmatch(r"[+-]?\d+(?:\.\d+)?", label):
        return Mass.written(label, is_padded=len(label.partition(".")[2]) > 4)
    return label_mass(label, position, sequence)
