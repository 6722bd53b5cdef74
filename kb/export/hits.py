"""Write a library search's hits or proteins in the format that a file's suffix names."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.export import mzidentml, mztab, pepxml, pin
from kb.export.target import written_whole
from kb.export.text import one_line
from kb.formulas import inert_sql
from kb.store.rows import batches, scalar

EXCEL_ROWS = 1_048_576

HITS = """
select * exclude (library_search_id, decoy_of, spectrum_index, query_run, query)
from library_search_results
where library_search_id = {search_id} and rank <= {ranks}
order by query, rank
"""
_PROTEINS = """
select * exclude (library_search_id)
from library_search_proteins
where library_search_id = {search_id}
order by score desc, accession
"""
# The columns that hold a user's text, as one cell each.
_LISTED = "array_to_string({}, ';')"
_HIT_TEXT = {"run": "run", "native_id": "native_id", "proteins": _LISTED.format("proteins")}
_PROTEIN_TEXT = {"accession": "accession"} | {name: _LISTED.format(name) for name in ("proteins", "subset_proteins")}
_COPY_OPTIONS = {".tsv": r"format csv, delimiter '\t'", ".csv": "format csv", ".parquet": "format parquet"}

Writer = Callable[[Connection, Path, int, int], None]


def writer_for(path: Path, what: str = "hits") -> Writer:
    """`what` is hits or proteins."""
    writers: dict[str, Writer] = {suffix: partial(_write_table, what, suffix) for suffix in (*_COPY_OPTIONS, ".xlsx")}
    if what == "hits":
        writers |= {".mztab": mztab.write, ".pin": pin.write, ".mzid": mzidentml.write}
        writers |= {".pep.xml": pepxml.write, ".pepxml": pepxml.write}
    for suffix, writer in writers.items():
        if path.name.lower().endswith(suffix):
            return writer
    raise UserError(f"The suffix of {path} names no format for {what}. Use one of {', '.join(writers)}.")


def write_hits(con: Connection, database: Path, path: Path, search_id: int, ranks: int, what: str = "hits") -> None:
    with written_whole(path, database) as draft:
        writer_for(path, what)(con, draft, search_id, ranks)


def _write_table(what: str, suffix: str, con: Connection, path: Path, search_id: int, ranks: int) -> None:
    query, texts = (HITS, _HIT_TEXT) if what == "hits" else (_PROTEINS, _PROTEIN_TEXT)
    query = query.format(search_id=search_id, ranks=ranks)
    if suffix != ".parquet":
        cells = ", ".join(f"{inert_sql(text)} as {name}" for name, text in texts.items())
        query = f"select * replace ({cells}) from ({query})"
    if suffix == ".xlsx":
        _write_xlsx(con, path, query, what)
    else:
        con.execute(f"copy ({query}) to ? ({_COPY_OPTIONS[suffix]})", [str(path.absolute())])


def _write_xlsx(con: Connection, path: Path, query: str, what: str) -> None:
    from openpyxl import Workbook

    if (n_rows := scalar(con, f"select count(*) from ({query})")) >= EXCEL_ROWS:
        raise UserError(f"{n_rows:,} {what} are more than a spreadsheet holds. Write .tsv or .parquet.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet(what)

    def cell(value: object) -> object:
        return one_line(value) if isinstance(value, str) else value

    reader = batches(con, query)
    sheet.append(reader.schema.names)
    for batch in reader:
        for row in batch.to_pylist():
            sheet.append([cell(value) for value in row.values()])
    book.save(path)
