"""The files that a command names, and their formats."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ingest import formats
from ingest.errors import UserError
from ingest.pairing import run_name
from ingest.text.streams import is_tims_folder
from kb.names import some

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    path: Path
    format: formats.Format

    def with_fixed(self, modifications: Sequence[str]) -> "Source":
        return Source(self.path, replace(self.format, fixed=tuple(modifications)))


def find_sources(paths: Sequence[Path], columns: Mapping[str, str] | None = None) -> list[Source]:
    """Every named file, which must be readable, and every readable file under a named folder.

    A timsTOF folder counts as a file. A raw file that is not named itself gives way to a converted copy.
    """
    found: dict[Path, Source] = {}
    for path in map(Path.absolute, paths):
        if path.is_dir() and not is_tims_folder(path) and not formats.is_unread_vendor(path):
            sources = list(_under(path))
            if not sources:
                raise UserError(f"{path} holds no spectra, search results or FASTA in a format that is read.")
        else:
            sources = [Source(path, formats.detect(path, columns))]
        for source in sources:
            found.setdefault(source.path.resolve(), source)
    spectra = {key: source for key, source in found.items() if source.format.role == "spectra"}
    converted = {run_name(source.path).lower() for source in spectra.values() if not source.format.is_vendor}
    copied = {
        key for key, each in spectra.items() if each.format.is_vendor and run_name(each.path).lower() in converted
    }
    if copied := copied - set(map(Path.resolve, paths)):
        log.info("Passed over for converted copies of the same name: %s.", some(sorted(key.name for key in copied)))
    return [found[key] for key in sorted(found.keys() - copied)]


def _under(folder: Path) -> Iterator[Source]:
    passed_over, unread, runs = [], [], set[Path]()
    for path in sorted(folder.rglob("*")):
        if any(part.startswith(".") for part in path.relative_to(folder).parts) or not runs.isdisjoint(path.parents):
            continue
        if (format_ := formats.sniff(path)) and format_.role != "library":
            runs.add(path)
            yield Source(path, format_)
        elif formats.is_unread_vendor(path):
            unread.append(path.name)
        elif path.is_file():
            passed_over.append(path.name)
    if unread:
        log.warning("Passed over in %s, as raw data that must be converted to mzML: %s.", folder, some(unread))
    if passed_over:
        log.info("Passed over in %s, as not spectra, results or FASTA: %s.", folder, some(passed_over))
