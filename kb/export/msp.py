"""NIST's msp. It has no place for a heading, so each entry's comment carries the FDR."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from kb.export.sptxt import C_TERMINUS, IN_SKYLINE, N_TERMINUS, comment, sites
from kb.export.text import sptxt_labels, with_peak_lines
from kb.names import counted
from kb.spectra.annotation import Annotations

log = logging.getLogger(__name__)


def text(entries: Iterable[pa.RecordBatch], release: Mapping[str, Any]) -> Iterator[str]:
    n_misread = 0
    for entry, peaks in with_peak_lines(entries, _quoted_labels):
        sequence, modified = sites(entry["peptidoform"])
        ends = {N_TERMINUS: 0, C_TERMINUS: len(sequence) - 1}  # NIST's positions have no termini.
        mods = [
            f"{at},{sequence[at]},{site.name}" for site in modified for at in [ends.get(site.position, site.position)]
        ]
        is_crowded = len({ends.get(site.position, site.position) for site in modified}) < len(modified)
        n_misread += is_crowded or any(site.name not in IN_SKYLINE for site in modified)
        yield (
            f"Name: {sequence}/{entry['charge']}\nMW: {entry['precursor_mz'] * entry['charge']:.4f}\n"
            f"Comment: {comment(entry, release, mods, Frag=entry['fragmentation'])}\n"
            f"Num peaks: {entry['n_peaks']}\n{peaks}\n\n"
        )
    if n_misread:
        log.warning(
            "Skyline would misread the modifications of %s. Give it a .blib.", counted(n_misread, "entry", "entries")
        )


def _quoted_labels(found: Annotations) -> pa.Array:
    return pc.binary_join_element_wise('"', sptxt_labels(found), '"', "")
