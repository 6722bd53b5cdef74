"""The files that a command names, and their formats."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ingest import formats
from ingest.errors import UserError
from kb.names import some

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    path: Path
    format: formats.Format

    def with_fixed(self, modifications: Sequence[str]) -> "Source":
        return Source(self.path, replace(self.format, fixed=tuple(modifications)))


def find_sources(paths: Sequence[Path], columns: Mapping[str, str] | None = None) -> list[Source]:
    """Every named file, which must be readable, and every readable file under a named folder."""
    found: dict[Path, Source] = {}
    for path in map(Path.absolute, paths):
        if path.is_dir() and path.suffix.lower() not in (".d", ".raw"):
            sources = list(_under(path))
            if not sources:
                raise UserError(f"{path} holds no spectra, search results or FASTA in a format that is read.")
        else:
            sources = [Source(path, formats.detect(path, columns))]
        for source in sources:
            found.setdefault(source.path.resolve(), source)
    return [found[key] for key in sorted(found)]


def _under(folder: Path) -> Iterator[Source]:
    passed_over = []
    for path in sorted(folder.rglob("*")):
        if not path.is_file() or any(part.startswith(".") for part in path.relative_to(folder).parts):
            continue
        if (format_ := formats.sniff(path)) and format_.role != "library":
            yield Source(path, format_)
        else:
            passed_over.append(path.name)
    if passed_over:
        log.info("Passed over in %s, as not spectra, results or FASTA: %s.", folder, some(passed_over))
