"""Tables for targeted and data-independent work: assays, transition lists and inclusion lists."""

import logging
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ingest.errors import UserError
from ingest.spectra.mobility import unit_of
from kb.export import readers
from kb.export.notation import unimod_notation
from kb.export.text import as_cell
from kb.export.timing import timed
from kb.names import READERS, TABLES, one_of
from kb.spectra.annotation import CHARGE_MASK, CHARGE_SHIFT, ION_SHIFT, IONS, LAST_PLAIN_ION, ORDINAL_MASK, label_peaks
from kb.spectra.arrays import Peaks
from kb.spectra.peptides import Peptides

log = logging.getLogger(__name__)

_SERIES = [ion.series for ion in IONS[: LAST_PLAIN_ION + 1]]
_USUAL_FRAGMENTS = {"assay": 12, "transitions": 5}
_NO_FRAGMENT = "Left out %s precursors, of which no fragment or m/z meets the rules."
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
    has_uncertain_sites: bool = False

    def __post_init__(self) -> None:
        one_of("table", self.table, TABLES)
        if self.reader is not None:
            one_of("program", self.reader, READERS)
        for series in self.series:
            one_of("ion series", series, _SERIES[1:])
        if (self.fragments is not None and self.fragments < 1) or not self.mz_range[0] < self.mz_range[1]:
            raise UserError("Ask for at least one fragment, and give the m/z range from low to high.")
        if self.table == "inclusion" and self.reader not in (None, "skyline"):
            raise UserError("An inclusion list has no fragments, which DIA-NN and OpenSWATH need. Leave out --table.")
        if not self.series:
            raise UserError("DIA-NN reads b and y ions only. Give one of them in --ions.")

    @property
    def series(self) -> list[str]:
        asked = re.findall(r"[^,\s]", self.ions.lower()) or [self.ions]
        return [each for each in asked if self.reader != "diann" or each not in ("c", "z")]


def write(path: Path, entries: Iterable[pa.RecordBatch], rules: Rules, delimiter: str, genes: dict[str, str]) -> int:
    """Returns the number of precursors written."""
    options = csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style="none")
    is_assay, n_written = rules.table == "assay", 0
    notices: Counter[str] = Counter()
    declarations: set[str] = set()
    recent: deque[set[str]] = deque(maxlen=2)
    with path.open("wb") as file:

        def start_over() -> None:
            nonlocal n_written
            n_written = file.truncate(file.seek(0))
            for each in (notices, declarations, recent):
                each.clear()

        # A list for an instrument can hold an unscheduled precursor.
        for batch, scale in timed(entries, start_over if is_assay or rules.reader else None):
            named = _named(batch, rules.reader, recent, notices)
            table = _table(named, rules, genes)
            n_precursors = len(table["TransitionGroupId"].unique())
            notices[_NO_FRAGMENT] += named.num_rows - n_precursors
            notices.update(dict(readers.cautions(table, rules.reader)))
            if rules.reader == "diann":
                declarations |= readers.diann_declarations(table["FullUniModPeptideName"].unique().to_pylist())
            table = readers.fitted(table, rules.reader, scale, is_assay)
            file.write(b"" if file.tell() else (delimiter.join(table.column_names) + "\n").encode())
            csv.write_csv(table, file, options)
            n_written += n_precursors
    if n_written == 0:
        raise UserError("No entry has a fragment that meets the rules. Widen --mz-range or --ions.")
    for message, count in (+notices).items():
        log.warning(message, f"{count:,}")
    if declarations:
        log.warning("DIA-NN may not know some modifications. Run it with %s", " ".join(sorted(declarations)))
    return n_written


def _named(batch: pa.RecordBatch, reader: str | None, recent: deque[set[str]], notices: Counter[str]) -> pa.RecordBatch:
    """The entries that the reader can tell apart, with the columns `spelled` and `id`.

    Entries come in the order of their sequences, so a repeat has its like in this batch or the one before.
    """
    targets = batch["decoy_of"].to_pylist() if "decoy_of" in batch.column_names else [None] * batch.num_rows
    entries = batch.select(["peptidoform", "charge", "is_decoy"]).to_pylist()
    recent.append(set())
    rows: list[int] = []
    spellings, ids = [], []
    for row, (entry, target) in enumerate(zip(entries, targets, strict=True)):
        spelled = unimod_notation(entry["peptidoform"], reader)
        # Two targets can have one decoy, so a decoy is named for its target.
        name = f"{f'DECOY_{unimod_notation(target, reader)}' if target else spelled}/{entry['charge']}"
        if reader == "diann" and entry["is_decoy"] and not (target and rows and rows[-1] == row - 1):
            notices["Left out %s decoys that have no target, which DIA-NN needs."] += 1
        elif name in recent[0] or name in recent[-1]:
            notices["Left out %s precursors that this table would spell like another."] += 1
        else:
            recent[-1].add(name)
            rows.append(row)
            spellings.append(spelled)
            ids.append(name)
    kept = batch.take(pa.array(rows, pa.int64()))
    return kept.append_column("spelled", pa.array(spellings, "string")).append_column("id", pa.array(ids, "string"))


