"""`kb export`: choose what to write from the suffix and the options, and refuse options that do not go with it."""

from collections.abc import Sequence
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.export import libraries
from kb.export.bed import export_bed, is_bed
from kb.export.choice import Choice
from kb.export.transitions import Rules


def export(
    con: Connection,
    database: Path,
    path: Path,
    choice: Choice,
    rules: Rules,
    replicates: bool,
    split: str | Sequence[float],
    annotation: str | None,
) -> list[dict[str, object]]:
    """Returns a row for each file written."""
    is_plain = not (replicates or split) and rules == Rules()
    is_whole = is_plain and not (choice.decoys or choice.proteins or choice.proteotypic or choice.picks or annotation)
    if path.suffix.lower() == ".duckdb":
        from kb.export.shared import export_shared

        if not is_whole:
            raise UserError("A knowledge base takes a whole library. Of the options, it takes only --library.")
        return [export_shared(con, database, path, choice.library)]
    if path.suffix.lower() == ".html":
        from kb.browse.report import write_report

        if not is_whole:
            raise UserError("A report is of a whole library. Of the options, it takes only --library.")
        return [write_report(con, database, path, choice.library)]
    if is_bed(path):
        if not is_plain:
            raise UserError("A .bed file takes no --replicates, no --table and no rules for fragments.")
        return [export_bed(con, database, path, choice, annotation)]
    if annotation is not None:
        raise UserError("--annotation is for a .bed file.")
    if replicates or split:
        from kb.export.replicates import export_replicates

        if not replicates or rules != Rules():
            raise UserError("--split needs --replicates, which takes no --table and no rules for fragments.")
        return export_replicates(con, database, path, choice, split)
    return [libraries.export(con, database, path, choice, rules)]
