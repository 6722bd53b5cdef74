"""A library search: its hits by score, and each spectrum's ten best."""

from kb.browse.quality_plots import quality
from kb.browse.spectra import as_decoy, drawn, drawn_shifted, floats
from kb.browse.visit import ROWS_SHOWN, NotHere, Row, Visit, whole_number
from kb.export.line_chart import Axis, Line, line_chart

MOST_SHIFTS = 20
_SHIFT_NAMES = """
select * from library_search_shifts
where library_search_id = ? and shift_name is not null
order by n_targets desc, mass_shift
limit ?
"""
_N_PROTEINS = """
select count(*) as n from library_search_proteins where library_search_id = ? and is_accepted and not is_decoy
"""


def library_search(visit: Visit, key: str) -> Row:
    own, skipped = _search(visit, key), visit.number("from")
    asked = {name: visit.parameters[name] for name in ("shift_name", "component") if visit.parameters.get(name)}
    hits = visit.rows(
        "select * from library_search_results where library_search_id = ? and rank = 1 "
        f"{''.join(f'and {name} = ? ' for name in asked)}order by score desc limit ? offset ?",
        key,
        *asked.values(),
        ROWS_SHOWN + 1,
        skipped,
    )
    return {
        "search": own,
        "runs": visit.rows("select * from query_runs where library_search_id = ? limit ?", key, ROWS_SHOWN),
        "asked": asked,
        "counts": visit.rows("select * from library_search_counts where library_search_id = ? order by component", key),
        "shift_names": visit.rows(_SHIFT_NAMES, key, MOST_SHIFTS),
        "n_proteins": visit.rows(_N_PROTEINS, key)[0]["n"],
        "hits": hits[:ROWS_SHOWN],
        "skipped": skipped,
        **quality(visit, "library search", key),
        "earlier": max(skipped - ROWS_SHOWN, 0),
        "later": skipped + ROWS_SHOWN if len(hits) > ROWS_SHOWN else None,
    }


def search_proteins(visit: Visit, key: str) -> Row:
    own, skipped = _search(visit, key), visit.number("from")
    query = "select * from library_search_proteins where library_search_id = ? order by score desc limit ? offset ?"
    groups = visit.rows(query, key, ROWS_SHOWN + 1, skipped)
    return {
        "search": own,
        "groups": visit.named(groups[:ROWS_SHOWN]),
        "skipped": skipped,
        "earlier": max(skipped - ROWS_SHOWN, 0),
        "later": skipped + ROWS_SHOWN if len(groups) > ROWS_SHOWN else None,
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
    traces = visit.row("select * from query_traces where library_search_id = ? and query = ?", *keys)
    plots, acquisition = [], entry or {"fragmentation": None, "is_ion_trap": False}
    if measured:
        seen = acquisition | measured | {name: hit[name] for name in ("peptidoform", "charge")}
        shifted = hit["shifted_peptidoform"]
        plots.append(drawn_shifted(seen, shifted, "Query") if shifted else drawn(seen, "Query"))
    if entry:
        plots.append(drawn(entry, "Generated decoy" if hit["decoy_of"] else "Library entry"))
    components = visit.rows(
        "select * from library_search_results "
        "where run = ? and spectrum_index = ? and rank = 1 and +library_search_id = ? and query_run = ?",
        *(hit[name] for name in ("run", "spectrum_index", "library_search_id", "query_run")),
    )
    return {
        "search": own,
        "hits": hits,
        "hit": hit,
        "plots": plots,
        "entry": entry,
        "has_peaks": bool(measured),
        "chromatograms": traces and _chromatograms(traces, acquisition | hit),
        "proteins": visit.named([{"accession": each} for each in hit["proteins"] if not hit["is_decoy"]]),
        "components": sorted(components, key=lambda row: row["component"])
        if any(row["component"] > 1 for row in components)
        else [],
    }


def _chromatograms(traces: Row, hit: Row) -> str | None:
    """A DIA hit's fragments along time, with a guide at its apex."""
    minutes, mz = (floats(traces["seconds"]).astype(float) / 60).tolist(), floats(traces["fragment_mz"])
    if len(minutes) < 2 or not len(mz):
        return None
    intensities, order = floats(traces["intensities"]).reshape(len(mz), -1), mz.argsort()
    fragments = {name: hit[name] for name in ("peptidoform", "charge", "fragmentation", "is_ion_trap")}
    ions = drawn(fragments | dict.fromkeys(("mz", "intensity"), mz[order].tobytes()), "")["ions"]
    tallest = float(intensities.max()) or 1
    shares = (intensities / tallest).tolist()
    lines = [
        Line(list(zip(minutes, shares[at], strict=True)), f"{ion.strip('?')} {mz[at]:.2f}".strip())
        for at, ion in sorted(zip(order, ions, strict=True))
    ]
    lines.append(Line([(hit["rt_seconds"] / 60, y) for y in (0, 1)], "apex", is_guide=True))
    across = Axis("Retention time, min", minutes[-1], start=minutes[0], is_tight=True)
    return line_chart(lines, across, Axis(f"Intensity, of {tallest:.3g}", 1, is_share=True))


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
