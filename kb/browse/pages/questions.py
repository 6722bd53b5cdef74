"""The named questions, run on the snapshot as they are written."""

import sqlite3

from ingest.errors import UserError
from kb import questions as named
from kb.browse.visit import Download, NotHere, Row, Visit
from kb.formulas import inert_csv

MOST_ROWS = 500


def questions(visit: Visit) -> Row:
    return {"questions": named.questions().values()}


def question(visit: Visit, name: str) -> Row | Download:
    try:
        asked = named.question(name)
    except UserError as error:
        raise NotHere(str(error)) from error
    given = {"library": visit.library or ""} | {key: value for key, value in visit.parameters.items() if value}
    values = {key: given.get(key, asked.defaults.get(key, "")) for key in asked.meanings}
    page = {"question": asked, "values": values, "columns": [], "rows": None}
    if any(not value and key not in asked.defaults for key, value in values.items()):
        return page
    try:
        result = visit.con.execute(asked.sql, asked.checked(visit.con, values))
        rows = result.fetchall() if "csv" in visit.parameters else result.fetchmany(MOST_ROWS + 1)
    except UserError as error:
        return page | {"problem": str(error)}
    except sqlite3.OperationalError as error:
        slow = "This takes longer than the time limit here; `kb query` has none."
        return page | {"problem": slow if "interrupted" in str(error) else "A tolerance is written as 20ppm or 0.05Da."}
    columns = [name for name, *_ in result.description]
    if "csv" in visit.parameters:
        return Download(f"{asked.name}.csv", inert_csv([columns, *rows]))
    return page | {"columns": columns, "rows": rows[:MOST_ROWS], "is_cut": len(rows) > MOST_ROWS}
