"""What a user asks of an ingest, in a part for each stage."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ingest.errors import UserError
from ingest.peptides.fixed_modifications import declared
from kb.names import KINDS, check_name, one_of

# `run_metadata` gives these keys itself.
RESERVED_KEYS = ("dataset", "kind", "run", "accession", "contributor")


@dataclass(frozen=True)
class Description:
    dataset: str
    kind: str | None = None
    accession: str | None = None
    contributor: str | None = None
    metadata: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_name("dataset", self.dataset)
        one_of("kind of dataset", self.kind or KINDS[0], KINDS)
        for key in self.metadata:
            if key in RESERVED_KEYS:
                raise UserError(f"{key!r} cannot be a metadata key: it has an option or a column of its own.")


@dataclass(frozen=True)
class Inputs:
    files: Sequence[Path]
    fasta: Sequence[Path] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    identifications_only: bool = False
    scheduler: str | None = None
    fixed: Sequence[str] = ()

    def __post_init__(self) -> None:
        declared(self.fixed)


@dataclass(frozen=True)
class Judging:
    psm_fdr: float = 0.01
    score: str | None = None
    decoy_tag: str | None = None
    fragmentation: str | None = None
    one_search: bool = False
    vouch: bool = False
    searched_decoys: bool = False  # Known of a search that `identify` ran, even if no decoy was hit.
    rescore: bool | None = None  # None rescores Percolator's input alone.

    def __post_init__(self) -> None:
        if not 0 < self.psm_fdr <= 1:
            raise UserError(f"The PSM FDR is a share above 0 and up to 1, such as 0.01, not {self.psm_fdr}.")


@dataclass(frozen=True)
class Background:
    """A synthetic pool's background runs, as patterns of their names."""

    background: Sequence[str] = ()
    background_peptides: Path | None = None


@dataclass(frozen=True)
class Request:
    description: Description
    inputs: Inputs
    judging: Judging
    pool: Background = field(default_factory=Background)

    def settings(self) -> dict[str, object]:
        """For the table `operations`."""
        flat = {name: value for part in asdict(self).values() for name, value in part.items()}
        return flat | {name: [str(path) for path in flat[name]] for name in ("files", "fasta")}
