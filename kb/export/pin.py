"""A library search's hits as the input of Percolator and mokapot."""

import re
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from ingest.peptides.masses import PROTON
from kb.export.text import one_line
from kb.formulas import inert
from kb.store.rows import batches

# Percolator takes every column between CalcMass and Peptide for a feature, and one protein a column after it. Its
# results keep only SpecId, which therefore names the spectrum: by its scan, where those tell a run's spectra apart.
_ROWS = f"""
select
    run,
    if(has_scans, scan::varchar, 'index=' || spectrum_index) || '_' || charge
        || '_' || (rank + 10 * (component - 1)) as SpecId,
    if(is_decoy, -1, 1) as Label, coalesce(scan, spectrum_index) as ScanNr,
    -- A further peptide's own precursor was not measured.
    printf('%.6f', (if(component = 1, observed_mz, precursor_mz) - {PROTON}) * charge + {PROTON}) as ExpMass,
    printf('%.6f', (precursor_mz - {PROTON}) * charge + {PROTON}) as CalcMass,
    cosine, dot_bias, f_value, lead, msrobin, coss_cosine, entropy_similarity, matched_peaks, query_share,
    library_share, fragment_error,
    -- Only accepted matches have their shifts named, so the error against a name would give the label away.
    if(mass_shift = 0, abs(coalesce(precursor_error_ppm, 0)), 0) as abs_precursor_error_ppm, isotope_error,
    abs(mass_shift) as abs_mass_shift, charge as precursor_charge, length(sequence) as peptide_length,
    '-.' || peptidoform || '.-' as Peptide,
    if(len(proteins) > 0, proteins, [if(is_decoy, 'DECOY_unknown', 'unknown')]) as Proteins
from library_search_results
join (
    select query_run, count(scan) = count(*) and count(distinct scan) = count(distinct spectrum_index) as has_scans
    from query_spectra
    where library_search_id = $1
    group by query_run
) using (query_run)
where library_search_id = $1 and rank <= $2
order by query, rank
"""
_UNSAFE = re.compile(r"[\s%\x00-\x1f]|^[=+@-]")


def write(con: Connection, path: Path, search_id: int, ranks: int) -> None:
    reader = batches(con, _ROWS, [search_id, ranks])
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\t".join(reader.schema.names[1:]) + "\n")
        for batch in reader:
            for run, name, *values, proteins in (row.values() for row in batch.to_pylist()):
                cells = [f"{value:.7g}" if isinstance(value, float) else str(value) for value in values]
                cells += [inert(one_line(protein)) for protein in proteins]
                file.write("\t".join([f"{_UNSAFE.sub(_escaped, run)}_{name}", *cells]) + "\n")


def _escaped(found: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in found[0].encode())