def _table(batch: pa.RecordBatch, rules: Rules, genes: dict[str, str]) -> pa.Table:
    precursors = pa.table(dict(_precursor_columns(batch, rules, genes)))
    added = _skyline_mobility(batch) if rules.has_mobility else {}
    if rules.has_uncertain_sites:
        added["SiteProbability"] = batch["site_probability"]
    if rules.table == "inclusion":
        mz = batch["precursor_mz"].to_numpy()
        table = pa.table(dict(zip(precursors.column_names, precursors.columns, strict=True)) | added)
        return table.filter((mz >= rules.mz_range[0]) & (mz <= rules.mz_range[1]))
    rows, codes, mz, intensity = _fragments(batch, rules)
    if rules.reader == "diann":
        rows, codes, mz, intensity = _paired(batch, rows, codes, mz, intensity)
    table = precursors.take(rows)
    series, charges, ordinals = (
        pa.array(_SERIES).take(codes >> ION_SHIFT),
        codes >> CHARGE_SHIFT & CHARGE_MASK,
        codes & ORDINAL_MASK,
    )
    ions, charge_texts = _joined(series, pa.array(ordinals).cast("string")), pa.array(charges).cast("string")
    columns = {
        "ProductMz": mz.round(5),
        "LibraryIntensity": intensity.round(1),
        "ProductCharge": charges,
        "FragmentType": series,
        "FragmentSeriesNumber": ordinals,
        "FragmentLossType": pa.repeat("noloss", len(rows)),
        "TransitionId": _joined(table["TransitionGroupId"], "_", ions, "_", charge_texts),
        "ProteinId": table["ProteinName"],
        **{name: values.take(rows) for name, values in added.items()},
        # The last cell is never empty, since DIA-NN would take the line before's for it.
        "Annotation": _joined(ions, "^", charge_texts),
    }
    return pa.table(dict(zip(table.column_names, table.columns, strict=True)) | columns)


def _joined(*parts: object) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "")


def _precursor_columns(batch: pa.RecordBatch, rules: Rules, genes: dict[str, str]) -> Iterator[tuple[str, object]]:
    shown = batch.select(["spelled", "sequence", "proteins"])
    if rules.reader == "diann":  # It pairs a decoy with the target of the same peptide.
        shown = shown.take(np.arange(batch.num_rows) - batch["is_decoy"].to_numpy(zero_copy_only=False))
    proteins = shown["proteins"].to_pylist()
    gene_names = [";".join(sorted({genes[p] for p in each if p in genes})) for each in proteins]
    yield "PrecursorMz", pc.round(batch["precursor_mz"], 5)
    yield "PrecursorCharge", batch["charge"]
    yield "NormalizedRetentionTime", pc.round(batch["time"], 5)
    yield "FullUniModPeptideName", shown["spelled"]
    yield "PeptideSequence", shown["sequence"]
    yield "ProteinName", pa.array([as_cell(";".join(each)) for each in proteins], "string")
    yield "GeneName", pa.array(list(map(as_cell, gene_names)), "string")
    yield "TransitionGroupId", batch["id"]
    if rules.has_mobility:
        yield "PrecursorIonMobility", batch["ion_mobility"]
    yield "Decoy", batch["is_decoy"].cast(pa.int8())


def _skyline_mobility(batch: pa.RecordBatch) -> dict[str, pa.Array]:
    """Skyline has columns of its own, and refuses a value without a unit."""
    values = batch["ion_mobility"]
    stated = batch["ion_mobility_unit"].to_pylist() if "ion_mobility_unit" in batch.column_names else repeat(None)
    units = pa.array([readers.SKYLINE_UNITS.get(u or "") for u in map(unit_of, values.to_pylist(), stated)], "string")
    return dict(zip(readers.SKYLINE_MOBILITY, (pc.if_else(units.is_valid(), values, None), units), strict=True))


def _paired(batch: pa.RecordBatch, *fragments: np.ndarray) -> tuple[np.ndarray, ...]:
    """Gives each decoy the b and y ions of the target before it, which DIA-NN takes to stand in one order."""
    is_decoy = np.append(batch["is_decoy"].to_numpy(zero_copy_only=False), False)
    rows, codes, mz, intensity = (each[~is_decoy[fragments[0]]] for each in fragments)
    copied = np.flatnonzero(is_decoy[rows + 1])
    peptides = Peptides.of(batch["peptidoform"])
    prefix = np.append(0, np.cumsum(peptides.masses))
    target, decoy = peptides.offsets[rows[copied]], peptides.offsets[rows[copied] + 1]
    is_b, ordinals = codes[copied] >> ION_SHIFT == _SERIES.index("b"), codes[copied] & ORDINAL_MASK
    cuts = np.where(is_b, ordinals, decoy - target - ordinals)
    gained = (prefix[decoy + cuts] - prefix[decoy]) - (prefix[target + cuts] - prefix[target])
    moved = mz[copied] + np.where(is_b, gained, -gained) / (codes[copied] >> CHARGE_SHIFT & CHARGE_MASK)
    both = map(np.append, (rows, codes, mz, intensity), (rows[copied] + 1, codes[copied], moved, intensity[copied]))
    order = np.argsort(np.append(rows, rows[copied] + 1), kind="stable")
    return tuple(each[order] for each in both)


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
