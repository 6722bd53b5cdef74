"""The rows of `quality_bins` for one run, search or library search, drawn."""

from collections import defaultdict
from typing import NamedTuple

from kb.browse.visit import ROWS_SHOWN, Row, Visit
from kb.export.line_chart import COLOURS, Axis, Line, line_chart

SHIFTS_SHOWN = 12
FEWEST_IN_A_BIN = 3  # Quartiles of fewer would let one false match set the scale.
_SIZE = (260, 150)
_TIME = "Retention time, min"
_RUNS = {
    "run": "run_id = ?",
    "search": "run_id in (select run_id from search_runs where search_id = ?)",
    "library search": "library_search_id = ?",
}


class Plots(NamedTuple):
    charts: list[tuple[str, str]]  # Titles and SVG.
    shifts: list[Row]


def quality(visit: Visit, subject: str, key: object) -> Row:
    """What the template `quality.html` shows."""
    bins = visit.rows("select * from quality_bins where subject = ? and subject_id = ?", subject, key)
    runs = f"select * from run_quality where {_RUNS[subject]} order by flags is null, run limit {ROWS_SHOWN}"
    return {"quality": plotted(bins, visit.library), "quality_runs": visit.rows(runs, key)}


def plotted(bins: list[Row], library: str | None) -> Plots:
    """Times are set against `library`, but a library search's against the one that it searched."""
    is_library_search = any(row["subject"] == "library search" for row in bins)
    figures: dict[str, list[Row]] = defaultdict(list)
    for row in sorted(bins, key=lambda row: (row["bin_start"], row["shift_name"] or "")):
        if is_library_search or row["library"] in (None, library):
            figures[row["figure"]].append(row)
    error = "Calibrated error, ppm" if is_library_search else "Precursor error, ppm"
    charts = {
        "Target and decoy scores": _scores(figures["score"], "Score" if is_library_search else "Score (−log10 p)"),
        "Identifications along the gradient": _counts(figures["time"], _TIME),
        "Mass error along time": _quartiles(figures["time"], _TIME, error, 2),
        "Mass error along m/z": _quartiles(figures["mz"], "Precursor m/z", error, 2),
        "Charges": _shares(figures["charge"], "Charge"),
        "Missed cleavages": _shares(figures["missed_cleavages"], "Uncut sites of trypsin"),
        "Retention alignment": _quartiles(figures["library_time"], _TIME, "Library − run, min", 0.5)
        or _quartiles(figures["irt"], _TIME, "The library's iRT", 0),
    }
    shifts = sorted(figures["mass_shift"], key=lambda row: -row["n_targets"])[:SHIFTS_SHOWN]
    return Plots([(title, svg) for title, svg in charts.items() if svg], shifts)


def _across(bins: list[Row], title: str) -> Axis:
    return Axis(title, bins[-1]["bin_start"] + bins[-1]["bin_width"], start=bins[0]["bin_start"])


def _bars(bins: list[Row], column: str, label: str = "", colour: str = COLOURS[0]) -> Line:
    width = bins[0]["bin_width"]
    return Line([(row["bin_start"] + width / 2, row[column]) for row in bins], label, bar_width=width, colour=colour)


def _scores(bins: list[Row], title: str) -> str | None:
    if not bins:
        return None
    width = bins[0]["bin_width"]
    decoys = {round(row["bin_start"] / width): row["n_decoys"] for row in bins}
    steps = [((n + side) * width, decoys.get(n, 0)) for n in range(min(decoys), max(decoys) + 1) for side in (0, 1)]
    lines = [_bars(bins, "n_targets", "targets", "#b4bec9"), _bars(bins, "n_accepted", "accepted")]
    lines += [Line(steps, "decoys", colour=COLOURS[1])] * any(decoys.values())
    up = Axis("Best hits", max(max(row["n_targets"], row["n_decoys"]) for row in bins), is_count=True)
    return line_chart(lines, _across(bins, title), up, _SIZE)


def _counts(bins: list[Row], title: str) -> str | None:
    if not bins:
        return None
    width = bins[0]["bin_width"]
    span = f"{width:g} min" if width >= 1 else f"{width * 60:.2g} s"
    up = Axis(f"PSMs in {span}", max(row["n_accepted"] for row in bins), is_count=True)
    return line_chart([_bars(bins, "n_accepted")], _across(bins, title), up, _SIZE)


def _shares(bins: list[Row], title: str) -> str | None:
    if not bins:
        return None
    total = sum(row["n_accepted"] for row in bins)
    shares = [(row["bin_start"], row["n_accepted"] / total) for row in bins]
    across = Axis(title, shares[-1][0] + 0.5, is_count=True, start=shares[0][0] - 0.5, is_tight=True)
    up = Axis("Accepted PSMs", max(share for _, share in shares), is_share=True)
    return line_chart([Line(shares, bar_width=0.7)], across, up, _SIZE)


def _quartiles(bins: list[Row], across: str, up: str, least_reach: float) -> str | None:
    """The axis reaches at least `least_reach` to either side of 0, so that noise does not look like drift."""
    known = [row for row in bins if row["median"] is not None and row["n_accepted"] >= FEWEST_IN_A_BIN]
    if len(known) < 2:
        return None
    low, middle, high = (
        [(row["bin_start"] + row["bin_width"] / 2, row[name]) for row in known]
        for name in ("lower_quartile", "median", "upper_quartile")
    )
    lines = [Line(middle, "median"), Line(low + high[::-1], "middle half", is_area=True, colour=COLOURS[0])]
    heights = [-least_reach, least_reach, *(height for _, height in low + high)]
    return line_chart(lines, _across(bins, across), Axis(up, max(heights), start=min(heights)), _SIZE)
