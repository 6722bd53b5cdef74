"""The search box: a peptide, a protein, a gene or a USI."""

import json
import re
from contextlib import suppress

from ingest.errors import UserError
from kb.browse.pages.precursors import listed_precursors
from kb.browse.visit import ROWS_SHOWN, NotHere, Redirect, Row, Visit
from kb.explain.subjects import precursors_named, spectra_named

_LONGEST_TEXT, _SHORTEST_PART = 2000, 4
_PROTEINS = """
select proteins.accession, min(gene) as gene, min(description) as description, tier, n_peptides, n_psms
from proteins left join protein_tiers as tiers on tiers.accession = proteins.accession and library = ?
where not is_decoy and {condition}
group by proteins.accession
order by n_psms desc, proteins.accession
limit {most}
"""


def find(visit: Visit) -> Row | Redirect:
    text = visit.parameters.get("q", "").strip()[:_LONGEST_TEXT]
    if text.lower().startswith("mzspec:"):
        return _psm(visit, text)
    precursor_ids: list[int] = []
    with suppress(UserError):
        precursor_ids = precursors_named(visit.con, text)
    exact = _proteins(visit, "(upper(proteins.accession) = upper(?2) or upper(gene) = upper(?2))", text)
    exact = exact or visit.rows("select distinct accession from precursor_proteins where accession = ?", text)
    if len(exact) + len(precursor_ids) == 1:
        return Redirect("protein", exact[0]["accession"]) if exact else Redirect("precursor", precursor_ids[0])
    words = " ".join(f'"{word}"*' for word in re.findall(r"[^\W_]+", text))
    matching = "protein_id in (select rowid from proteins_fts where proteins_fts match ?2 limit 5000)"
    return {
        "text": text,
        "proteins": exact or (_proteins(visit, matching, words) if words else []),
        "precursors": listed_precursors(visit, precursor_ids or _containing(visit, text)),
    }


def _proteins(visit: Visit, condition: str, value: str) -> list[Row]:
    return visit.rows(_PROTEINS.format(condition=condition, most=ROWS_SHOWN), visit.library, value)


def _containing(visit: Visit, text: str) -> list[int]:
    if not (text.isascii() and text.isalpha() and len(text) >= _SHORTEST_PART):
        return []
    query = """
        select precursor_id from precursors
        where replace(sequence, 'I', 'L') in (select peptide from peptides_fts where peptides_fts match ? limit ?)
    """
    return [row["precursor_id"] for row in visit.rows(query, f'"{text.upper().replace("I", "L")}"', ROWS_SHOWN)]


def _psm(visit: Visit, usi: str) -> Redirect:
    try:
        spectrum_ids, peptide = spectra_named(visit.con, usi)
        precursor_ids = peptide and precursors_named(visit.con, peptide)
    except UserError as error:
        raise NotHere(str(error)) from error
    hits = visit.rows(
        "select * from psms where spectrum_id in (select value from json_each(?)) order by usi <> ?, rank, psm_id",
        json.dumps(spectrum_ids),
        usi,
    )
    for hit in hits:
        if not peptide or hit["precursor_id"] in (precursor_ids or []):
            return Redirect("psm", hit["psm_id"])
    raise NotHere(f"That spectrum has no hit on {peptide}. Leave the peptide out of the USI to see its hits.")
