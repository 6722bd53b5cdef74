"""Tables for targeted and data-independent work: assays, transition lists and inclusion lists."""

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ingest.errors import UserError
from ingest.peptides.peptidoform import modification_mass, parse, unimod_id
from kb.export.text import as_cell
from kb.names import READERS, TABLES, one_of
from kb.spectra.annotation import CHARGE_MASK, CHARGE_SHIFT, ION_SHIFT, IONS, LAST_PLAIN_ION, ORDINAL_MASK, label_peaks
from kb.spectra.arrays import Peaks
from kb.spectra.peptides import Peptides

log = logging.getLogger(__name__)

_SERIES = [ion.series for ion in IONS[: LAST_PLAIN_ION + 1]]
_USUAL_FRAGMENTS = {"assay": 12, "transitions": 5}
# A fragment this near the precursor passes the quadrupole with it, and tells nothing.
PRECURSOR_EXCLUSION_TH = 2.0


@dataclass(frozen=True)
class Rules:
    table: str = "assay"
    fragments: int | None = None
    ions: str = "b,y,c,z"
    mz_range: tuple[float, float] = (200.0, 2000.0)
    min_ion_length: int = 3
    max_fragment_charge: int = 2
    reader: str | None = None  # The program that the table is for.
    has_mobility: bool = False

    def __post_init__(self) -> None:
        one_of("table", self.table, TABLES)
        if self.reader is not None:
            one_of("program", self.reader, READERS)
        for series in self.series:
            one_of("ion series", series, _SERIES[1:])
        if (self.fragments is not None and self.fragments < 1) or not self.mz_range[0] < self.mz_range[1]:
            raise UserError("Ask for at least one fragment, and give the m/z range from low to high.")

    @property
    def series(self) -> list[str]:
        return re.findall(r"[^,\s]", self.ions.lower()) or [self.ions]


def write(path: Path, entries: Iterable[pa.RecordBatch], rules: Rules, delimiter: str, genes: dict[str, str]) -> int:
    """Returns the number of precursors written."""
    n_entries = n_written = n_untimed = 0
    with path.open("wb") as file:
        for batch in entries:
            table = _table(batch, rules, genes)
            options = csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style="none")
            file.write(b"" if n_entries else (delimiter.join(table.column_names) + "\n").encode())
            csv.write_csv(table, file, options)
            n_entries += batch.num_rows
            n_untimed += pc.coalesce(batch["irt"], batch["library_rt_seconds"]).null_count
            n_written += len(table["TransitionGroupId"].unique())
    if n_written == 0:
        raise UserError("No entry has a fragment that meets the rules. Widen --mz-range or --ions.")
    if n_written < n_entries:
        log.warning(
            "Left out %s precursors, of which no fragment or m/z meets the rules.", f"{n_entries - n_written:,}"
        )
    if n_untimed:
        log.warning("%s precursors have no retention time, and an empty cell for it.", f"{n_untimed:,}")
    return n_written


def unimod_notation(peptidoform: str) -> str:
    """`(UniMod:1)PEPC(UniMod:4)K[+12.3456]`. A site holds one modification, so stacked ones are summed."""
    sequence, modifications = parse(peptidoform)
    parts = ["", *sequence, ""]
    for position in {position for position, _ in modifications}:
        tags = [tag for at, tag in modifications if at == position]
        number = unimod_id(tags[0]) if len(tags) == 1 else None
        label = f"(UniMod:{number})" if number else f"[{sum(map(modification_mass, tags)):+.4f}]"
        parts[position] = (parts[position] or "." * (position > 0 or not number)) + label
    return "".join(parts)


