"""Find the peaks that a USI or a precursor names."""

import logging
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from ingest.peptides.notations import canonical
from kb.explain.subjects import Peptide, precursors_named, spectra_named
from kb.library.catalogue import latest_release
from kb.names import some
from kb.notebook.spectrum import Spectrum
from kb.store.rows import records

log = logging.getLogger(__name__)

_QUERY_KEY = "(library_search_id::bigint << 32) + query"
_QUERIES = f"""
(select *, {_QUERY_KEY} as spectrum_id from query_spectra join query_runs using (library_search_id, query_run))
"""
_PSMS = """
select
    usi, peptidoform, charge, coalesce(own_precursor_mz, precursor_mz) as precursor_mz, rt_seconds,
    psms.fragmentation, is_ion_trap, mz, intensity
from (from scans where spectrum_id in ?::bigint[])
join psms using (spectrum_id)
join (select psm_id, usi, peptidoform, charge from psm_provenance) using (psm_id)
left join peaks using (spectrum_id)
order by is_accepted desc, rank, component, q_value, usi
"""
# A search does not keep how its spectra were acquired, so they are labelled as the entry that they hit.
_HITS = f"""
select
    hit.usi, hit.peptidoform, hit.charge, observed_mz as precursor_mz, hit.rt_seconds,
    fragmentation, coalesce(is_ion_trap, false) as is_ion_trap, mz, intensity, shifted_peptidoform
from (from library_search_results where {_QUERY_KEY} in ?::bigint[]) as hit
join library_searches using (library_search_id)
left join query_peaks using (library_search_id, query)
left join entry_details as entry
    on library = searched_library and entry.peptidoform = coalesce(decoy_of, hit.peptidoform)
    and entry.charge = hit.charge
order by library_search_id desc, rank, component
"""
_ENTRIES = """
select usi, peptidoform, charge, precursor_mz, rt_seconds, fragmentation, is_ion_trap, mz, intensity
from library_entries
where library = ? and precursor_id in ?::bigint[]
order by peptidoform, charge
"""


def find_spectrum(con: Connection, subject: str, library: str) -> Spectrum:
    subject = subject.strip()
    row = _measured(con, subject) if subject.lower().startswith("mzspec:") else _entry(con, subject, library)
    return Spectrum(**row | {name: np.array(row[name], np.float32) for name in ("mz", "intensity")})


def _measured(con: Connection, usi: str) -> dict[str, Any]:
    hits: list[dict[str, Any]] = []
    for query, among in ((_PSMS, "runs join scans using (run_id)"), (_HITS, _QUERIES)):
        try:
            keys, interpretation = spectra_named(con, usi, among)
            hits += records(con, query, [keys])
        except UserError as error:
            absent = error
    if not hits:
        raise absent
    if not (hits := [hit for hit in hits if hit["mz"]]):
        raise UserError(f"The file has no peaks for {usi}. It keeps those of spectra with an accepted hit.")
    hits = [hit for hit in hits if f"{hit['usi']}:".startswith(f"{usi}:")] or hits
    if len({tuple(hit["mz"]) for hit in hits}) > 1:
        log.warning("Runs of one name hold different spectra for %s. The best identified is taken.", usi)
    row = hits[0]
    if interpretation and row["usi"] != usi:
        peptidoform, charge = _precursor(interpretation)
        row |= {"peptidoform": peptidoform, "charge": charge or row["charge"], "usi": usi}
        row.pop("shifted_peptidoform", None)
    return row | {"title": row["usi"]}


def _entry(con: Connection, text: str, library: str) -> dict[str, Any]:
    latest_release(con, library)
    entries = records(con, _ENTRIES, [library, precursors_named(con, text)])
    peptidoform, _ = _precursor(text)
    entries = [entry for entry in entries if entry["peptidoform"] == peptidoform] or entries
    names = [f"{entry['peptidoform']}/{entry['charge']}" for entry in entries]
    if not entries:
        raise UserError(f"The library {library!r} has no entry for {text}. `explain` says why, and lists its USIs.")
    if len(entries) > 1:
        raise UserError(f"The library {library!r} has several entries for {text}. Name one: {some(names)}.")
    return entries[0] | {"title": f"{names[0]} in {library}"}


def _precursor(text: str) -> tuple[str, int | None]:
    """A `Peptide` forgets which residues are I."""
    charge = Peptide.read(text).charge
    written = text if charge is None else text.rpartition("/")[0]
    return canonical(written.upper() if written.isalpha() else written), charge
