"""A library search's hits as the standard formats state them: the peptide that was seen, in a spectrum of a file."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

from duckdb import DuckDBPyConnection as Connection

from ingest import formats
from ingest.peptides.masses import PROTON
from ingest.peptides.peptidoform import neutral_mass, parse
from kb.export.text import one_line
from kb.store.rows import batches, column, records

Row = dict[str, Any]

# A peak list's spectra are named by their place in it, and others by their own IDs.
_BY_INDEX = ("MS:1000774", "multiple peak list nativeID format")
_TERMS = {
    "MGF": (("MS:1001062", "Mascot MGF format"), _BY_INDEX),
    "ms2": (("MS:1001466", "MS2 format"), _BY_INDEX),
    "dta": (("MS:1000613", "DTA format"), _BY_INDEX),
    "mzXML": (("MS:1000566", "ISB mzXML format"), ("MS:1000776", "scan number only nativeID format")),
}
_HITS = "from library_search_results where library_search_id = ? and rank <= ?"
_RUNS = """
select query_runs.*, has_scans
from query_runs
left join (
    select query_run, count(scan) = count(*) and count(distinct scan) = count(distinct spectrum_index) as has_scans
    from query_spectra where library_search_id = $1 group by query_run
) using (query_run)
where library_search_id = $1
order by query_run
"""
_NOT_XML = re.compile("[\ufffe\uffff]")


class Matches:
    def __init__(self, con: Connection, search_id: int, ranks: int) -> None:
        self._con, self._parameters = con, [search_id, ranks]
        (self.search,) = records(con, "from library_searches where library_search_id = ?", [search_id])
        self.runs = records(con, _RUNS, [search_id])
        for run in self.runs:
            run["format"] = formats.detect(Path(run["path"])).name
            run["format_term"], run["id_term"] = _TERMS.get(run["format"], (None, None))
        query = f"select distinct coalesce(shifted_peptidoform, peptidoform) {_HITS} order by 1"
        self.forms = {form: parse(form) for form in column(con, query, self._parameters)}

    def __iter__(self) -> Iterator[Row]:
        """A spectrum's hits come together. A placed shift is part of the peptide, and `mass_shift` is any other."""
        query = f"{_HITS} order by query_run, spectrum_index, query, rank"
        for batch in batches(self._con, query, self._parameters):
            for hit in batch.to_pylist():
                if form := hit["shifted_peptidoform"]:
                    mz = neutral_mass(form) / hit["charge"] + PROTON
                    hit.update(peptidoform=form, sequence=self.forms[form].sequence, precursor_mz=mz, mass_shift=0)
                if hit["component"] > 1:  # Its own precursor was not measured, and the selected ion is another's.
                    hit["observed_mz"] = hit["precursor_mz"]
                is_listed = self.runs[hit["query_run"]]["id_term"] == _BY_INDEX
                hit["spectrum_id"] = f"index={hit['spectrum_index']}" if is_listed else hit["native_id"]
                yield hit


def accessions(hit: Row) -> list[str]:
    """For the formats in which every peptide has a protein."""
    return hit["proteins"] or ["DECOY_unknown" if hit["is_decoy"] else "unknown"]


def quoted(text: object) -> str:
    """As an XML attribute's value."""
    return quoteattr(_NOT_XML.sub(" ", one_line(str(text))))
