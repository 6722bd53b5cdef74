"""Where a spectrum came from: its PSM, run, search and dataset."""

from kb.browse.pages.precursors import psm_with_peaks
from kb.browse.quality_plots import quality
from kb.browse.spectra import drawn
from kb.browse.visit import ROWS_SHOWN, Row, Visit

BEST_PSMS = 25


def psm(visit: Visit, key: str) -> Row:
    own = visit.keyed("PSM", "psm_provenance", "psm_id", key)
    with_peaks = psm_with_peaks(visit, own["psm_id"])
    return {
        "psm": visit.keyed("PSM", "psms", "psm_id", key) | own,
        "scan": visit.row("select * from scans where spectrum_id = ?", own["spectrum_id"]),
        "role": visit.row("select * from psm_roles where library = ? and psm_id = ?", visit.library, own["psm_id"]),
        "plots": [drawn(with_peaks, own["usi"])] if with_peaks else [],
        "hits": visit.rows(
            "select * from psm_provenance where spectrum_id = ? order by search, rank", own["spectrum_id"]
        ),
        "dataset": _dataset(visit, own),
        "files": _files(
            visit,
            "file_id in (select file_id from runs where run_id = ? union "
            "select file_id from search_files where search_id = ?)",
            own["run_id"],
            own["search_id"],
        ),
    }


def run(visit: Visit, key: str) -> Row:
    own = visit.keyed("run", "runs", "run_id", key)
    facts = visit.rows("select key, value from run_metadata where run_id = ? order by key", key)
    return {
        "run": own,
        "dataset": _dataset(visit, own),
        "files": _files(visit, "file_id = ?", own["file_id"]),
        "facts": [(row["key"], row["value"]) for row in facts if row["key"] not in ("dataset", "run")],
        "searches": visit.rows("select * from search_runs join searches using (search_id) where run_id = ?", key),
        "psms": _best_psms(visit, "run_id", own),
        **quality(visit, "run", key),
    }


def search(visit: Visit, key: str) -> Row:
    own = visit.keyed("search", "searches", "search_id", key)
    return {
        "search": own,
        "dataset": _dataset(visit, own),
        "files": _files(visit, "file_id in (select file_id from search_files where search_id = ?)", key),
        "runs": visit.rows(
            "select * from search_runs join runs using (run_id) where search_id = ? order by run limit ?",
            key,
            ROWS_SHOWN,
        ),
        "operation": visit.row("select * from operations where operation_id = ?", own["operation_id"]),
        "psms": _best_psms(visit, "search_id", own),
        **quality(visit, "search", key),
    }


def dataset(visit: Visit, key: str) -> Row:
    own = visit.keyed("dataset", "datasets", "dataset_id", key)
    return {
        "dataset": own,
        "runs": visit.rows("select * from runs where dataset_id = ? order by run limit ?", key, ROWS_SHOWN),
        "searches": visit.rows("select * from searches where dataset_id = ? order by search limit ?", key, ROWS_SHOWN),
        "files": _files(visit, "dataset_id = ?", key),
        "operation": visit.row("select * from operations where operation_id = ?", own["operation_id"]),
        "contribution": visit.row(
            "select * from library_contributions where library = ? and source_kind = 'dataset' and source = ?",
            visit.library,
            own["dataset"],
        ),
    }


def _dataset(visit: Visit, member: Row) -> Row | None:
    return visit.row("select * from datasets where dataset_id = ?", member["dataset_id"])


def _files(visit: Visit, condition: str, *values: object) -> list[Row]:
    return visit.rows(
        f"""
        select *, (select json_group_object(reason, n_records) from left_out where file_id = file.file_id) as left_out
        from source_files as file where {condition} order by role desc, path limit {ROWS_SHOWN}
        """,
        *values,
    )


def _best_psms(visit: Visit, key: str, owner: Row) -> list[Row]:
    best = f"select psm_id from psms where {key} = ? and is_accepted order by score desc limit {BEST_PSMS}"
    return visit.rows(f"select * from psm_provenance where psm_id in ({best}) order by score desc", owner[key])
