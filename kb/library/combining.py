"""`kb combine`: define a library as the union, intersection or subtraction of others."""

from collections.abc import Sequence

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.library import catalogue
from kb.library.building import finish
from kb.names import OPERATIONS, one_of
from kb.store.rows import Operation, column, insert_row


def combine(con: Connection, library: str, operation: str, operands: Sequence[str], mix_fragmentation: bool) -> None:
    """The library then follows its operands, whenever one of them gets a new release."""
    one_of("operation", operation, OPERATIONS)
    if len(set(operands)) < max(2, len(operands)):
        raise UserError("Name two or more different libraries to combine.")
    for operand in operands:
        catalogue.origin_of(con, operand)
        if library in catalogue.with_operands(con, operand):
            raise UserError(f"The library {library!r} cannot be made from itself. Choose another name with --library.")
    catalogue.register(con, library, "combined")
    con.execute("delete from library_operands where library = ?", [library])
    for order, operand in enumerate(operands, 1):
        insert_row(con, "library_operands", library=library, operation=operation, operand_order=order, operand=operand)
    finish(con, library, Operation(con, "combine", {"library": library, operation: list(operands)}))
    query = (
        "select distinct fragmentation from built_entries where library = ? and fragmentation is not null order by 1"
    )
    if len(kinds := column(con, query, [library])) > 1 and not mix_fragmentation:
        raise UserError(
            f"The library {library!r} would mix fragmentation types ({', '.join(kinds)}). "
            "To allow it, pass --mix-fragmentation."
        )
