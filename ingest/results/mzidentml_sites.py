"""mzIdentML's site probabilities. AScore, D-score and their like are no probabilities, and are not read."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.peptides.written import Written
from ingest.results.sites import Sites, all_right, in_percent
from ingest.text.xmlcolumns import Markup

# What stands for certainty in PeptideShaker's phosphoRS score, phosphoRS's site probability and PTMProphet's.
_CERTAIN = {"MS:1001969": 100, "MS:1001971": 1, "MS:1003147": 1}
# The modification's index, the score, the positions that have it, and whether it passes (MS:1002505).
_SCORED = re.compile(r"(\d+):(\d+(?:\.\d+)?(?:[eE][+-]?\d+)?):(\d+(?:\|\d+)*):(?:true|false)")


def site_probabilities(
    markup: Markup, tags: np.ndarray, rows: np.ndarray, names: pa.Array, peptides: list[Written]
) -> list[float | None] | None:
    """From the hits' parameters, with their hits' rows and their names."""
    likely = [name for name in names.unique().to_pylist() if re.search("phosphors|ptmprophet", name or "", re.I)]
    if not likely:
        return None
    chosen = pc.is_in(names, pa.array(likely)).to_numpy(zero_copy_only=False)
    stated: dict[int, list[Sites]] = {}
    scored: dict[tuple[int, str], dict[int, float]] = {}
    for row, term, text in zip(rows[chosen].tolist(), *markup.values(tags[chosen], "accession", "value"), strict=True):
        if term in _CERTAIN and (found := _SCORED.fullmatch(text or "")):
            chances = dict.fromkeys(map(int, found[3].split("|")), float(found[2]) / _CERTAIN[term])
            scored.setdefault((row, found[1]), {}).update(chances)
        elif term in _CERTAIN:  # Proteome Discoverer's own notation.
            stated.setdefault(row, []).extend(in_percent(text or ""))
    for (row, _), chances in scored.items():
        stated.setdefault(row, []).append(Sites(chances))
    return [all_right(peptide, stated[row]) if row in stated else None for row, peptide in enumerate(peptides)]
