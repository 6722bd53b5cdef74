"""`kb build`: run a library's stages in order. The statistics are the views' own."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb import progress
from kb.evidence.precursors import forget_unused_precursors
from kb.library import catalogue
from kb.library.entry_spectra import choose_spectra
from kb.library.inspection import inspect_entries
from kb.library.quality import forget_unused_measurements, measure_quality
from kb.library.releases import publish
from kb.library.retention import set_standards, time_entries
from kb.library.spelling import respell
from kb.proteins.inference import infer_proteins
from kb.settings import Settings
from kb.store.rows import Operation, column, held, scalar

log = logging.getLogger(__name__)

SCOPE = ("library_runs", "library_fastas")
BEFORE_SPECTRA = (
    "precursor_scores",
    "fdr_windows",
    "site_confidences",
    "displaced_site_variants",
    "precursor_proteins",
    "protein_groups",
    "picked_proteins",
    "precursor_verdicts",
)
FINAL = ("quality_losses", "entries")
STAGES = ("library_proteins", *BEFORE_SPECTRA, "ambiguous_spectra", "ambiguous_entries", *FINAL, "peptide_evidence")
_CONTESTED = "from contested_psms where library = ?"
_OF_OPERANDS = """
select precursor_id from built_entries where library in (select operand from library_operands where library = $library)
"""


def build(
    con: Connection,
    library: str,
    changes: Mapping[str, Any],
    conditions: Sequence[str] | None,
    irt: str | None,
    full: bool,
) -> None:
    """Build from all the evidence that the filters admit. `conditions` of None keeps the stored filters.

    So does `irt` with the standards, and an empty one drops them.
    """
    operation = Operation(con, "build", {"library": library, "where": conditions, "irt": irt, "full": full, **changes})
    catalogue.register(con, library, "built")
    settings = catalogue.change_settings(con, library, changes)
    if conditions is not None:
        catalogue.set_filters(con, library, conditions)
    if irt is not None:
        set_standards(con, library, Path(irt) if irt else None)
    for view in SCOPE:
        materialise(con, view, library)
    _check_scope(con, library, settings)
    if full:
        for table in ("entry_spectra", "entry_purities", "similar_entries", "single_psm_checks"):
            con.execute(f"delete from {table} where library = ?", [library])
        query = "delete from explained_intensities where psm_id in (select psm_id from library_psms where library = ?)"
        con.execute(query, [library])
    run_stages(con, library, operation)


def run_stages(con: Connection, library: str, operation: Operation) -> None:
    """Everything after the choice of runs and FASTAs."""
    settings = catalogue.stored_settings(con, library)
    forget_unused_measurements(con)
    n_respelled = scalar(con, "delete from respelled_precursors where library = ?", [library])
    measure_quality(con, library, settings)
    materialise(con, "library_proteins", library)
    with held(con, "library_psms", "from library_psms where library = ?", [library]):
        respell(con, library, "select precursor_id from library_psms where library = $library")
        con.execute(
            "update temp.library_psms as taken set precursor_id = spelled_precursor_id "
            "from respelled_precursors as old "
            "where old.library = taken.library and old.precursor_id = taken.precursor_id"
        )
        with progress.step("Controlling error rates", len(BEFORE_SPECTRA)) as advance:
            for view in BEFORE_SPECTRA:
                materialise(con, view, library)
                advance(1)
        with progress.step("Ranking candidates"), held(con, "contested_psms", _CONTESTED, [library]):
            materialise(con, "ambiguous_spectra", library)
            n_redone = choose_spectra(con, library, settings)
            materialise(con, "ambiguous_entries", library)
        n_same = scalar(con, "select count(*) from entry_spectra where library = ?", [library]) - n_redone
        log.info("Chose spectra for %s precursors; %s were unchanged.", f"{n_redone:,}", f"{n_same:,}")
        finish(con, library, operation)
        with progress.step("Inferring proteins"):
            materialise(con, "peptide_evidence", library)
            infer_proteins(con, library)
    if n_respelled:
        forget_unused_precursors(con)


def finish(con: Connection, library: str, operation: Operation) -> None:
    """The last stages of any library, and then of those that are combined from it."""
    settings = catalogue.stored_settings(con, library)
    n_respelled = 0
    if catalogue.origin_of(con, library) == "combined":
        n_respelled = scalar(con, "delete from respelled_precursors where library = ?", [library])
        respell(con, library, _OF_OPERANDS)
    inspect_entries(con, library, settings)
    with progress.step("Writing the release"):
        con.execute("delete from built_quality_losses where library = ?", [library])
        for view in FINAL[settings.quality == "q0" :]:
            materialise(con, view, library)
        time_entries(con, library)
        publish(con, library, operation)
    for dependant in column(con, "select library from library_operands where operand = ? order by 1", [library]):
        log.info("Updating the library %r, which is combined from %r.", dependant, library)
        finish(con, dependant, operation)
    forget_unused_peaks(con)
    if n_respelled:
        forget_unused_precursors(con)


def forget_unused_peaks(con: Connection) -> None:
    con.execute(
        """
        delete from entry_peaks
        where peaks_key not in (
            select peaks_key from entry_spectra where has_own_peaks union all select peaks_key from imported_entries
        )
        """
    )


def materialise(con: Connection, view: str, library: str) -> None:
    con.execute(f"delete from built_{view} where library = ?", [library])
    con.execute(f"insert into built_{view} select {built_columns(con, view)} from {view} where library = ?", [library])


def built_columns(con: Connection, view: str) -> str:
    return ", ".join(column(con, f"describe built_{view}"))


def _check_scope(con: Connection, library: str, settings: Settings) -> None:
    if not scalar(con, "select count(*) from searches"):
        raise UserError("The file holds no searches to build from. Add some with `kb ingest`.")
    if not scalar(con, "select count(*) from admitted_runs where library = ?", [library]):
        filters = " and ".join(catalogue.stored_filters(con, library))
        raise UserError(f"No run meets the filters of the library {library!r} ({filters}). Give others, or --all.")
    n_psms = dict(
        con.execute(
            """
            select fragmentation, count(*)
            from psms join scans using (spectrum_id) join admitted_runs using (search_id, run_id)
            where library = ? and is_accepted and fragmentation is not null
            group by fragmentation
            order by count(*) desc, fragmentation
            """,
            [library],
        ).fetchall()
    )
    listed = ", ".join(f"{n:,} {name}" for name, n in n_psms.items())
    if settings.fragmentation == "one" and len(n_psms) > 1:
        raise UserError(
            f"The library {library!r} would mix fragmentation types (PSMs: {listed}). Choose one, as in "
            f"--fragmentation {next(iter(n_psms))}, or mix them with --fragmentation any."
        )
    if settings.fragmentation not in ("one", "any") and n_psms:
        others = {name: n for name, n in n_psms.items() if name not in settings.fragmentation.split(",")}
        if others == n_psms:
            raise UserError(f"No PSM is of type {settings.fragmentation} (PSMs: {listed}). Change --fragmentation.")
        if others:
            log.info(
                "Left out %s PSMs of other fragmentation types (%s).",
                f"{sum(others.values()):,}",
                ", ".join(others),
            )
