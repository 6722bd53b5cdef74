"""The peptides that were synthesised in a pool's background runs."""

from collections.abc import Sequence
from typing import NamedTuple

from ingest.errors import UserError
from ingest.peptides.notations import canonical
from ingest.peptides.peptidoform import parse
from ingest.report import Report
from ingest.text.streams import lines, sha256
from kb.evidence.datasets import Dataset
from kb.evidence.request import Background


class Pool(NamedTuple):
    background_runs: Sequence[str]  # Patterns of their names.
    peptides: Sequence[str]


def read_background_peptides(dataset: Dataset, pool: Background) -> list[str]:
    """Their sequences with I = L, from a file with one on each line. FASTA headers are passed over."""
    path = pool.background_peptides
    if (pool.background or path) and dataset.kind != "synthetic":
        raise UserError("Background runs belong to synthetic pools. Add --kind synthetic.")
    if path is None:
        return []
    if not pool.background:
        raise UserError("--background-peptides needs --background, to say which runs are the background.")
    sequences = set()
    for number, line in lines(path):
        if line.strip() and not line.startswith((">", "#")):
            try:
                sequences.add(parse(canonical(line.strip())).sequence.replace("I", "L"))
            except UserError as error:
                raise UserError(f"{path}, line {number}: {error}") from error
    dataset.add_file(path.absolute(), "peptides", "text", sha256(path), Report())
    return sorted(sequences)