def _table(batch: pa.RecordBatch, rules: Rules, genes: dict[str, str]) -> pa.Table:
    precursors = pa.table(dict(_precursor_columns(batch, rules, genes)))
    if rules.table == "inclusion":
        mz = batch["precursor_mz"].to_numpy()
        return precursors.filter((mz >= rules.mz_range[0]) & (mz <= rules.mz_range[1]))
    rows, codes, mz, intensity = _fragments(batch, rules)
    table = precursors.take(rows)
    series, charges, ordinals = (
        pa.array(_SERIES).take(codes >> ION_SHIFT),
        codes >> CHARGE_SHIFT & CHARGE_MASK,
        codes & ORDINAL_MASK,
    )
    names = [
        table["TransitionGroupId"],
        "_",
        series,
        pa.array(ordinals).cast("string"),
        "_",
        pa.array(charges).cast("string"),
    ]
    for name, values in {
        "ProductMz": mz.round(5),
        "LibraryIntensity": intensity.round(1),
        "ProductCharge": charges,
        "FragmentType": series,
        "FragmentSeriesNumber": ordinals,
        "FragmentLossType": pa.repeat("noloss", len(rows)),
        "TransitionId": pc.binary_join_element_wise(*names, ""),
    }.items():
        table = table.append_column(name, [values] if not isinstance(values, pa.ChunkedArray) else values)
    return table


def _precursor_columns(batch: pa.RecordBatch, rules: Rules, genes: dict[str, str]) -> Iterator[tuple[str, object]]:
    entries = batch.select(["peptidoform", "charge", "is_decoy", "proteins"]).to_pylist()
    targets = batch["decoy_of"].to_pylist() if "decoy_of" in batch.column_names else [None] * len(entries)
    spelled = [unimod_notation(each["peptidoform"]) for each in entries]
    yield "PrecursorMz", pc.round(batch["precursor_mz"], 5)
    yield "PrecursorCharge", batch["charge"]
    yield "NormalizedRetentionTime", pc.coalesce(batch["irt"], pc.round(pc.divide(batch["library_rt_seconds"], 60), 3))
    yield "FullUniModPeptideName", spelled
    yield "PeptideSequence", batch["sequence"]
    yield "ProteinName", [as_cell(";".join(each["proteins"])) for each in entries]
    yield (
        "GeneName",
        [as_cell(";".join(sorted({genes[p] for p in each["proteins"] if p in genes}))) for each in entries],
    )
    # Two targets can have one decoy, so a decoy is named for its target.
    names = [
        f"DECOY_{unimod_notation(target)}" if target else name for target, name in zip(targets, spelled, strict=True)
    ]
    yield "TransitionGroupId", [f"{name}/{each['charge']}" for name, each in zip(names, entries, strict=True)]
    if rules.has_mobility:
        yield "PrecursorIonMobility", batch["ion_mobility"]
    yield "Decoy", batch["is_decoy"].cast(pa.int8())


def _fragments(batch: pa.RecordBatch, rules: Rules) -> tuple[np.ndarray, ...]:
    """Each entry's tallest ions, one peak for each: the entry's row, the ion, its calculated m/z, its intensity."""
    peaks = Peaks.of(batch["mz"], batch["intensity"])
    codes, errors = label_peaks(peaks, Peptides.of(batch["peptidoform"]), batch)
    rows, mz = np.repeat(np.arange(batch.num_rows), np.diff(peaks.offsets)), peaks.mz.astype(float) - errors
    allowed = np.flatnonzero(
        np.isin(codes >> ION_SHIFT, [_SERIES.index(series) for series in rules.series])
        & (codes & ORDINAL_MASK >= rules.min_ion_length)
        & (codes >> CHARGE_SHIFT & CHARGE_MASK <= rules.max_fragment_charge)
        & (mz >= rules.mz_range[0])
        & (mz <= rules.mz_range[1])
        & (np.abs(mz - batch["precursor_mz"].to_numpy()[rows]) > PRECURSOR_EXCLUSION_TH)
    )
    ordered = allowed[np.lexsort((-peaks.intensity[allowed], rows[allowed]))]
    ordered = ordered[np.sort(np.unique(rows[ordered] << 32 | codes[ordered], return_index=True)[1])]
    tallest = np.searchsorted(rows[ordered], rows[ordered])
    is_kept = np.arange(len(ordered)) - tallest < (rules.fragments or _USUAL_FRAGMENTS[rules.table])
    shares = peaks.intensity[ordered].astype(float) / peaks.intensity[ordered[tallest]]
    return rows[ordered[is_kept]], codes[ordered[is_kept]], mz[ordered[is_kept]], 10_000 * shares[is_kept]
