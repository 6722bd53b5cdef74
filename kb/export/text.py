"""Pieces that the text formats share."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kb import __version__
from kb.spectra.annotation import label_peaks, labels
from kb.spectra.arrays import Peaks
from kb.spectra.peptides import Peptides

_LINE_BREAKING = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]+")


def one_line(text: str) -> str:
    """A user's text, unable to start a line of its own and so to forge an entry."""
    return _LINE_BREAKING.sub(" ", text)


def preamble(release: Mapping[str, Any]) -> list[str]:
    """What a reader of the file should know of the library. No `=`, which MGF readers take for a parameter."""
    lines = [f"SpectraKB {__version__}, library {release['library']}, release {release['release']}"]
    lines.append(f"Digest {release['digest']}")
    for level in ("precursor", "protein"):
        if release[f"{level}_fdr"] is not None:
            lines.append(
                f"{level.capitalize()} FDR {release[f'{level}_fdr']:.3%} (D/T), "
                f"{min(release[f'{level}_fdr_bound'], 1):.3%} ((D+1)/T)"
            )
    return [one_line(line).replace("=", ":") for line in lines + release["warnings"]]


def stated_fdr(release: Mapping[str, Any]) -> str | None:
    if release["is_fdr_controlled"] is False:
        return "not controlled"
    return None if release["precursor_fdr"] is None else f"{release['precursor_fdr']:.6f}"


def peak_lines(entries: pa.RecordBatch, *, annotated: bool) -> list[str]:
    """Each entry's peaks, a line a peak, in the fewest digits that read back exactly."""
    peaks = Peaks.of(entries["mz"], entries["intensity"])
    columns = [pa.array(peaks.mz).cast(pa.string()), pa.array(peaks.intensity).cast(pa.string())]
    if annotated:
        codes, errors = label_peaks(peaks, Peptides.of(entries["peptidoform"]), entries)
        rounded = pa.array(np.round(errors, 3) + 0, mask=codes == 0).cast(pa.string())
        columns.append(pc.binary_join_element_wise(labels(codes), rounded, "/", null_handling="skip"))
    lines = pc.binary_join_element_wise(*columns, "\t")
    return list(pc.binary_join(peaks.as_lists(lines), "\n").to_pylist())
