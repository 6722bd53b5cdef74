"""The command that searches spectra against a library, and what it prints."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from kb.cli.command import PATH, format_option, library_option, on_database
from kb.cli.tables import Number, count, percent, print_frame, print_rows
from kb.cli.terminal import say
from kb.names import DECOY_METHODS, SEARCH_SCORES, counted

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
_CALIBRATIONS = """
select
    run, n_calibrants, printf('%+.1f', precursor_offset_ppm), printf('%.1f', precursor_drift_ppm),
    printf('%+.1f', fragment_offset_ppm), precursor_tolerance, fragment_tolerance, if(is_time_aligned, 'yes', 'no')
from query_runs
where library_search_id = ? and n_spectra > 0
order by query_run
"""
_COMPONENTS = """
select
    component, count(*) filter (where not is_decoy), count(*) filter (where is_decoy),
    median(intensity_share) filter (where not is_decoy)
from library_search_results join library_searches using (library_search_id)
where library_search_id = ? and q_value <= psm_fdr
group by component
order by component
"""
_SHIFTS = """
select mass_shift, shift_name, n_targets, n_decoys, n_with_other_names, top_residue, n_on_top_residue, has_own_fdr
from library_search_shifts
where library_search_id = ?
order by n_targets desc, mass_shift
limit 15
"""
_PROTEINS = """
select count(*) filter (where not is_decoy), count(*) filter (where is_decoy)
from library_search_proteins
where is_accepted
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
@click.option("--precursor-tolerance", default="10ppm", metavar="SIZE", help="On m/z, in ppm or Da.  [default: fitted]")
@click.option("--fragment-tolerance", metavar="SIZE", help="In ppm or Da.  [default: fitted]")
@click.option("--isotope-errors", default=1, show_default=True, metavar="N", help="The most 13C in a picked precursor.")
@click.option("--open", "open_search", is_flag=True, help="Allow a mass shift, which fragments may carry.")
@click.option("--max-shift", default=500.0, show_default=True, metavar="DA", help="The reach of an open search.")
@click.option("--mixtures", is_flag=True, help="Look for further peptides in each isolation window.")
@click.option("--isolation-width", type=float, metavar="TH", help="For that.  [default: the file's, or 2]")
@click.option("--score", type=click.Choice(SEARCH_SCORES), default="learned", show_default=True)
@click.option("--decoy-method", type=click.Choice(DECOY_METHODS), default="reverse", show_default=True)
@click.option("--fdr", default=0.01, show_default=True, metavar="SHARE", help="The FDR at which matches are accepted.")
@click.option("--out", type=PATH, help="Write the hits: .tsv, .csv, .xlsx, .parquet, .mzTab, .mzid, .pep.xml or .pin.")
@click.option("--proteins-out", type=PATH, help="Write the protein groups: .tsv, .csv, .xlsx or .parquet.")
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
@format_option
def search(base: "KnowledgeBase", spectra: tuple[Path, ...], style: str, **options: Any) -> None:
    """Search spectra against a library.

    Decoys and the index are made when first needed. The ten best hits of each spectrum are stored in DB; see the
    view library_search_results. With --no-store, any number of searches can run on DB at once. A --format
    other than table prints the hits in place of the summary.

    \b
    Examples:
      kb search lab.duckdb new_run.mzML --out hits.tsv
      kb search lab.duckdb new_run.mzML --open --library nist
    """
    if click.get_current_context().get_parameter_source("precursor_tolerance") is click.core.ParameterSource.DEFAULT:
        del options["precursor_tolerance"]
    if style == "table":
        base.search(spectra, **options, inspect=lambda con, hits: _print_summary(con, hits.attrs, options))
    else:
        print_frame(base.search(spectra, **options), style)
    for path in filter(None, (options["out"], options["proteins_out"], options["entrapment_plot"])):
        say(f"Wrote {path}.")


def _print_summary(con: "Connection", row: Mapping[Any, Any], options: Mapping[str, Any]) -> None:
    search_id = row["library_search_id"]
    print(f"Library search {search_id}, by the {row['score_name']} score, at {options['fdr']:.2%} FDR\n")
    runs, calibrations, components, shifts, levels = (
        con.execute(query, [search_id]).fetchall() if is_wanted else []
        for query, is_wanted in (
            (_RUNS, True),
            (_CALIBRATIONS, True),
            (_COMPONENTS, options["mixtures"]),
            (_SHIFTS, options["open_search"]),
            (_ENTRAPMENT, options["entrapment"]),
        )
    )
    print_rows(["run", "spectra", "accepted targets", "decoys", "precursors"], [(r, *map(count, n)) for r, *n in runs])
    print()
    print_rows(
        ["run", "calibrants", "precursor ppm", "drift", "fragment ppm", "precursors within", "fragments", "times used"],
        [(run, count(n), *(Number(cell or "") for cell in cells)) for run, n, *cells in calibrations],
    )
    if components:
        print()
        print_rows(
            ["component", "accepted targets", "decoys", "median share of intensity"],
            [(n, count(targets), count(decoys), percent(share)) for n, targets, decoys, share in components],
        )
    _print_proteins(con, search_id)
    if shifts:
        print()
        print_rows(
            ["mass shift", "name", "accepted targets", "decoys", "other names fit", "most often on", "FDR estimated"],
            [
                (
                    *(Number(f"{shift:+.3f}"), name or "", *map(count, counts)),
                    f"{residue} ({n_on:,})" if residue else "",
                    "alone" if own else "with the rare shifts",
                )
                for shift, name, *counts, residue, n_on, own in shifts
            ],
        )
    if levels:
        print()
        print_rows(
            ["estimated FDR", "sample matches", "foreign matches", "observed false share"],
            [(percent(level), count(own), count(foreign), percent(share)) for level, own, foreign, share in levels],
        )


def _print_proteins(con: "Connection", search_id: int) -> None:
    from kb.store.rows import held

    needed = "library_search_id, rank, peptidoform, charge, is_decoy, proteins, pep, q_value, precursor_q_value"
    best = f"""
        select {needed}, mass_shift, is_entrapment from library_search_results where library_search_id = ? and rank = 1
    """
    with held(con, "library_search_results", best, [search_id]):
        ((targets, decoys),) = con.execute(_PROTEINS).fetchall()
    print(f"\nProtein groups accepted, by picked FDR: {counted(targets, 'target')}, {counted(decoys, 'decoy')}")


COMMANDS = [search]
