"""Run every check, and count what breaks each."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from ingest.text.streams import sha256
from kb import progress
from kb.check.invariants import KEYS, OF_WHOLE_EVIDENCE, OWNERS, RULES
from kb.library.building import FINAL, STAGES
from kb.library.catalogue import latest_release
from kb.library.releases import HISTORIES, digest
from kb.library.stages import built_columns
from kb.spectra.arrays import Peaks
from kb.spectra.fingerprints import peaks_keys
from kb.spectra.peptides import precursor_mz
from kb.store.definitions import read_definitions
from kb.store.rows import batches, column, scalar
from kb.store.shared import SHARED, is_shared

Check = tuple[str, Callable[[], int]]


def verify(con: Connection, sources: bool) -> list[tuple[str, int]]:
    """Each check's name and its number of faults."""
    checks = [*_of_tables(con), *_of_libraries(con), *(_of_sources(con) if sources else ())]
    results = []
    with progress.step("Checking", len(checks)) as advance:
        for name, count_faults in checks:
            results.append((name, count_faults()))
            advance(1)
    return results


def _count(con: Connection, query: str, parameters: dict[str, str] | None = None) -> int:
    return int(scalar(con, f"select count(*) from ({query})", parameters or ()))


def _unequal(first: str, second: str) -> str:
    return f"(({first}) except all ({second})) union all (({second}) except all ({first}))"


def _of_tables(con: Connection) -> Iterator[Check]:
    for table, keys in KEYS.items():
        for key in keys:
            query = f"select 1 from {table} group by {key} having count(*) > 1"
            yield f"{table} is unique on {key}", partial(_count, con, query)
    for table in (each.name for each in read_definitions("schema")):
        for name in column(con, f"describe {table}"):
            if (owner := OWNERS.get(name, table)) != table:
                query = f"from {table} where {name} notnull and {name} not in (select {KEYS[owner][0]} from {owner})"
                yield f"{table}.{name} is in {owner}", partial(_count, con, query)
    for name, query in (RULES if is_shared(con) else OF_WHOLE_EVIDENCE | RULES).items():
        yield name, partial(_count, con, query)
    yield "peaks have their stored hashes", partial(_altered_peaks, con, "from peaks join scans using (spectrum_id)")
    yield "entries' own peaks have their stored hashes", partial(_altered_peaks, con, "from entry_peaks")
    yield "precursors have their peptidoforms' m/z", partial(_wrong_mz, con)


def _of_libraries(con: Connection) -> Iterator[Check]:
    for library, origin in con.execute(
        "select library, origin from libraries semi join releases using (library) order by library"
    ).fetchall():
        parameters = {"library": library}
        for view in {"built": STAGES, SHARED: ()}.get(origin, FINAL):
            rows = f"select {built_columns(con, view)} from {{}} where library = $library"
            query = _unequal(rows.format(view), rows.format(f"built_{view}"))
            yield (
                f"library {library}: {view} follows from the evidence",
                partial(_count, con, query, parameters),
            )
        for table, (keys, source) in HISTORIES.items():
            listed = ", ".join(keys)
            recorded = f"select {listed} from {table} where library = $library and last_release is null"
            query = _unequal(recorded, f"select {listed} {source}")
            yield f"library {library}: {table} ends with its content", partial(_count, con, query, parameters)
        yield f"library {library}: its content has its release's digest", partial(_wrong_digest, con, library)


def _of_sources(con: Connection) -> Iterator[Check]:
    for path, checksum in con.execute(
        "select path, sha256 from source_files where format <> 'library search' "
        "and not $is_shared union select path, sha256 from import_fastas "
        "union select path, sha256 from library_files join libraries using (library) where origin = 'imported' "
        "union select path, sha256 from annotations order by path",
        {"is_shared": is_shared(con)},  # Its sources are on their owner's machine.
    ).fetchall():
        yield f"{path} is there and unchanged", partial(_changed_file, Path(path), checksum)


def _altered_peaks(con: Connection, source: str) -> int:
    n_faults = _count(con, f"{source} where len(mz) <> len(intensity)")
    for batch in batches(con, f"select mz, intensity, peaks_key {source} where len(mz) = len(intensity)"):
        stored = batch["peaks_key"].fill_null(0).to_numpy()
        n_faults += int(np.sum(peaks_keys(Peaks.of(batch["mz"], batch["intensity"])) != stored))
    return n_faults


def _wrong_mz(con: Connection) -> int:
    return sum(
        int(np.sum(~np.isclose(precursor_mz(batch["peptidoform"], batch["charge"]), batch["precursor_mz"], 0, 1e-4)))
        for batch in batches(con, "select peptidoform, charge, precursor_mz from precursors", size=200_000)
    )


def _wrong_digest(con: Connection, library: str) -> int:
    return int(digest(con, library) != latest_release(con, library)["digest"])


def _changed_file(path: Path, checksum: str) -> int:
    try:
        return int(sha256(path) != checksum)
    except UserError:
        return 1
