"""A shared library's file holds only the PSMs behind its entries, so no statistic may be taken from them."""

from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.store.connection import CATALOG
from kb.store.rows import scalar

SHARED = "shared"


def is_shared(con: Connection, catalog: str = CATALOG) -> bool:
    return bool(scalar(con, f"select count(*) from {catalog}.libraries where origin = '{SHARED}'"))


def refuse_shared(con: Connection, path: Path, catalog: str = CATALOG) -> None:
    if is_shared(con, catalog):
        raise UserError(
            f"{path} is a shared library, which holds only the evidence behind its entries. Work on evidence in "
            "another knowledge base. To take the entries there, `kb export` them as .sptxt and `kb import` that."
        )
