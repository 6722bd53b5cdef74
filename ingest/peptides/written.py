"""A peptide as one record spells it, before the whole file has said what the spelling means."""

from collections.abc import Iterable
from typing import NamedTuple

from ingest.peptides.naming import Mass
from ingest.peptides.peptidoform import parse

Modifications = tuple[tuple[int, Mass], ...]  # Position and mass; 0 and length + 1 are the termini.


def as_masses(peptidoform: str) -> tuple[str, Modifications]:
    sequence, tags = parse(peptidoform)
    return sequence, tuple((position, Mass.of_tag(tag)) for position, tag in tags)


class Way(NamedTuple):
    """One way to read a record. Its name is the same throughout the file, and goes into "read with ..."."""

    modifications: Modifications
    name: str = ""
    is_fallback: bool = False  # Whether it needs evidence, where the others need only the lack of any against them.


WITHOUT_FIXED = "none of the fixed modifications that the file declares"
BARE = (Way(()),)


class Written(NamedTuple):
    sequence: str
    ways: tuple[Way, ...] = BARE  # The likeliest first. A way that the record itself rules out is not listed.
    fault: str | None = None  # Why it cannot be stored, if the reader knows: "a cross-link".
    lacks: tuple[str, ...] = ()  # Modifications that the record names and gives no site.

    @classmethod
    def of(cls, sequence: str, modifications: Iterable[tuple[int, Mass]]) -> "Written":
        """For a spelling that has one meaning."""
        placed = tuple(modifications)
        for position, _ in placed:
            if not 0 <= position <= len(sequence) + 1:
                raise ValueError(f"a modification lies outside the peptide {sequence}, at position {position}")
        return cls(sequence, (Way(placed),) if placed else BARE)

    def or_else(self, name: str, modifications: Iterable[tuple[int, Mass]]) -> "Written":
        """With another statement of the modifications, which counts where the evidence is for it."""
        placed = Written.of(self.sequence, modifications).ways[0].modifications
        if any(set(placed) == set(way.modifications) for way in self.ways):
            return self
        return self._replace(ways=(*self.ways, Way(placed, name, is_fallback=True)))
