"""The search box: a peptide, a protein, a gene or a USI."""

import json
import re
from contextlib import suppress

from ingest.errors import UserError
from ingest.peptides.peptidoform import parse
from kb.browse.pages.precursors import listed_precursors
from kb.browse.visit import ROWS_SHOWN, NotHere, Redirect, Row, Visit
from kb.explain.subjects import Peptide, precursors_named, spectra_named

_LONGEST_TEXT, _SHORTEST_PART = 2000, 4
_NO_SUCH_HIT = "That spectrum has no hit on that peptide. Leave the peptide out of the USI to see its hits."
_PROTEINS = """
select
    named.accession, gene, description, tier, n_peptides, n_psms,
    (select min(library) from precursor_proteins where accession = named.accession) as holder
from protein_names as named left join protein_tiers as tiers on tiers.accession = named.accession and library = ?
where {condition}
order by n_psms desc, holder is null, named.accession
limit {most}
"""
_WORDS = """named.accession in (
    select accession from protein_names
    where name_id in (select rowid from protein_names_fts where protein_names_fts match ?2 limit 5000)
    union select accession from proteins
    where protein_id in (select rowid from proteins_fts where proteins_fts match ?2 limit 5000)
)"""
_QUERIES = "(select rowid as spectrum_id, * from library_search_results where rank = 1)"
_HITS = """
select hit.*
from json_each(?)
cross join library_search_results as best on best.rowid = value
cross join library_search_results as hit using (library_search_id, query)
order by hit.library_search_id desc, hit.component, hit.rank
"""


def find(visit: Visit) -> Row | Redirect:
    text = visit.parameters.get("q", "").strip()[:_LONGEST_TEXT]
    if text.lower().startswith("mzspec:"):
        return _spectrum(visit, text)
    precursor_ids: list[int] = []
    with suppress(UserError):
        precursor_ids = precursors_named(visit.con, text)
    exact = _proteins(visit, "(upper(named.accession) = upper(?2) or upper(gene) = upper(?2))", text)
    exact = exact or visit.rows("select distinct accession from precursor_proteins where accession = ?", text)
    if len(exact) + len(precursor_ids) == 1:
        return Redirect("protein", exact[0]["accession"]) if exact else Redirect("precursor", precursor_ids[0])
    words = " ".join(f'"{word}"*' for word in re.findall(r"[^\W_]+", text))
    return {
        "text": text,
        "proteins": exact or (_proteins(visit, _WORDS, words) if words else []),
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


def _spectrum(visit: Visit, usi: str) -> Row | Redirect:
    """A PSM, or else the hits of library searches."""
    try:
        return _psm(visit, usi)
    except (UserError, NotHere) as error:
        problem = str(error)
    with suppress(UserError):
        if hits := _library_hits(visit, usi):
            key, query, rank = (hits[0][name] for name in ("library_search_id", "query", "rank"))
            return (
                {"text": usi, "hits": hits} if len(hits) > 1 else Redirect("library-search", key, query, {"rank": rank})
            )
        problem = _NO_SUCH_HIT
    raise NotHere(problem)


def _psm(visit: Visit, usi: str) -> Redirect:
    spectrum_ids, peptide = spectra_named(visit.con, usi)
    precursor_ids = peptide and precursors_named(visit.con, peptide)
    hits = visit.rows(
        "select * from psms where spectrum_id in (select value from json_each(?)) order by usi <> ?, rank, psm_id",
        json.dumps(spectrum_ids),
        usi,
    )
    for hit in hits:
        if not peptide or hit["precursor_id"] in (precursor_ids or []):
            return Redirect("psm", hit["psm_id"])
    raise NotHere(_NO_SUCH_HIT)


def _library_hits(visit: Visit, usi: str) -> list[Row]:
    """The best one of each search and component that fits the USI's peptide."""
    rowids, written = spectra_named(visit.con, usi, _QUERIES)
    peptide = Peptide.read(written) if written else None
    best: dict[tuple[int, int], Row] = {}
    for hit in visit.rows(_HITS, json.dumps(rowids)):
        if peptide is None or any(
            parse(form).sequence.replace("I", "L") == peptide.il_sequence and peptide.admits(form, hit["charge"])
            for form in filter(None, (hit["peptidoform"], hit["shifted_peptidoform"]))
        ):
            best.setdefault((hit["library_search_id"], hit["query"]), hit)
    return list(best.values())
