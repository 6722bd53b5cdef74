"""A library search: its hits by score, and each spectrum's ten best."""

from kb.browse.spectra import as_decoy, drawn
from kb.browse.visit import ROWS_SHOWN, NotHere, Row, Visit, whole_number


def library_search(visit: Visit, key: str) -> Row:
    own, skipped = _search(visit, key), visit.number("from")
    hits = visit.rows(
        "select * from library_search_results where library_search_id = ? and rank = 1 "
        "order by score desc limit ? offset ?",
        key,
        ROWS_SHOWN + 1,
        skipped,
    )
    return {
        "search": own,
        "runs": visit.rows("select * from query_runs where library_search_id = ? limit ?", key, ROWS_SHOWN),
        "hits": hits[:ROWS_SHOWN],
        "skipped": skipped,
        "earlier": max(skipped - ROWS_SHOWN, 0),
        "later": skipped + ROWS_SHOWN if len(hits) > ROWS_SHOWN else None,
    }


def query_spectrum(visit: Visit, key: str, query: str) -> Row:
    own, keys = _search(visit, key), (key, whole_number(query))
    hits = visit.rows(
        "select * from library_search_results where library_search_id = ? and query = ? order by rank", *keys
    )
    hit = next((each for each in hits if each["rank"] == visit.number("rank", 1)), None)
    if hit is None:
        raise NotHere(f"Library search {key} has no such hit for spectrum {query}.")
    measured = visit.row("select mz, intensity from query_peaks where library_search_id = ? and query = ?", *keys)
    entry = _entry(visit, own, hit)
    plots = []
    if measured:
        acquisition = entry or {"fragmentation": None, "is_ion_trap": False}
        plots.append(drawn(acquisition | measured | {name: hit[name] for name in ("peptidoform", "charge")}, "Query"))
    if entry:
        plots.append(drawn(entry, "Generated decoy" if hit["decoy_of"] else "Library entry"))
    return {"search": own, "hits": hits, "hit": hit, "plots": plots, "entry": entry, "has_peaks": bool(measured)}


def _search(visit: Visit, key: str) -> Row:
    return visit.keyed("library search", "library_searches", "library_search_id", key)


def _entry(visit: Visit, search: Row, hit: Row) -> Row | None:
    """None if the library no longer holds the spectrum that was hit."""
    target = hit["decoy_of"] or hit["peptidoform"]
    entry = visit.row(
        """
        select * from library_entries
        where library = ? and precursor_mz between ?2 - 0.001 and ?2 + 0.001 and peptidoform = ?3 and peaks_key = ?4
        """,
        search["searched_library"],
        hit["precursor_mz"],
        target,
        hit["peaks_key"],
    )
    return as_decoy(entry, hit["peptidoform"]) if entry and hit["decoy_of"] else entry
