"""The first page: a library's release, and how it came about."""

from itertools import groupby

from kb.browse.visit import ROWS_SHOWN, Row, Visit
from kb.export.line_chart import Axis, Line, line_chart


def overview(visit: Visit) -> Row:
    release, library = visit.release, visit.library
    funnel = visit.rows(
        "select * from release_funnels where library = ? and release = ? order by step",
        library,
        release and release["release"],
    )
    growth = visit.rows("select * from library_growth where library = ? order by step", library)
    return {
        "release": release,
        "funnel": funnel,
        "fdr_chart": release and _fdr_chart(visit, release),
        "growth_chart": growth and _growth_chart(growth),
        "datasets": visit.rows(
            """
            select datasets.*, step, n_precursors, n_proteins
            from datasets left join library_growth as grown on grown.dataset = datasets.dataset and library = ?
            order by dataset_id limit ?
            """,
            library,
            ROWS_SHOWN,
        ),
        "proteins": visit.named(
            visit.rows(
                "select * from protein_tiers where library = ? and tier = 'canonical' "
                "order by adjusted_count desc limit 8",
                library,
            )
        ),
        "runs": visit.rows(
            "select * from run_quality order by flags is null, library_search_id, dataset, run limit ?", ROWS_SHOWN
        ),
        "run_counts": visit.row("select count(flags) as n_flagged, count(*) as n_runs from run_quality"),
        "library_searches": visit.rows("select * from library_searches order by 1 desc limit ?", ROWS_SHOWN),
    }


def _fdr_chart(visit: Visit, release: Row) -> str | None:
    points = visit.rows("select * from fdr_curves where library = ? order by length_bin, score", visit.library)
    if not points or not release["is_fdr_controlled"]:
        return None
    bins = {first: list(rows) for first, rows in groupby(points, lambda row: row["length_bin"])}
    level = float(release["settings"]["precursor_fdr"])
    lines = []
    for (first, rows), following in zip(bins.items(), [*list(bins)[1:], None], strict=True):
        lengths = f"{first}+" if following is None else f"{first}–{following - 1}" if following > first + 1 else first
        lines.append(Line([(row["score"], row["local_fdr"]) for row in rows], f"{lengths} residues"))
    reach = 1.5 * max(row["score"] if row["local_fdr"] >= level / 2 else points[0]["score"] + 4 for row in points)
    lines.append(Line([(0, level), (2 * reach, level)], "level asked", is_guide=True))
    highest = min(max(2 * level, *(row["local_fdr"] for row in points)), 10 * level, 1)
    return line_chart(lines, Axis("Score (−log10 p)", reach), Axis("Local FDR", highest, is_share=True))


def _growth_chart(growth: list[Row]) -> str:
    lines = [
        Line([(0, 0), *((row["step"], row[f"n_{what}"]) for row in growth)], what)
        for what in ("precursors", "proteins")
    ]
    across = Axis("Datasets, in their order of arrival", len(growth), is_count=True)
    return line_chart(lines, across, Axis("Seen so far", growth[-1]["n_precursors"], is_count=True))
