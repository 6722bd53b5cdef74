"""`kb diff`: what two releases hold that the other does not, from the spans in the history tables."""

from typing import NamedTuple

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.library.catalogue import latest_release
from kb.store.rows import scalar

CHANGES = """
with sides (side, library, release) as (
    values ('old', ?, ?), ('new', ?, ?)
),
held as (
    select side, level, name, charge, peaks_key
    from (
        select library, 'precursor' as level, peptidoform as name, charge, peaks_key, first_release, last_release
        from entry_history
        union all
        select library, 'protein', accession, null, 0, first_release, last_release from protein_history
    )
    join sides using (library)
    where release between first_release and coalesce(last_release, release)
)
select level, if(count(*) = 2, 'new spectrum', if(min(side) = 'new', 'gained', 'lost')) as change, name, charge
from held
group by level, name, charge
having count(*) = 1 or min(peaks_key) <> max(peaks_key)
order by all
"""


class Release(NamedTuple):
    library: str
    number: int  # 0 is the nothing before the first.

    def __str__(self) -> str:
        return f"{self.library}@{self.number}"


def sides(con: Connection, library: str, old: str | int | None, new: str | int | None) -> tuple[Release, Release]:
    """The two releases meant. By default, the library's last and the one before it."""
    after = _named(con, library, library if new is None else new)
    before = Release(after.library, after.number - 1) if old is None else _named(con, library, old)
    for side in (before, after):
        is_held = scalar(con, "select count(*) from releases where library = ? and release = ?", list(side))
        if side.number and not is_held:
            raise UserError(f"This file lacks {side}: a shared library brings only the release that was exported.")
    return before, after


def _named(con: Connection, library: str, reference: str | int) -> Release:
    """From `3`, `liver` or `liver@3`. Text that is a library's name means that library."""
    text = str(reference)
    if isinstance(reference, str) and scalar(con, "select count(*) from libraries where library = ?", [text]):
        return Release(text, latest_release(con, text)["release"])
    name, _, number = text.rpartition("@")
    if not number.isdecimal():
        latest_release(con, text)
    last = latest_release(con, name or library)["release"]
    if not 1 <= int(number) <= last:
        raise UserError(f"The library {name or library!r} has releases 1 to {last}, and no release {number}.")
    return Release(name or library, int(number))
