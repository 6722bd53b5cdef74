"""Choose the score by which a search's hits are judged."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, cast, get_args

from ingest.errors import UserError

Kind = Literal["e_value", "p_value", "pep", "probability", "higher", "lower"]
KINDS = get_args(Kind)

# In order of preference: a rescoring's probability, a database E-value, then a bare score. MS-GF+'s
# SpecEValue is of one spectrum and not of the database, so it counts as bare.
KNOWN = {
    "iprophet_probability": "probability",
    "peptideprophet_probability": "probability",
    **dict.fromkeys(
        (
            "percolator:pep",
            "percolator pep",
            "mokapot pep",
            "andromeda:pep",
            "andromeda pep",
            "posterior error probability",
            "psm-level posterior error probability",
            "pep",
        ),
        "pep",
    ),
    "peptideprophet probability": "probability",
    "probability": "probability",
    "psm-level probability": "probability",
    "scaffold:peptide probability": "probability",
    **dict.fromkeys(
        (
            "ms-gf:evalue",
            "evalue",
            "e-value",
            "e_value",
            "expect",
            "expectation",
            "comet:expectation value",
            "x!tandem:expect",
            "x\\!tandem:expect",
            "mascot:expectation value",
            "omssa:evalue",
            "psm-level e-value",
            "sequest:expectation value",
        ),
        "e_value",
    ),
    **dict.fromkeys(("ms-gf:specevalue", "specevalue", "exact_pvalue", "pvalue", "omssa:pvalue"), "lower"),
    **dict.fromkeys(
        (
            "peptideshaker psm score",
            "percolator:score",
            "percolator_score",
            "sage_discriminant_score",
            "mvh",
            "myrimatch:mvh",
            "fval",
            "hyperscore",
            "x!tandem:hyperscore",
            "ionscore",
            "mascot:score",
            "amanda:amandascore",
            "byonic:score",
            "peaks:peptidescore",
            "andromeda:score",
            "metamorpheus:score",
            "xcorr",
            "xcorr_score",
            "comet:xcorr",
            "sequest:xcorr",
            "ln(hyperscore)",
            "search engine specific score",
            "score",
        ),
        "higher",
    ),
}
# Prophets drop the hits that they scorn, but a score on fewer hits than this is another search's.
_LEAST_COVERAGE = 0.9


@dataclass(frozen=True)
class Score:
    name: str
    kind: Kind


def choose(counts: Mapping[str, int], top_hits: int, override: str | None = None) -> Score:
    """`counts` says on how many of the top hits each score stands. An override is NAME or NAME:KIND."""
    names = {name.lower(): name for name, count in counts.items() if count}
    found = ", ".join(sorted(names.values())) or "none"
    if override:
        name, _, kind = override.rpartition(":")
        if kind not in KINDS or override.lower() in names:
            name, kind = override, KNOWN.get(override.lower(), "")
        if name.lower() not in names:
            raise UserError(f"There is no score {name!r}. The scores are: {found}.")
        if not kind:
            raise UserError(f"Say what kind of score {name} is: --score {name}:KIND, with one of {', '.join(KINDS)}.")
        return Score(names[name.lower()], cast(Kind, kind))
    for name, kind in KNOWN.items():
        if name in names and counts[names[name]] >= _LEAST_COVERAGE * top_hits:
            return Score(names[name], cast(Kind, kind))
    raise UserError(
        f"No score that is known stands on nearly all best hits. The scores are: {found}. "
        f"Choose one with --score NAME:KIND, where KIND is one of {', '.join(KINDS)}."
    )
