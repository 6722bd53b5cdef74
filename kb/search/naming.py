"""Name and place the shifts of an open search's accepted matches. This comes after scoring, and changes no score."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection as Connection

from kb.search.finding import Part
from kb.search.index import Index
from kb.search.options import Options
from kb.search.shift_sites import Spectrum, judge
from kb.spectra.annotation import activations
from kb.spectra.arrays import Peaks
from kb.store.rows import records, registered

_SHIFTED = """
select query, peptidoform, charge, precursor_mz, mass_shift, proteins
from library_search_results join library_searches using (library_search_id)
where library_search_id = ? and q_value <= psm_fdr and mass_shift <> 0
"""
_VERDICTS = pa.schema(
    {
        "query": pa.int32(),
        "error_ppm": pa.float32(),
        "shift_name": pa.string(),
        "other_shift_names": pa.string(),
        "shift_position": pa.int16(),
        "shift_probability": pa.float32(),
        "shifted_peptidoform": pa.string(),
    }
)
_STORE = f"""
update query_spectra set {", ".join(f"{name} = verdicts.{name}" for name in _VERDICTS.names[2:])}
from verdicts where library_search_id = ? and query_spectra.query = verdicts.query
"""
_STORE_ERRORS = """
update library_hits set precursor_error_ppm = error_ppm
from verdicts where library_search_id = ? and library_hits.query = verdicts.query and rank = 1
"""


def name_shifts(con: Connection, search_id: int, parts: list[Part], index: Index, options: Options) -> None:
    query = "update library_hits set precursor_error_ppm = null where library_search_id = ? and mass_shift <> 0"
    con.execute(query, [search_id])
    hits = {hit["query"]: hit for hit in records(con, _SHIFTED, [search_id])}
    query = "select accession, list(distinct sequence) from proteins where accession in (select unnest(?)) group by 1"
    sequences = dict(con.execute(query, [[each for hit in hits.values() for each in hit["proteins"]]]).fetchall())
    verdicts, fragment_ppm = [], options.fragment_tolerance.ppm if options.fragment_tolerance else 0.0
    for calibration, read in ((part.calibration, read) for part in parts for read in part.spectra):
        wanted = read.filter(pc.is_in(read["query"], pa.array(list(hits), pa.int32()))).combine_chunks()
        if wanted.num_rows == 0:
            continue
        batch, precursors = calibration.corrected(wanted, index, options), calibration.precursors
        peaks, kinds = Peaks.of(batch["mz"], batch["intensity"]), activations(batch["fragmentation"])
        for row, header in enumerate(batch.select(["query", "fragment_da"]).to_pylist()):
            hit, span = hits[header["query"]], slice(*peaks.offsets[row : row + 2])
            charge, shift = hit["charge"], hit["mass_shift"]
            widths = header["fragment_da"] + fragment_ppm * 1e-6 * peaks.mz[span].astype(np.float64)
            verdict = judge(
                Spectrum(peaks.mz[span], peaks.intensity[span], widths, charge, int(kinds[row])),
                hit["peptidoform"],
                shift,
                precursors.da * charge + precursors.ppm * 1e-6 * (hit["precursor_mz"] * charge + shift),
                [sequence for each in hit["proteins"] for sequence in sequences.get(each, ())],
            )
            verdicts.append(verdict._asdict() | {"query": hit["query"]})
    with registered(con, "verdicts", pa.Table.from_pylist(verdicts, _VERDICTS)):
        con.execute(_STORE, [search_id])
        con.execute(_STORE_ERRORS, [search_id])
