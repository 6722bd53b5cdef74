"""The command that searches spectra against a library, and what it prints."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from kb.cli.command import PATH, library_option, on_database
from kb.cli.tables import Number, count, percent, print_rows
from kb.cli.terminal import say
from kb.names import DECOY_METHODS, SEARCH_SCORES

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection as Connection

    from kb.knowledge_base import KnowledgeBase

_RUNS = """
select
    run, n_spectra,
    count(*) filter (where q_value <= psm_fdr and not is_decoy),
    count(*) filter (where q_value <= psm_fdr and is_decoy),
    count(distinct (peptidoform, charge))
        filter (where greatest(q_value, precursor_q_value) <= psm_fdr and not is_decoy)
from query_runs
join library_searches using (library_search_id)
left join (select * exclude (run) from library_search_results where rank = 1) using (library_search_id, query_run)
where library_search_id = ?
group by query_run, run, n_spectra
order by query_run
"""
_SHIFTS = """
select median(mass_shift), count(*) filter (where not is_decoy) as n, count(*) filter (where is_decoy),
    bool_and(shift_group is not null)
from library_search_results join library_searches using (library_search_id)
where library_search_id = ? and q_value <= psm_fdr
group by coalesce(shift_group, round(mass_shift, 1)), shift_group is null
order by n desc, 1
limit 12
"""
_ENTRAPMENT = """
select level, n_sample_targets, n_foreign_targets, false_share
from unnest([0.001, 0.005, 0.01, 0.02, 0.05, 0.1]::double[]) as levels (level)
asof join (from entrapment_curves where library_search_id = ?) on level >= q_value
order by level
"""


@click.command()
@on_database
@click.argument("spectra", metavar="SPECTRA...", nargs=-1, required=True, type=PATH)
@library_option
@click.option("--precursor-tolerance", default="10ppm", show_default=True, metavar="SIZE", help="On m/z, in ppm or Da.")
@click.option("--fragment-tolerance", metavar="SIZE", help="In ppm or Da.  [default: 0.05Da; 0.5Da for ion traps]")
@click.option("--isotope-errors", default=1, show_default=True, metavar="N", help="The most 13C in a picked precursor.")
@click.option("--open", "open_search", is_flag=True, help="Allow a mass shift, which fragments may carry.")
@click.option("--max-shift", default=500.0, show_default=True, metavar="DA", help="The reach of an open search.")
@click.option("--score", type=click.Choice(SEARCH_SCORES), default="learned", show_default=True)
@click.option("--decoy-method", type=click.Choice(DECOY_METHODS), default="reverse", show_default=True)
@click.option("--fdr", default=0.01, show_default=True, metavar="SHARE", help="The FDR at which matches are accepted.")
@click.option("--out", type=PATH, help="Write the hits: .tsv, .csv, .xlsx, .parquet, .mzTab or .pin.")
@click.option(
    "--ranks", type=int, default=1, show_default=True, metavar="N", help="Hits to write a spectrum, up to 10."
)
@click.option(
    "--entrapment", multiple=True, type=PATH, help="Spectra of a foreign organism, to test the FDR. Repeatable."
)
@click.option("--entrapment-plot", type=PATH, help="Draw that test, as SVG.")
@click.option("--dataset", metavar="NAME", help="Add the matches to this dataset, as evidence for other libraries.")
@click.option("--fasta", multiple=True, type=PATH, help="That dataset's proteins. Repeatable.")
@click.option("--store/--no-store", default=True, help="Keep the hits in DB, unless it is read-only.  [default: store]")
def search(base: "KnowledgeBase", spectra: tuple[Path, ...], **options: Any) -> None:
    """Search spectra against a library.

    Decoys and the index are made when first needed. The ten best hits of each spectrum are stored in DB; see the
    view library_search_results. With --no-store, any number of searches can run on DB at once.

    \b
    Examples:
      kb search lab.duckdb new_run.mzML --out hits.tsv
      kb search lab.duckdb new_run.mzML --open --library nist
    """
    base.search(spectra, **options, inspect=lambda con, hits: _print_summary(con, hits.attrs, options))
    for path in filter(None, (options["out"], options["entrapment_plot"])):
        say(f"Wrote {path}.")


def _print_summary(con: "Connection", row: Mapping[Any, Any], options: Mapping[str, Any]) -> None:
    search_id = row["library_search_id"]
    print(f"Library search {search_id}, by the {row['score_name']} score, at {options['fdr']:.2%} FDR\n")
    runs, shifts, levels = (
        con.execute(query, [search_id]).fetchall() if is_wanted else []
        for query, is_wanted in (
            (_RUNS, True),
            (_SHIFTS, options["open_search"]),
            (_ENTRAPMENT, options["entrapment"]),
        )
    )
    print_rows(["run", "spectra", "accepted targets", "decoys", "precursors"], [(r, *map(count, n)) for r, *n in runs])
    if shifts:
        print()
        print_rows(
            ["mass shift", "accepted targets", "decoys", "FDR estimated"],
            [
                (Number(f"{s:+.3f}"), count(t), count(d), "alone" if own else "with the rare shifts")
                for s, t, d, own in shifts
            ],
        )
    if levels:
        print()
        print_rows(
            ["estimated FDR", "sample matches", "foreign matches", "observed false share"],
            [(percent(level), count(own), count(foreign), percent(share)) for level, own, foreign, share in levels],
        )


COMMANDS = [search]
