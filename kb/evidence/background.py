"""The peptides that were synthesised in a pool's background runs."""

from kb.evidence.datasets import Dataset
from kb.evidence.request import Request


def read_background_peptides(dataset: Dataset, request: Request) -> list[str]:
    return []
