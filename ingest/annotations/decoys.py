"""Which protein identifiers are decoys, and which target each one mirrors.

A tag starts or ends the identifier, or one of its `|`-separated fields: `DECOY_sp|P1|A`,
`sp|REV_P1|A` and `sp|P1_REVERSED|A` are all decoys.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

PREFIX = "DECOY_"  # Of a decoy's accession, whatever its own tag.

# Real proteins whose names start like a tag. UniProt calls the lentiviral Rev proteins REV_<species>.
_REAL_NAME = (
    r"(?:REV_(?:[A-Z][A-Z\d]{2,4}|9[A-Z]{4})(?![^|])"
    r"|(?i:reverse[_-](?:transcriptase|gyrase)|rev[_-]protein(?![^|])))"
)
_WORDS = r"decoy|reversed?|rev|shuffled?|random|scrambled"
_PREFIX = re.compile(rf"(?:^|\|)((?:{_WORDS}|xxx)(?:__|[_:-])|#+(?:rev|rnd|decoy)#+|(?:decoy|rev)(?=\d))", re.I)
_SUFFIX = re.compile(rf"((?:__|[_:.-])(?:{_WORDS}))(?![^|])", re.I)
_HINT = re.compile(r"decoy|rev|shuffle|random|scrambled|xxx|###")
_NEVER_A_NAME = re.compile(r"decoy|reversed|shuffled|xxx_|rev__|#", re.I)
_DATABASE_IDENTIFIER = re.compile(r"[^|]+\||ENS[A-Z]+\d|[NXYW]P_\d|IPI|[A-Z]\d[A-Z\d]{3}\d")
_USUAL_PREFIX = re.compile(r"rev(?:erse)?_", re.I)
_COMMON_SHARE = 0.2  # Of all identifiers: no real name is this frequent.
_FEWEST_COMMON = 3


@dataclass(frozen=True)
class DecoyRule:
    """A convention for naming decoys. With no tags, nothing is a decoy."""

    prefixes: tuple[str, ...] = ()
    suffixes: tuple[str, ...] = ()
    infixes: tuple[str, ...] = ()  # Anywhere in the identifier; only ever a user's tag.
    companions: tuple[str, ...] = ()  # Suffixes that `twin` strips too, but that do not make a decoy.
    spares_real_names: bool = True  # Whether REV_HV1H2 and its like are targets despite a prefix.

    def is_decoy(self, identifier: str) -> bool:
        return self._tags.search(identifier) is not None

    def twin(self, identifier: str) -> str:
        """The identifier of a decoy's target. A target's own is returned unchanged."""
        if not self.is_decoy(identifier):
            return identifier
        target = self._tags_and_companions.sub("", identifier)
        # Some tools take cRAP's `sp|NAME|` for a bare name, and put their own `sw|` before its decoy.
        return target.removeprefix("sw|") if target.startswith("sw|sp|") else target

    def describe(self) -> str:
        """For people: `prefix DECOY_`, `prefix DECOY_ or suffix _REVERSED`, or `none`."""
        kinds = {"prefix": self.prefixes, "suffix": self.suffixes, "infix": self.infixes}
        return " or ".join(f"{kind} {tag}" for kind, tags in kinds.items() for tag in tags) or "none"

    @cached_property
    def _tags(self) -> re.Pattern[str]:
        return self._pattern(self.suffixes)

    @cached_property
    def _tags_and_companions(self) -> re.Pattern[str]:
        return self._pattern(self.suffixes + self.companions)

    def _pattern(self, suffixes: tuple[str, ...]) -> re.Pattern[str]:
        field_start = rf"(?<![^|])(?!{_REAL_NAME})"
        start = field_start if self.spares_real_names else rf"(?:^|{field_start})"
        longest_first = sorted(self.prefixes, key=len, reverse=True)
        forms = [start + re.escape(tag) + _after(tag) for tag in longest_first]
        forms += [re.escape(tag) + r"(?![^|])" for tag in suffixes]
        forms += [re.escape(tag) for tag in self.infixes]
        return re.compile("|".join(forms) or r"(?!)")


def detect(identifiers: Iterable[str], tag: str | None = None) -> DecoyRule:
    """The convention that these identifiers follow, or the one in which the user's `tag` marks decoys."""
    names = set(identifiers)
    rule = _rule_for_tag(names, tag) if tag else _rule_from_evidence(names)
    # A name such as REV_ABC1 is a decoy after all if ABC1 is there too.
    bold = replace(rule, spares_real_names=False)
    doubtful = [name for name in names if re.match(_REAL_NAME, name) and bold.is_decoy(name)]
    return bold if _have_twins(doubtful, bold, names) else rule


