"""What an engine is asked to do."""

from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.annotations import decoys
from kb.engines.digestion import Proteome
from kb.engines.settings import SearchSettings

# Results that name a file which does not exist are paired by their own name, which is the run's.
STAND_IN = "converted_for_the_engine"


class Job:
    """The search of some runs. `folder` is the engine's own, and is still there if an interrupted job comes again."""

    def __init__(self, folder: Path, fasta: Path, settings: SearchSettings, decoy_tag: str | None) -> None:
        self.folder, self.fasta, self.settings, self._decoy_tag = folder, fasta, settings, decoy_tag

    @cached_property
    def proteome(self) -> Proteome:
        return Proteome.read(self.fasta)

    def are_decoys(self, proteins: pa.ChunkedArray) -> np.ndarray:
        """For lists of the proteome's rows: whether each names decoys alone."""
        lists = proteins.combine_chunks()
        targets = pc.list_parent_indices(lists).to_numpy()[~self._is_decoy[lists.flatten().to_numpy()]]
        return np.bincount(targets, minlength=len(lists)) == 0

    @cached_property
    def _is_decoy(self) -> np.ndarray:
        identifiers = self.proteome.identifiers.to_pylist()
        return np.array(list(map(decoys.detect(identifiers, self._decoy_tag).is_decoy, identifiers)))
