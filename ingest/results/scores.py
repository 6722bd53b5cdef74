"""Choose the score by which a search's hits are judged."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal, cast, get_args

from ingest.errors import UserError
from ingest.text.vocabularies import terms

Kind = Literal["e_value", "p_value", "pep", "probability", "higher", "lower"]
KINDS = get_args(Kind)

# Where the PSI-MS vocabulary is silent, wrong or too coarse. In order of preference: a rescoring's probability, a
# database E-value, then a bare score. MS-GF+'s SpecEValue is of one spectrum and not of the database, so it is bare.
_OWN: tuple[tuple[Kind, str], ...] = (
    ("probability", "iprophet probability, peptideprophet probability"),
    ("pep", "percolator pep, mokapot pep, andromeda pep, posterior error probability, posterior error prob"),
    ("pep", "psm level posterior error probability, pep, posterior error"),
    ("probability", "probability, psm level probability, scaffold peptide probability"),
    ("e_value", "ms gf evalue, evalue, e value, expect, expectation, expectscore, expectation value"),
    ("e_value", "comet expectation value, x tandem expect, mascot expectation value, omssa evalue, omssa"),
    ("e_value", "psm level e value, sequest expectation value, pep expect"),
    ("lower", "ms gf specevalue, specevalue, mspathfinder specevalue, combined p value, exact pvalue, exact p value"),
    ("lower", "res ev p value, pvalue, p value, omssa pvalue"),
    ("higher", "peptideshaker psm, percolator, svm, sage discriminant, mokapot, mvh, myrimatch mvh, fval, hyperscore"),
    ("higher", "x tandem hyperscore, xtandem, ionscore, ions, mascot, mowse, amanda amandascore, amanda, byonic"),
    ("higher", "peaks peptidescore, andromeda, metamorpheus, xcorr, comet xcorr, sequest xcorr, refactored xcorr"),
    ("higher", "tailor, ln hyperscore, search engine specific, search engine specific score for psms"),
    ("higher", "proteinpilot conf, paragon confidence, proteinscape mascotscore, proteinscape sequestmetascore"),
    ("higher", "phenyx pepzscore, spectrummill, identitye, zcore probscore, score"),
)
_OF_PSMS = {"MS:1001143", "MS:1002347"}
_KIND_OF_CLASS: dict[str, Kind] = {"MS:1002353": "e_value", "MS:1002352": "lower"}
_KIND_OF_ORDER: dict[str, Kind] = {"MS:1002108": "higher", "MS:1002109": "lower"}
_NO_MAIN_SCORE = re.compile(r"delta|rank|matched|xlink|logprob")
_Q_VALUE = re.compile(r"\b(?:q ?value|fdrscore)$")
_ERROR_RATE = re.compile(r"(?!prot).*\b(?:[epq] ?val(?:ue)?s?|fdr|padj|expect|posterior error(?: prob\w*)?)")
_LOGARITHM = re.compile(r"log|\bln\b|lg")  # Which may have either sign.
# Prophets drop the hits that they scorn, but a score on fewer hits than this is another search's.
_LEAST_COVERAGE = 0.9


@dataclass(frozen=True)
class Score:
    name: str
    kind: Kind


def kind_of(name: str) -> Kind | None:
    return _standing(name)[1]


def choose(counts: Mapping[str, int], top_hits: int, override: str | None = None) -> Score:
    """`counts` says on how many of the top hits each score stands. An override is NAME or NAME:KIND."""
    names = {name.lower(): name for name, count in counts.items() if count}
    found = ", ".join(sorted(names.values())) or "none"
    if override:
        name, _, kind = override.rpartition(":")
        if kind not in KINDS or override.lower() in names:
            name, kind = override, kind_of(override) or ""
        if name.lower() == "score" and "score" not in names and len(names) == 1:  # The role of a plain table's column.
            (name,) = names.values()
            kind = kind if ":" in override else kind_of(name) or ""
        if name.lower() not in names:
            raise UserError(f"There is no score {name!r}. The scores are: {found}.")
        if not kind:
            raise UserError(f"Say what kind of score {name} is: --score {name}:KIND, with one of {', '.join(KINDS)}.")
        return Score(names[name.lower()], cast(Kind, kind))
    known = sorted((_standing(name)[0], name) for name in names.values() if kind_of(name))
    if not known:
        raise UserError(
            f"No score is one whose direction is known. The scores are: {found}. "
            f"Choose one with --score NAME:KIND, where KIND is one of {', '.join(KINDS)}."
        )
    enough = _LEAST_COVERAGE * min(top_hits, max(counts[name] for _, name in known))
    best = next(name for _, name in known if counts[name] >= enough)
    return Score(best, cast(Kind, kind_of(best)))


def _key(name: str) -> str:
    return " ".join(re.findall(r"[a-z\d]+", name.lower())).removesuffix(" score")


@lru_cache(maxsize=1024)
def _standing(name: str) -> tuple[int, Kind | None]:
    """Its place in the order of preference, and its kind. A q-value only orders hits, and comes last."""
    own = [(key, kind) for kind, keys in _OWN for key in keys.split(", ")]
    for place, (key, kind) in enumerate(own):
        if key == _key(name):
            return place + (key == "score"), kind
    is_plain = not _LOGARITHM.search(_key(name))
    if is_plain and _Q_VALUE.search(_key(name)):
        return len(own) + 1, "lower"
    if is_plain and _key(name) not in _vocabulary() and _ERROR_RATE.fullmatch(_key(name)):
        return len(own) + 2, "lower"
    return len(own) - 1, _vocabulary().get(_key(name))


@cache
def _vocabulary() -> dict[str, Kind]:
    """The scores of PSMs that have a direction."""
    found: dict[str, Kind] = {}
    for name, lines in terms("psi-ms").values():
        classes, order = re.findall(r"is_a: (\S+)", lines), re.findall(r"has_order (\S+)", lines)
        kinds = [_KIND_OF_CLASS.get(each) for each in classes]
        kinds += [_KIND_OF_ORDER.get(each) for each in order if _OF_PSMS & set(classes)]
        if (kind := next(filter(None, kinds), None)) and not _NO_MAIN_SCORE.search(name.lower()):
            found[_key(name)] = cast(Kind, "pep" if _key(name).endswith(" pep") else kind)
    return found
