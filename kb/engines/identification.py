"""Search the runs together, and keep the engine's files beside the knowledge base, where a repeated job finds them."""

import hashlib
import logging
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from ingest.errors import UserError
from ingest.pairing import run_name
from ingest.spectra.dia import is_dia
from ingest.text.streams import sha256
from kb import __version__, progress
from kb.engines.inputs import write_database
from kb.engines.job import STAND_IN, Job
from kb.engines.probing import probed
from kb.engines.queries import spooled
from kb.engines.settings import SearchSettings
from kb.evidence.request import Inputs
from kb.evidence.sources import Source, find_sources
from kb.names import ENGINES, one_of, some
from kb.workers import Workers

log = logging.getLogger(__name__)

_RESULT = "result-name.txt"
_HIT = re.compile(rb"<search_hit|<domain|\t\d")  # As Comet, X!Tandem and Sage write one.
_METHOD = __version__, 2  # The number rises when the same settings come to mean another search.


def identify(
    database: Path, inputs: Inputs, engine: str, settings: SearchSettings, decoy_tag: str | None
) -> tuple[list[Path], list[Path]]:
    """The results with their spectra, and the FASTAs, for an ingest."""
    module = import_module(f"kb.engines.{one_of('engine', engine, ENGINES)}")
    if engine != "sage" and not inputs.scheduler:
        module.program()
    runs, fastas = _of_role(inputs.files, "spectra"), _of_role(inputs.fasta, "proteins")
    if dia := [run.path.name for run in runs if is_dia(run.format, run.path)]:
        raise UserError(
            f"DIA runs have no precursors for a search engine ({some(dia)}). Search them against a library with "
            "`kb search`, or give `kb identify` the pseudo-spectra that DIA-Umpire makes of them. For diaPASEF, "
            "write the library with `kb export` and search with DIA-NN."
        )
    if repeated := [name for name, n in Counter(run_name(run.path).lower() for run in runs).items() if n > 1]:
        raise UserError(f"Several files hold a run of one name ({some(repeated)}). Search them in separate commands.")
    home = database.absolute().with_name(f"{database.name}.results")
    home.mkdir(exist_ok=True)
    proteins = home / f"proteins-{_key([sha256(each.path) for each in fastas], settings.enzyme, decoy_tag, _METHOD)}"
    if not proteins.is_dir():
        with tempfile.TemporaryDirectory(prefix=".draft", dir=home) as draft:
            (made := Path(draft) / "made").mkdir()
            write_database(fastas, made / "searched.fasta", made / "decoys.fasta", settings.cleavage[0], decoy_tag)
            made.rename(proteins)
    fasta = proteins / "searched.fasta"
    folders = {
        run: home / f"{engine}-{_key(run_name(run.path), sha256(run.path), proteins.name, settings, _METHOD)}"
        for run in runs
    }
    pending = [(run, folder) for run, folder in folders.items() if not folder.is_dir()]
    with Workers(inputs.scheduler) as workers, progress.step("Searching", len(pending)) as advance:
        # An engine uses all of a machine's cores itself.
        n_groups = min(workers.n_slots() if inputs.scheduler and pending else 1, len(pending))
        tasks = [(engine, pending[first::n_groups], fasta, settings, decoy_tag) for first in range(n_groups)]
        for searched in [workers.begin(search_runs, *task, is_large=False) for task in tasks]:
            advance(searched())
    results = []
    for run, folder in folders.items():
        name, *notes = (folder / _RESULT).read_text(encoding="utf-8").split("\n")
        if _has_hits(folder / name):
            results += [folder / name, run.path]
        else:
            notes.append("matches no peptide, and is left out")
        for note in notes:
            log.warning("%s %s.", run.path.name, note)
    if not results:
        raise UserError("No spectrum matches a peptide. Check the FASTA, the enzyme, the modifications and tolerances.")
    return results, [each.path for each in fastas] + list(proteins.glob("decoys.*"))


def search_runs(
    engine: str, pending: Sequence[tuple[Source, Path]], fasta: Path, settings: SearchSettings, decoy_tag: str | None
) -> int:
    """Each run's result appears whole in its folder. What an interrupted call had scored waits for the next."""
    home = fasta.parent.parent
    job = Job(home / f".unfinished-{_key([folder.name for _, folder in pending])}", fasta, settings, decoy_tag)
    job.folder.mkdir(exist_ok=True)
    folders = {run_name(source.path): folder for source, folder in pending}
    with tempfile.TemporaryDirectory(prefix=".draft", dir=home) as scratch:
        runs = [
            spooled(name, source, Path(scratch) / f"{number}.arrow", settings)
            for number, (name, (source, _)) in enumerate(zip(folders, pending, strict=True))
        ]
        notes = dict(probed(job, runs))
        for run, result in import_module(f"kb.engines.{engine}").search(job, list(notes)):
            # The engine saw a plain name, since a run's own could pass for an option, or end a parameter's value.
            named = result.rename(result.with_name(run.name + result.name.removeprefix(STAND_IN)))
            named.with_name(_RESULT).write_text("\n".join([named.name, *notes[run]]), encoding="utf-8")
            if folders[run.name].is_dir():
                shutil.rmtree(named.parent)
            else:
                named.parent.rename(folders[run.name])
    shutil.rmtree(job.folder, ignore_errors=True)
    return len(pending)


def _has_hits(result: Path) -> bool:
    with result.open("rb") as file:
        return any(_HIT.search(line) for line in file)


def _of_role(paths: Sequence[Path], role: str) -> list[Source]:
    sources = find_sources(paths)
    for source in sources:
        if source.format.role != role and source.path in map(Path.absolute, paths):
            raise UserError(f"{source.path} is {source.format.name}, where {role} are needed.")
    if found := [source for source in sources if source.format.role == role]:
        return found
    raise UserError("Name the spectra to search, and their proteins with --fasta.")


def _key(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
