"""Search each run, and keep the engine's files beside the knowledge base, where a repeated job finds them."""

import hashlib
import logging
import shutil
import tempfile
from collections import Counter
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from ingest.errors import UserError
from ingest.pairing import run_name
from ingest.text.streams import sha256
from kb import __version__, progress, resources, workers
from kb.engines.inputs import write_database, write_mgf
from kb.engines.settings import HIGH_RESOLUTION_FRAGMENTS, ION_TRAP_FRAGMENTS, Job, SearchSettings
from kb.evidence.request import Inputs
from kb.evidence.sources import Source, find_sources
from kb.names import ENGINES, one_of, some

log = logging.getLogger(__name__)

_RESULT = "result-name.txt"
# Results that name a file which does not exist are paired by their own name, which is the run's.
_STAND_IN = "converted_for_the_engine"


def identify(
    database: Path, inputs: Inputs, engine: str, settings: SearchSettings, decoy_tag: str | None
) -> tuple[list[Path], list[Path]]:
    """The results with their spectra, and the FASTAs, for an ingest."""
    module = import_module(f"kb.engines.{one_of('engine', engine, ENGINES)}")
    if engine != "sage" and not inputs.scheduler:
        module.program()
    runs, fastas = _of_role(inputs.files, "spectra"), _of_role(inputs.fasta, "proteins")
    if repeated := [name for name, n in Counter(run_name(run.path).lower() for run in runs).items() if n > 1]:
        raise UserError(f"Several files hold a run of one name ({some(repeated)}). Search them in separate commands.")
    home = database.absolute().with_name(f"{database.name}.results")
    home.mkdir(exist_ok=True)
    proteins = home / f"proteins-{_key([sha256(each.path) for each in fastas], settings.enzyme, decoy_tag)}"
    if not proteins.is_dir():
        with tempfile.TemporaryDirectory(prefix=".draft", dir=home) as draft:
            (made := Path(draft) / "made").mkdir()
            write_database(fastas, made / "searched.fasta", made / "decoys.fasta", settings.cleavage[0], decoy_tag)
            made.rename(proteins)
    tasks = [(engine, run, proteins / "searched.fasta", settings, home) for run in runs]
    results = []
    with progress.step("Searching", len(tasks)) as advance:
        # An engine uses all the cores itself.
        for result in workers.completed(search_run, tasks, inputs.scheduler, is_parallel=False):
            results.append(result)
            advance(1)
    return sorted(results) + [run.path for run in runs], [each.path for each in fastas] + list(
        proteins.glob("decoys.*")
    )


def search_run(engine: str, source: Source, fasta: Path, settings: SearchSettings, home: Path) -> Path:
    run = run_name(source.path)
    folder = home / f"{engine}-{_key(run, sha256(source.path), fasta.parent.name, settings, __version__)}"
    if not folder.is_dir():
        draft = Path(tempfile.mkdtemp(prefix=".draft", dir=home))
        try:
            # A plain name, since a run's own could pass for an option, or end a value in a parameter file.
            is_coarse = write_mgf(source, spectra := draft / f"{_STAND_IN}.mgf")
            tolerance = settings.fragment_tolerance or (ION_TRAP_FRAGMENTS if is_coarse else HIGH_RESOLUTION_FRAGMENTS)
            job = Job(draft, spectra, fasta, settings, tolerance, resources.current().threads)
            try:
                result = import_module(f"kb.engines.{engine}").search(job)
            except UserError as error:
                raise UserError(f"{source.path}: {error}") from error
            spectra.unlink()
            named = result.rename(draft / (run + result.name.removeprefix(_STAND_IN)))
            (draft / _RESULT).write_text(named.name, encoding="utf-8")
            if not folder.is_dir():
                draft.rename(folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    return folder / (folder / _RESULT).read_text(encoding="utf-8")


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
