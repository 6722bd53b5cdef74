"""Write a library search's hits in the format that a file's suffix names."""

from collections.abc import Callable
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.export import mztab
from kb.export.target import written_whole
from kb.export.text import one_line
from kb.store.rows import batches, scalar

EXCEL_ROWS = 1_048_576

HITS = """
select * exclude (library_search_id, decoy_of, spectrum_index, query_run, query)
from library_search_results
where library_search_id = {search_id} and rank <= {ranks}
order by query, rank
"""
_FLAT = "select * replace (array_to_string(proteins, ';') as proteins) from ({hits})"

# Percolator takes every column between ScanNr and Peptide for a feature, and one protein a column after it.
_PERCOLATOR = r"""
select
    regexp_replace(run, '\s', '_', 'g') || '_' || coalesce(scan, spectrum_index) || '_' || charge || '_' || rank
        as SpecId,
    if(is_decoy, -1, 1) as Label, query as ScanNr,
    cosine, dot_bias, f_value, lead, msrobin, coss_cosine, entropy_similarity, matched_peaks, query_share,
    library_share, fragment_error, abs(precursor_error_ppm) as abs_precursor_error_ppm, isotope_error,
    abs(mass_shift) as abs_mass_shift, charge as precursor_charge, length(sequence) as peptide_length,
    '-.' || peptidoform || '.-' as Peptide,
    if(len(proteins) > 0, proteins, [if(is_decoy, 'DECOY_unknown', 'unknown')]) as Proteins
from library_search_results
where library_search_id = ? and rank <= ?
order by query, rank
"""

Writer = Callable[[Connection, Path, int, int], None]


def writer_for(path: Path) -> Writer:
    writers: dict[str, Writer] = {
        ".tsv": _copier(r"format csv, delimiter '\t'"),
        ".csv": _copier("format csv"),
        ".parquet": _copier("format parquet"),
        ".xlsx": _write_xlsx,
        ".mztab": mztab.write,
        ".pin": _write_pin,
    }
    if path.suffix.lower() not in writers:
        raise UserError(f"The suffix of {path} names no format for hits. Use one of {', '.join(writers)}.")
    return writers[path.suffix.lower()]


def write_hits(con: Connection, database: Path, path: Path, search_id: int, ranks: int) -> None:
    with written_whole(path, database) as draft:
        writer_for(path)(con, draft, search_id, ranks)


def _copier(options: str) -> Writer:
    def copy(con: Connection, path: Path, search_id: int, ranks: int) -> None:
        hits = HITS.format(search_id=search_id, ranks=ranks)
        con.execute(
            f"copy ({hits if 'parquet' in options else _FLAT.format(hits=hits)}) to ? ({options})",
            [str(path.absolute())],
        )

    return copy


def _write_xlsx(con: Connection, path: Path, search_id: int, ranks: int) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    hits = _FLAT.format(hits=HITS.format(search_id=search_id, ranks=ranks))
    if (n_rows := scalar(con, f"select count(*) from ({hits})")) >= EXCEL_ROWS:
        raise UserError(f"{n_rows:,} hits are more than a spreadsheet holds. Write .tsv or .parquet.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("hits")

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, one_line(value))
        text.data_type = "s"  # A run named =1+1 stays text.
        return text

    reader = batches(con, hits)
    sheet.append(reader.schema.names)
    for batch in reader:
        for row in batch.to_pylist():
            sheet.append([cell(value) for value in row.values()])
    book.save(path)


def _write_pin(con: Connection, path: Path, search_id: int, ranks: int) -> None:
    reader = batches(con, _PERCOLATOR, [search_id, ranks])
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\t".join(reader.schema.names) + "\n")
        for batch in reader:
            for *values, proteins in (row.values() for row in batch.to_pylist()):
                cells = [f"{value:.7g}" if isinstance(value, float) else str(value) for value in values]
                file.write("\t".join(cells + [one_line(protein) for protein in proteins]) + "\n")
