"""Run an engine from PATH on many runs at once, and deal its XML out to them."""

import mmap
import os
import re
import shutil
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ingest.errors import UserError
from kb.engines.job import STAND_IN, Job
from kb.engines.queries import Kind, Run, kinds_of
from kb.export.text import one_line, with_peak_lines

LINES_QUOTED = 8
# The engines read the database again for every 15,000 spectra or so, and a call's runs end together.
QUERIES_A_CALL, RUNS_A_CALL = 100_000, 200


class Origin(NamedTuple):
    run: int
    index_in_run: int
    native_id: str
    scan: int | None


class Engine(NamedTuple):
    suffix: str
    search: Callable[[Job, Path, Kind], Path]  # Of an MGF of one kind of spectra, whose scans count them from 1.
    record: bytes  # The pattern of a query's results. Its group is that scan.
    end: bytes  # What follows the last of those.
    restored: Callable[[Job, bytes, Origin], bytes]  # A record as it stands in its own run's file.


def find_program(engine: str, names: Sequence[str], package: str, pattern: str = "") -> str:
    """By its first name, by the name of its latest release, which has the pattern, or by another name."""
    found_paths = [path for folder in os.get_exec_path() for path in Path(folder).glob(pattern)] if pattern else []
    released = sorted(path.name for path in found_paths)
    if found := next(filter(None, map(shutil.which, [names[0], *reversed(released), *names[1:]])), None):
        return found
    raise UserError(
        f"{engine} is not on PATH, as {' or '.join(names)}. Install it (on Debian: apt install {package}), "
        "or leave out --engine to use Sage."
    )


def run_program(engine: str, command: Sequence[str], folder: Path, result: Path, *, any_status: bool = False) -> Path:
    """Engines can fail with status 0, so a missing result is a failure too."""
    done = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    if (done.returncode and not any_status) or not result.is_file():
        said = [line.strip() for line in done.stdout.decode(errors="replace").splitlines() if line.strip()]
        raise UserError(f"{engine} failed with status {done.returncode}. It said:\n" + "\n".join(said[-LINES_QUOTED:]))
    return result


def searched_together(job: Job, runs: Sequence[Run], engine: Engine) -> Iterator[tuple[Run, Path]]:
    for group, kinds in _groups(runs):
        paths = [job.folder / f"result{number}" / f"{STAND_IN}{engine.suffix}" for number in range(len(group))]
        for path in paths:
            path.parent.mkdir(exist_ok=True)
        with ExitStack() as stack:
            files: list[BinaryIO] = [stack.enter_context(path.open("wb")) for path in paths]
            tails: dict[int, bytes] = {}
            for kind in sorted(kinds):
                origins = _write_mgf(group, kind, spectra := job.folder / f"{STAND_IN}.mgf")
                result = engine.search(job, spectra, kind)
                _deal(job, engine, result, origins, files, tails)
                result.unlink()
            for number, tail in tails.items():
                files[number].write(tail)
        yield from zip(group, paths, strict=True)


def _deal(
    job: Job, engine: Engine, result: Path, origins: list[Origin], files: list[BinaryIO], tails: dict[int, bytes]
) -> None:
    """A run's file gets the text around the records from the first call that has any of its spectra."""
    with result.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        if (end := text.rfind(engine.end)) < 0:
            raise UserError("The engine's result is cut short. Is the disk full?")
        start = next((found.start() for found in re.finditer(engine.record, text)), end)
        for number in {origin.run for origin in origins}.difference(tails):
            files[number].write(text[:start])
            tails[number] = text[end:]
        for scan, record in (found.group(1, 0) for found in re.finditer(engine.record, text)):
            origin = origins[int(scan) - 1]
            files[origin.run].write(engine.restored(job, record, origin) + b"\n")


def _groups(runs: Sequence[Run]) -> Iterator[tuple[list[Run], set[Kind]]]:
    group, kinds, n_queries = [], set[Kind](), 0
    for run in runs:
        group.append(run)
        for rows in run.queries():
            kinds, n_queries = kinds | kinds_of(rows), n_queries + rows.num_rows
        if n_queries >= QUERIES_A_CALL or len(group) == RUNS_A_CALL or run is runs[-1]:
            yield group, kinds
            group, kinds, n_queries = [], set(), 0


def _write_mgf(runs: Sequence[Run], kind: Kind, path: Path) -> list[Origin]:
    origins: list[Origin] = []
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for number, run in enumerate(runs):
            for query, peaks in with_peak_lines(batch for rows in run.of_kind(kind) for batch in rows.to_batches()):
                origins.append(Origin(number, query["index"], one_line(query["native_id"]), query["scan"]))
                time = "" if query["rt_seconds"] is None else f"RTINSECONDS={query['rt_seconds']}\n"
                file.write(
                    f"BEGIN IONS\nTITLE=query\nSCANS={len(origins)}\nPEPMASS={query['precursor_mz']:.6f}\n"
                    f"CHARGE={query['charge']}+\n{time}{peaks.replace(chr(9), ' ')}\nEND IONS\n"
                )
    return origins
