"""A plain FASTA with decoys, which every engine can read."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ingest.annotations import decoys
from ingest.report import Report
from kb.evidence.sources import Source

log = logging.getLogger(__name__)


def write_database(fastas: Sequence[Source], searched: Path, added: Path, sites: str, decoy_tag: str | None) -> None:
    """Write all the proteins to `searched`. If they have no decoys, new ones go there and to `added`.

    A decoy keeps its first methionine, so that it has as many N-terminal peptides as its target.
    """
    identifiers = [identifier for identifier, _ in _proteins(fastas)]
    needs_decoys = not any(map(decoys.detect(identifiers, decoy_tag).is_decoy, identifiers))
    with searched.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f">{identifier}\n{sequence}\n" for identifier, sequence in _proteins(fastas))
        if needs_decoys:
            log.info("The FASTA has no decoys, so each protein gets one, reversed between its cleavage sites.")
            with added.open("w", encoding="utf-8", newline="\n") as own:
                for identifier, sequence in _proteins(fastas):
                    reversed_ = re.sub(f"(?!^M)[^{sites}*]+", lambda stretch: stretch[0][::-1], sequence)
                    for each in (file, own):
                        each.write(f">{decoy_tag or decoys.PREFIX}{identifier}\n{reversed_}\n")


def _proteins(fastas: Sequence[Source]) -> Iterator[tuple[str, str]]:
    for source in fastas:
        for batch in source.format.read(source.path, Report()):
            yield from zip(batch["identifier"].to_pylist(), batch["sequence"].to_pylist(), strict=True)
