"""Files that every engine can read: a plain FASTA with decoys, and a plain MGF."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ingest.annotations import decoys
from ingest.report import Report
from kb.evidence.sources import Source
from kb.export.text import one_line, with_peak_lines

log = logging.getLogger(__name__)


def write_database(fastas: Sequence[Source], searched: Path, added: Path, sites: str, decoy_tag: str | None) -> None:
    """Write all the proteins to `searched`. If they have no decoys, new ones go there and to `added`."""
    identifiers = [identifier for identifier, _ in _proteins(fastas)]
    needs_decoys = not any(map(decoys.detect(identifiers, decoy_tag).is_decoy, identifiers))
    with searched.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f">{identifier}\n{sequence}\n" for identifier, sequence in _proteins(fastas))
        if needs_decoys:
            log.info("The FASTA has no decoys, so each protein gets one, reversed between its cleavage sites.")
            with added.open("w", encoding="utf-8", newline="\n") as own:
                for identifier, sequence in _proteins(fastas):
                    reversed_ = re.sub(f"[^{sites}]+", lambda stretch: stretch[0][::-1], sequence)
                    for each in (file, own):
                        each.write(f">{decoy_tag or decoys.PREFIX}{identifier}\n{reversed_}\n")


def write_mgf(source: Source, path: Path) -> bool:
    """Returns whether most spectra are from an ion trap."""
    n_spectra = n_coarse = 0
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for spectrum, peaks in with_peak_lines(source.format.read(source.path, Report())):
            charges, rt = spectrum["charges"], spectrum["rt_seconds"]
            known = [f"CHARGE={charges[0]}+\n"] if len(charges) == 1 else []
            known += [f"RTINSECONDS={rt}\n"] * (rt is not None)
            file.write(
                f"BEGIN IONS\nTITLE={one_line(spectrum['native_id'])}\nPEPMASS={spectrum['precursor_mz']:.6f}\n"
                f"{''.join(known)}{peaks.replace(chr(9), ' ')}\nEND IONS\n"
            )
            n_spectra, n_coarse = n_spectra + 1, n_coarse + bool(spectrum["is_ion_trap"])
    return 2 * n_coarse > n_spectra


def _proteins(fastas: Sequence[Source]) -> Iterator[tuple[str, str]]:
    for source in fastas:
        for batch in source.format.read(source.path, Report()):
            yield from zip(batch["identifier"].to_pylist(), batch["sequence"].to_pylist(), strict=True)
