"""Pieces that the text formats share."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.text.prefetching import prefetched
from kb import __version__
from kb.formulas import inert
from kb.spectra.annotation import Annotations, label_peaks, labels
from kb.spectra.arrays import Peaks
from kb.spectra.peptides import Peptides

Labeller = Callable[[Annotations], pa.Array]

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
    if (misplaced := release.get("false_localisation_rate")) is not None:
        lines.append(f"Expected false localisation rate {misplaced:.3%}")
    return [one_line(line).replace("=", ":") for line in lines + release["warnings"]]


def stated_fdr(release: Mapping[str, Any]) -> str | None:
    if release["is_fdr_controlled"] is False:
        return "not controlled"
    return None if release["precursor_fdr"] is None else f"{release['precursor_fdr']:.6f}"


def stated_sites(entry: Mapping[str, Any]) -> str | None:
    """The probability that a modified peptide's sites are right."""
    probability = entry.get("site_probability")
    return None if probability is None or "[" not in entry["peptidoform"] else f"{probability:.4f}"


def with_peak_lines(
    entries: Iterable[pa.RecordBatch], label: Labeller | None = None
) -> Iterator[tuple[dict[str, Any], str]]:
    """Each entry with `n_peaks`, and its peaks: a line for each, in the fewest digits that read back exactly."""
    for rows, lines in prefetched(_peak_lines(batch, label) for batch in entries):
        yield from zip(rows.to_pylist(), lines.to_pylist(), strict=True)


def _peak_lines(batch: pa.RecordBatch, label: Labeller | None) -> tuple[pa.RecordBatch, pa.Array]:
    peaks = Peaks.of(batch["mz"], batch["intensity"])
    columns = [pa.array(peaks.mz).cast(pa.string()), pa.array(peaks.intensity).cast(pa.string())]
    if label:
        columns.append(label(label_peaks(peaks, Peptides.of(batch["peptidoform"]), batch)))
    rows = batch.drop_columns(["mz", "intensity"]).append_column("n_peaks", pa.array(np.diff(peaks.offsets)))
    return rows, pc.binary_join(peaks.as_lists(pc.binary_join_element_wise(*columns, "\t")), "\n")


def sptxt_labels(found: Annotations) -> pa.Array:
    return with_errors(labels(found.codes), found)


def with_errors(names: pa.Array, found: Annotations) -> pa.Array:
    """`y7/0.002`, in Da."""
    rounded = pa.array(np.round(found.errors, 3) + 0, mask=found.codes == 0).cast(pa.string())
    return pc.binary_join_element_wise(names, rounded, "/", null_handling="skip")


def as_cell(text: str) -> str:
    """A user's text in a table without quotes: it ends no cell, and a spreadsheet takes it for no formula."""
    return str(inert(re.sub('[,"]', " ", one_line(text))))
