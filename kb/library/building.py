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
from kb.library.growth import IS_TOUCHED, find_growth, note_runs
from kb.library.inspection import inspect_entries
from kb.library.quality import forget_measurements, forget_unused_measurements, measure_quality
from kb.library.releases import publish
from kb.library.retention import set_standards, time_entries
from kb.library.spelling import respell
from kb.library.stages import BY_PEPTIDE, materialise, renew, update
from kb.proteins.inference import infer_proteins, peptides_to_check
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
# What an update takes over from the last build.
_KEPT_WORK = (
    "entry_spectra",
    "cosine_sums",
    "entry_purities",
    "similar_entries",
    "single_psm_checks",
    "built_library_proteins",
)
_CONTESTED = "from contested_psms where library = ?"
_RIVALS = """
insert into own_precursors
from precursors
semi join (from psms anti join own_precursors using (precursor_id) where passes_threshold) using (precursor_id)
"""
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
    stored = "select list(name || '=' || value order by name) from settings where library = ?"
    earlier = scalar(con, stored, [library])
    settings = catalogue.change_settings(con, library, changes)
    note_runs(con, library)
    if conditions is not None:
        catalogue.set_filters(con, library, conditions)
    if irt is not None:
        set_standards(con, library, Path(irt) if irt else None)
    for view in SCOPE:
        materialise(con, view, library)
    _check_scope(con, library, settings)
    if full:
        for table in _KEPT_WORK:
            con.execute(f"delete from {table} where library = ?", [library])
        forget_measurements(con, library)
    is_as_before = not full and scalar(con, stored, [library]) == earlier
    run_stages(con, library, operation, is_as_before and find_growth(con, library))


def run_stages(con: Connection, library: str, operation: Operation, has_grown: bool = False) -> None:
    """Everything after the choice of runs and FASTAs. `has_grown` if it has its settings, and has only gained runs."""
    settings = catalogue.stored_settings(con, library)
    forget_unused_measurements(con)
    measure_quality(con, library, settings)
    has_same_proteins = not renew(con, "library_proteins", library)
    has_grown &= has_same_proteins
    with held(con, "library_psms", "from library_psms where library = ?", [library]):
        lost_spellings = respell(
            con, library, "select precursor_id from library_psms", IS_TOUCHED if has_grown else "true"
        )
        con.execute(
            "update temp.library_psms as taken set precursor_id = spelled_precursor_id "
            "from respelled_precursors as old "
            "where old.library = taken.library and old.precursor_id = taken.precursor_id"
        )
        con.execute(_RIVALS)
        # Most stored precursors are those of rejected hits, which no stage needs and each would read.
        with held(con, "precursors", "from own_precursors"), held(con, "peptide_proteins", "from own_occurrences"):
            _choose_entries(con, library, settings, has_grown)
            _release(con, library, operation)
            with progress.step("Inferring proteins"):
                checked = peptides_to_check(con, library) if has_same_proteins else None
                materialise(con, "peptide_evidence", library)
                infer_proteins(con, library, checked)
    _follow_up(con, library, operation, lost_spellings)


def _choose_entries(con: Connection, library: str, settings: Settings, has_grown: bool) -> None:
    with progress.step("Controlling error rates", len(BEFORE_SPECTRA)) as advance:
        for view in BEFORE_SPECTRA:
            (update if has_grown and view in BY_PEPTIDE else materialise)(con, view, library)
            advance(1)
    with progress.step("Ranking candidates"), held(con, "contested_psms", _CONTESTED, [library]):
        materialise(con, "ambiguous_spectra", library)
        n_redone = choose_spectra(con, library, settings)
        materialise(con, "ambiguous_entries", library)
    n_same = scalar(con, "select count(*) from entry_spectra where library = ?", [library]) - n_redone
    log.info("Chose spectra for %s precursors; %s were unchanged.", f"{n_redone:,}", f"{n_same:,}")


def finish(con: Connection, library: str, operation: Operation) -> None:
    """The last stages of an imported or combined library."""
    lost_spellings = respell(con, library, _OF_OPERANDS) if catalogue.origin_of(con, library) == "combined" else []
    _release(con, library, operation)
    _follow_up(con, library, operation, lost_spellings)


def _release(con: Connection, library: str, operation: Operation) -> None:
    settings = catalogue.stored_settings(con, library)
    inspect_entries(con, library, settings)
    with progress.step("Writing the release"):
        con.execute("delete from built_quality_losses where library = ?", [library])
        for view in FINAL[settings.quality == "q0" :]:
            materialise(con, view, library)
        time_entries(con, library)
        publish(con, library, operation)


def _follow_up(con: Connection, library: str, operation: Operation, lost_spellings: list[int]) -> None:
    for dependant in column(con, "select library from library_operands where operand = ? order by 1", [library]):
        log.info("Updating the library %r, which is combined from %r.", dependant, library)
        finish(con, dependant, operation)
    forget_unused_peaks(con)
    if lost_spellings:
        forget_unused_precursors(con, lost_spellings)


def forget_unused_peaks(con: Connection) -> None:
    con.execute(
        """
        delete from entry_peaks
        where peaks_key not in (
            select peaks_key from entry_spectra where has_own_peaks union all select peaks_key from imported_entries
        )
        """
    )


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
