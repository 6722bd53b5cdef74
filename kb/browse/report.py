"""`kb export DB report.html`: a release and the quality of the runs and searches, as one page that loads nothing."""

from collections import defaultdict
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection
from jinja2 import Environment, FileSystemLoader

from ingest.errors import UserError
from kb import progress
from kb.browse.methods_paragraph import release_methods, search_methods
from kb.browse.quality_plots import plotted
from kb.browse.visit import ROWS_SHOWN, Row
from kb.bundled import bundled_folder
from kb.export.target import check_target, written_whole
from kb.names import some
from kb.status import is_stale
from kb.store.rows import column, records


def write_report(con: Connection, database: Path, path: Path, library: str) -> Row:
    check_target(path, database)
    release = _release(con, library)
    with progress.step("Measuring the runs and searches"):
        runs = records(con, "from run_quality order by flags is null, library_search_id nulls first, dataset, run")
        bins: dict[tuple[str, int], list[Row]] = defaultdict(list)
        searches = records(con, "from searches join datasets using (dataset_id) order by dataset, search")
        library_searches = records(con, "from library_searches order by library_search_id desc")
        drawn = {
            "run": [row for row in runs if row["run_id"] is not None][:ROWS_SHOWN],
            "search": searches[:ROWS_SHOWN],
            "library search": library_searches[:ROWS_SHOWN],
        }
        keyed = {(kind, row[f"{kind.replace(' ', '_')}_id"]): row for kind, rows in drawn.items() for row in rows}
        query = "from quality_bins where list_contains(?::varchar[], subject || subject_id)"
        for row in records(con, query, [[f"{kind}{key}" for kind, key in keyed]]):
            bins[row["subject"], row["subject_id"]].append(row)
    for key, row in keyed.items():
        row["quality"] = plotted(bins[key], library)
    for row in drawn["library search"]:
        searched = records(con, "from query_runs where library_search_id = ?", [row["library_search_id"]])
        row["methods"] = search_methods(row, searched)
    query = "from release_funnels where library = ? and release = ? order by step"
    folder = bundled_folder("datasette")
    templates = Environment(loader=FileSystemLoader(folder / "templates"), autoescape=True)
    page = templates.get_template("spectrakb/report.html").render(
        name=database.name,
        style=(folder / "static" / "spectrakb.css").read_text(encoding="utf-8"),
        release=release,
        is_stale=release and is_stale(con, library),
        methods=release and release_methods(con, release),
        funnel=release and records(con, query, [library, release["release"]]),
        runs=runs,
        drawn=drawn,
        totals={
            "run": sum(row["run_id"] is not None for row in runs),
            "search": len(searches),
            "library search": len(library_searches),
        },
    )
    with written_whole(path, database) as draft:
        draft.write_text(page, encoding="utf-8")
    return {"path": str(path), "n_runs": len(runs), "n_flagged": sum(bool(row["flags"]) for row in runs)}


def _release(con: Connection, library: str) -> Row | None:
    """None before the first build, when the runs can already be judged."""
    query = "from releases join libraries using (library) where library = ? order by release desc limit 1"
    found, names = records(con, query, [library]), column(con, "select library from libraries order by library")
    if not found and (names or library != "main"):
        raise UserError(f"There is no library {library!r}. Name one with --library: {some(names) or 'there are none'}.")
    return found[0] if found else None