def has_tag_like_text(identifier: str) -> bool:
    """Whether any known tag could be present, with no other identifiers to judge by."""
    if not _HINT.search(identifier.lower()):
        return False
    prefixes = (found.start(1) for found in _PREFIX.finditer(identifier))
    has_prefix = any(not re.match(_REAL_NAME + r"|REV\d+_", identifier[start:]) for start in prefixes)
    return has_prefix or _SUFFIX.search(identifier) is not None


def _after(prefix: str) -> str:
    """A bare `rev` counts only before a serial number, for REV1_HUMAN is a polymerase."""
    return r"(?=\d+(?![^|]))" if prefix.lower() == "rev" else ""


def _rule_from_evidence(names: set[str]) -> DecoyRule:
    prefixed, suffixed = defaultdict(list), defaultdict(list)
    for name in names:
        if _HINT.search(name.lower()):
            for tag in _PREFIX.findall(name):
                prefixed[tag].append(name)
            for tag in _SUFFIX.findall(name):
                suffixed[tag].append(name)
    carriers = {DecoyRule(prefixes=(tag,)): found for tag, found in prefixed.items()}
    carriers |= {DecoyRule(suffixes=(tag,)): found for tag, found in suffixed.items()}

    accepted = [rule for rule, found in carriers.items() if _is_convincing(rule, found, names)]
    accepted = [rule for rule in accepted if not _is_mirrored(rule, carriers[rule], accepted)]
    if not accepted:  # Results can hold a mere handful of decoys, with bare names and no twins.
        accepted = [
            rule
            for rule, found in carriers.items()
            if _USUAL_PREFIX.fullmatch("".join(rule.prefixes)) and any(map(rule.is_decoy, found))
        ]
    return DecoyRule(
        prefixes=tuple(sorted(tag for rule in accepted for tag in rule.prefixes)),
        suffixes=tuple(sorted(tag for rule in accepted for tag in rule.suffixes)),
    )


def _is_convincing(rule: DecoyRule, carriers: list[str], names: set[str]) -> bool:
    """Whether a rule of one tag marks decoys, rather than a few proteins that happen to have such names."""
    (tag,) = rule.prefixes + rule.suffixes
    if _NEVER_A_NAME.search(tag):
        return True
    decoys = [name for name in carriers if rule.is_decoy(name)]
    return (
        len(decoys) >= max(_FEWEST_COMMON, _COMMON_SHARE * len(names))
        or _have_twins(carriers, replace(rule, spares_real_names=False), names)
        or any(_tags_a_database_identifier(rule, name) for name in decoys)
    )


def _is_mirrored(rule: DecoyRule, carriers: list[str], rules: list[DecoyRule]) -> bool:
    """Whether its carriers have decoys of their own, like entrapment's `Random_1` beside `decoy_Random_1`."""
    sure = [other for other in rules if _NEVER_A_NAME.search("".join(other.prefixes + other.suffixes))]
    n_decoys = sum(any(other.is_decoy(name) for other in sure) for name in carriers)
    return rule not in sure and _COMMON_SHARE <= n_decoys / len(carriers) <= 1 - _COMMON_SHARE


def _tags_a_database_identifier(rule: DecoyRule, name: str) -> bool:
    """True of `rev_sp|P1|A` and `sp|REV_P12345|A`, but not of `gb|K03455|HIV_rev`."""
    if rule.prefixes and name.startswith(rule.prefixes):
        return _DATABASE_IDENTIFIER.match(rule.twin(name)) is not None
    tagged = filter(rule.is_decoy, name.split("|"))
    return any(_DATABASE_IDENTIFIER.match(rule.twin(field)) for field in tagged)


def _have_twins(candidates: list[str], rule: DecoyRule, names: set[str]) -> bool:
    twinned = sum(rule.is_decoy(name) and rule.twin(name) in names for name in candidates)
    return twinned > 0 and 2 * twinned >= len(candidates)


def _rule_for_tag(names: set[str], tag: str) -> DecoyRule:
    carriers = [name for name in names if tag in name]
    rules = [DecoyRule(prefixes=(tag,)), DecoyRule(suffixes=(tag,))]
    rule = max(rules, key=lambda rule: sum(map(rule.is_decoy, carriers)))
    if not any(map(rule.is_decoy, carriers)) and any(not re.search(_REAL_NAME, name) for name in carriers):
        rule = DecoyRule(infixes=(tag,))
    others = {other for name in filter(rule.is_decoy, carriers) for other in _SUFFIX.findall(name)}
    return replace(rule, companions=tuple(sorted(filter(_NEVER_A_NAME.search, others - {tag}))))
