"""What a user asks of an ingest, and the files that the request names."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ingest import formats
from ingest.errors import UserError
from kb.names import KINDS, check_name, one_of, some

log = logging.getLogger(__name__)

# `run_metadata` gives these keys itself.
RESERVED_KEYS = ("dataset", "kind", "run", "accession", "contributor")


@dataclass(frozen=True)
class Request:
    files: Sequence[Path]
    dataset: str
    fasta: Sequence[Path] = ()
    kind: str | None = None
    accession: str | None = None
    contributor: str | None = None
    metadata: Mapping[str, str] = field(default_factory=dict)
    psm_fdr: float = 0.01
    score: str | None = None
    decoy_tag: str | None = None
    fragmentation: str | None = None
    one_search: bool = False
    identifications_only: bool = False
    vouch: bool = False
    background: Sequence[str] = ()
    background_peptides: Path | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    scheduler: str | None = None
    searched_decoys: bool = False  # Known of a search that `identify` ran, even if no decoy was hit.

    def __post_init__(self) -> None:
        check_name("dataset", self.dataset)
        one_of("kind of dataset", self.kind or KINDS[0], KINDS)
        if not 0 < self.psm_fdr <= 1:
            raise UserError(f"The PSM FDR is a share above 0 and up to 1, such as 0.01, not {self.psm_fdr}.")
        for key in self.metadata:
            if key in RESERVED_KEYS:
                raise UserError(f"{key!r} cannot be a metadata key: it has an option or a column of its own.")


@dataclass(frozen=True)
class Source:
    path: Path
    format: formats.Format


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
