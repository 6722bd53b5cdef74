"""Read modifications that a table lists apart from the sequence, as in `4C(57.0214), N-term(42.0106)`."""

import re
from functools import lru_cache
from itertools import product

from ingest.errors import UserError
from ingest.peptides.naming import Mass
from ingest.peptides.notations import UNPLACED, label_mass, written
from ingest.peptides.peptidoform import sequence_fault
from ingest.peptides.written import BARE, Modifications, Way, Written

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
_COUNTED = re.compile(r"(?:([1-9])(?:x ?| ))?(.+?)(?: ?\[[^\[\]]*\])?")  # `2 Oxidation (M)`, `2xOxidation [M]`.
_SAME_DA = 0.5  # One of the two may be rounded.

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
    sequence = inline.sequence
    if inline.ways is BARE:
        return inline if inline.fault else as_marked(spelled, listed(sequence, text))
    try:
        apart = listed(sequence, text)
    except UserError:
        apart = None
    if apart is None or apart.fault:  # It should only name what the peptide shows.
        return inline._replace(lacks=min((_unshown(text, way.modifications) for way in inline.ways), key=len))
    pairs = [
        (own, other, _beyond(sequence, own.modifications, other.modifications))
        for own, other in product(inline.ways, apart.ways)
    ]
    fewest = min(len(more) for *_, more in pairs)
    ways = [
        Way((*own.modifications, *more), own.name or other.name * bool(more))
        for own, other, more in pairs
        if len(more) == fewest and not _is_moved(sequence, own.modifications, other.modifications)
    ]
    if not ways:
        raise UserError(f"The modifications {text[:80]!r} are on other sites than {spelled[:80]} shows.")
    return Written(sequence, tuple(dict.fromkeys(ways)))


def as_marked(letters: str, peptide: Written) -> Written:
    """With the ways that modify each residue in lower case, or the terminus next to it."""
    if letters.isupper() or letters.islower() or not letters.isalpha() or peptide.fault:
        return peptide
    marked = {at for at, letter in enumerate(letters, 1) if letter.islower()}
    bare = [marked - {_residue(at, letters) for at, _ in way.modifications} for way in peptide.ways]
    if all(bare) and not sequence_fault(peptide.sequence):
        raise ValueError(f"residue {min(bare[0])} of {letters} is marked as modified, and no modification is listed")
    ways = tuple(way for way, unlisted in zip(peptide.ways, bare, strict=True) if not unlisted)
    return peptide._replace(ways=ways or peptide.ways)


def _residue(position: int, sequence: str) -> int:
    return min(max(position, 1), len(sequence))


def _beyond(sequence: str, shown: Modifications, others: Modifications) -> Modifications:
    """The others that are not shown, singly or summed. A terminus's may be shown on its residue."""
    more = []
    for residue in sorted({_residue(at, sequence) for at, _ in others}):
        own, rest = ([each for each in side if _residue(each[0], sequence) == residue] for side in (shown, others))
        if own and abs(sum(mass.value for _, mass in own) - sum(mass.value for _, mass in rest)) < _SAME_DA:
            continue
        for at, mass in own:
            if twins := [each for each in rest if abs(each[1].value - mass.value) < _SAME_DA]:
                rest.remove(next((each for each in twins if each[0] == at), twins[0]))
        more += rest
    return tuple(more)


def _is_moved(sequence: str, shown: Modifications, others: Modifications) -> bool:
    """Whether each has a modification that the other puts on another residue of the same kind."""
    letters = f"^{sequence}$"
    return any(
        letters[at] == letters[other_at] and abs(mass.value - other.value) < _SAME_DA
        for at, mass in _beyond(sequence, shown, others)
        for other_at, other in _beyond(sequence, others, shown)
    )


def _unshown(text: str, shown: Modifications) -> tuple[str, ...]:
    """What a list without sites names, and the peptide lacks. An unknown name may be any of the peptide's."""
    spare, absent, unknown = [mass.value for _, mass in shown], [], []
    for each in filter(None, map(str.strip, _ITEM.findall(text[:20_000]))):
        counted = _COUNTED.fullmatch(each)
        count, label = counted.groups("1") if counted else ("1", each)
        try:
            mass = _mass(item[3] if (item := _item(each)) else label, 0, "")
        except (UserError, ValueError):
            unknown.append(repr(each[:40]))
            continue
        for _ in range(int(count)):
            if twins := [value for value in spare if abs(value - mass.value) < _SAME_DA]:
                spare.remove(twins[0])
            else:
                absent.append(mass.name or f"{mass.value:+.4f}")
    return tuple(dict.fromkeys(absent + unknown * (len(unknown) > len(spare))))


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
    return position if letter in ("", sequence[_residue(position, sequence) - 1]) else -1


def _mass(label: str, position: int, sequence: str) -> Mass:
    """A listed number is a difference, and often a search's setting."""
    if re.fullmatch(r"[+-]?\d+(?:\.\d+)?", label):
        return Mass.written(label, is_padded=len(label.partition(".")[2]) > 4)
    return label_mass(label, position, sequence)
