"""Measure the explained intensity, mass shift and sites of the accepted PSMs that a library has not yet measured."""

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from kb import progress
from kb.settings import Settings
from kb.spectra.annotation import activations, explained_intensity
from kb.spectra.arrays import Peaks
from kb.spectra.localisation import site_probabilities
from kb.spectra.peptides import Peptides
from kb.spectra.shifts import is_shifted
from kb.store.rows import batches, scalar
from kb.store.spool import Spool


def measure_quality(con: Connection, library: str, settings: Settings) -> None:
    con.execute(
        """
        create or replace temp table unmeasured as
        with taken as materialized (
            from library_psms where library = ? and peaks_key is not null and is_shifted is null
        )
        select
            psm_id, spectrum_id, peptidoform, charge, fragmentation, fragment_tolerance_da, precursor_exclusion_th,
            is_ion_trap, (observed_mz - precursor_mz) * charge as shift
        from precursors
        join (
            select taken.*, coalesce(own_precursor_mz, precursor_mz) as observed_mz
            from scans join taken using (spectrum_id)
            left join (select psm_id, own_precursor_mz from psms where own_precursor_mz is not null) using (psm_id)
        ) using (precursor_id)
        """,
        [library],
    )
    n_psms = scalar(con, "select count(*) from unmeasured")
    if n_psms == 0:
        return
    measured = Spool(con)
    with progress.step("Measuring spectrum quality", n_psms) as advance:
        for batch in batches(con, "from peaks join unmeasured using (spectrum_id)"):
            peaks, peptides = Peaks.of(batch["mz"], batch["intensity"]), Peptides.of(batch["peptidoform"])
            activation = activations(batch["fragmentation"])
            shifted = is_shifted(peaks, peptides, batch["shift"], activation, batch["is_ion_trap"])
            shares = explained_intensity(
                peaks,
                peptides,
                batch["charge"],
                activation,
                batch["fragment_tolerance_da"],
                0.0,
                settings.precursor_exclusion_th,
            )
            sites = site_probabilities(
                peaks, batch["peptidoform"], peptides, batch["charge"], activation, batch["is_ion_trap"]
            )
            keys = batch.select(["psm_id", "fragment_tolerance_da", "precursor_exclusion_th"])
            keys = keys.append_column("is_shifted", pa.array(shifted))
            keys = keys.append_column("site_probability", pa.array(sites, from_pandas=True))
            measured.write(pa.table(keys.append_column("explained_intensity", pa.array(shares))))
            advance(batch.num_rows)
    con.execute(  # Format version 1 did not look for shifts.
        "delete from explained_intensities where is_shifted is null "
        "and (psm_id, fragment_tolerance_da, precursor_exclusion_th) "
        "in (select (psm_id, fragment_tolerance_da, precursor_exclusion_th) from unmeasured)"
    )
    measured.insert_into("explained_intensities")


def forget_measurements(con: Connection, library: str) -> None:
    """Those at other tolerances are other libraries'."""
    key = "(psm_id, fragment_tolerance_da, precursor_exclusion_th)"
    query = f"delete from explained_intensities where {key} in (select {key} from library_psms where library = ?)"
    con.execute(query, [library])


def forget_unused_measurements(con: Connection) -> None:
    con.execute(
        """
        delete from explained_intensities as measured
        where not exists (
            from library_settings as setting
            where measured.precursor_exclusion_th = setting.precursor_exclusion_th
                and measured.fragment_tolerance_da in (setting.fragment_tolerance_da, setting.ion_trap_tolerance_da)
        )
        """
    )
