"""Write a library search's hits in the format that a file's suffix names."""

from collections.abc import Callable
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.export import mztab, pin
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
_USERS_TEXT = {"run": "run", "native_id": "native_id", "proteins": "array_to_string(proteins, ';')"}

Writer = Callable[[Connection, Path, int, int], None]


def writer_for(path: Path) -> Writer:
    writers: dict[str, Writer] = {
        ".tsv": _copier(r"format csv, delimiter '\t'"),
        ".csv": _copier("format csv"),
        ".parquet": _copier("format parquet"),
        ".xlsx": _write_xlsx,
        ".mztab": mztab.write,
        ".pin": pin.write,
    }
    if path.suffix.lower() not in writers:
        raise UserError(f"The suffix of {path} names no format for hits. Use one of {', '.join(writers)}.")
    return writers[path.suffix.lower()]


def write_hits(con: Connection, database: Path, path: Path, search_id: int, ranks: int) -> None:
    with written_whole(path, database) as draft:
        writer_for(path)(con, draft, search_id, ranks)


def _as_cells(hits: str) -> str:
    cells = ", ".join(f"{inert_sql(text)} as {name}" for name, text in _USERS_TEXT.items())
    return f"select * replace ({cells}) from ({hits})"


def _copier(options: str) -> Writer:
    def copy(con: Connection, path: Path, search_id: int, ranks: int) -> None:
        hits = HITS.format(search_id=search_id, ranks=ranks)
        con.execute(
            f"copy ({hits if 'parquet' in options else _as_cells(hits)}) to ? ({options})", [str(path.absolute())]
        )

    return copy


def _write_xlsx(con: Connection, path: Path, search_id: int, ranks: int) -> None:
    from openpyxl import Workbook

    hits = _as_cells(HITS.format(search_id=search_id, ranks=ranks))
    if (n_rows := scalar(con, f"select count(*) from ({hits})")) >= EXCEL_ROWS:
        raise UserError(f"{n_rows:,} hits are more than a spreadsheet holds. Write .tsv or .parquet.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("hits")

    def cell(value: object) -> object:
        return one_line(value) if isinstance(value, str) else value

    reader = batches(con, hits)
    sheet.append(reader.schema.names)
    for batch in reader:
        for row in batch.to_pylist():
            sheet.append([cell(value) for value in row.values()])
    book.save(path)
