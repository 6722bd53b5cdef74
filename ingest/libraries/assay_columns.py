"""The columns of an assay table, which has a row for each fragment, under the names that programs give them."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.errors import UserError, cause_of
from ingest.libraries.stated_ions import ion_of_cells
from ingest.report import Report
from ingest.spectra.batches import Integers
from ingest.text.tables import Numbers

# Of a field's columns, the first that a row fills counts.
FIELDS = {
    "peptide": "FullUniModPeptideName ModifiedPeptideSequence ModifiedPeptide ModifiedSequence FullPeptideName "
    "PeptideModifiedSequence modification_sequence",
    "labelled": "LabeledPeptide LabeledSequence",
    "sequence": "PeptideSequence StrippedPeptide StrippedSequence Sequence",
    "charge": "PrecursorCharge Charge prec_z",
    "precursor_mz": "PrecursorMz Q1",
    "id": "TransitionGroupId TransitionGroupName Precursor.Id",
    "run": "FileName ReferenceRun",
    "proteins": "Protein.Ids ProteinId UniProtIds UniprotId ProteinGroups ProteinGroup ProteinName Protein.Names "
    "Protein",
    "decoy": "Decoy IsDecoy TransitionIsDecoy",
    "irt": "iRT NormalizedRetentionTime Tr_recalibrated RetentionTimeCalculatorScore RetentionTime RT RT_detected",
    "rt_seconds": "AverageExperimentalRetentionTime",
    "ion_mobility": "PrecursorIonMobility IonMobility IM",
    "minutes": "ExplicitRetentionTime",
    "explicit_mobility": "ExplicitIonMobility",
    "mobility_unit": "ExplicitIonMobilityUnits",
    "mz": "ProductMz FragmentMz Q3",
    "intensity": "LibraryIntensity RelativeIntensity RelativeFragmentIntensity RelativeFragmentIonIntensity",
    "detecting": "DetectingTransition",
    "series": "FragmentType FragmentIonType ProductType ProductIonType frg_type",
    "ordinal": "FragmentSeriesNumber FragmentNumber FragmentIonOrdinal frg_nr",
    "fragment_charge": "FragmentCharge ProductCharge FragmentIonCharge ProductIonCharge frg_z",
    "loss": "FragmentLossType FragmentIonLossType ProductLossType ProductIonLossType LossNeutralMass",
    "label": "Annotation",
}
NOT_DETECTING = "a transition that does not detect its precursor"
ION = pa.struct([("series", pa.string()), ("ordinal", pa.int16()), ("charge", pa.int8()), ("loss", pa.float64())])

_RESTATED = r"int ?modified ?peptide|(peptide ?group ?|isotope ?)?label ?(type)?|ccs|ptm.site.confidence"
_EMPTY = pa.array(["", "-", "NA", "N/A", "#N/A", "NaN", "nan", "null", "NULL", "None"])
_FLAGS = dict.fromkeys(("1", "1.0", "true", "t", "yes", "+", "decoy", "wahr", "vrai"), True)
_FLAGS |= dict.fromkeys(("0", "0.0", "false", "f", "no", "target", "falsch", "faux"), False)
_ALL_DECOYS = r"(?i)^(\d+/)?decoy[^;/]*([;/] ?decoy[^;/]*)*$"
_APART = "\x1f"


class Rows(NamedTuple):
    cells: pa.Table  # As text, under the file's names.
    numbers: Integers  # By which a message names each row.


def squeezed(name: str) -> str:
    return re.sub(r'[\s_."#]', "", name.lower())


def columns_of(field: str, names: Sequence[str]) -> list[str]:
    return [name for known in FIELDS[field].split() for name in names if squeezed(name) == squeezed(known)]


class Columns:
    """Reads one table's cells. `place` is what its rows are called in a message."""

    def __init__(self, path: Path, report: Report, names: Sequence[str], place: str, delimiter: str = "\t") -> None:
        self.path, self.report, self.place, self._numbers = path, report, place, Numbers(delimiter)
        self._of = {field: columns_of(field, names) for field in FIELDS}
        self.read = list(dict.fromkeys(name for own in self._of.values() for name in own))
        if repeated := [name for name in self.read if names.count(name) > 1]:
            raise UserError(f"{path} has two columns named {repeated[0]!r}. Remove one.")
        report.account(set(names) - {"", *self.read}, _RESTATED)
        if any(squeezed(name).startswith("excludefrom") for name in names):
            report.decisions.append("fragments that are excluded from the assay or from quantification are peaks too")

    def transitions(self, rows: Rows) -> pa.Table:
        """A row for each detecting transition: its precursor's fields and `key`, and itself as a list `fragments`."""
        text = {field: self._text(rows.cells, field) for field in FIELDS}
        is_blank = pc.and_(text["mz"].is_null(), pc.coalesce(text["peptide"], text["sequence"]).is_null())
        is_header = pc.is_in(pc.utf8_lower(text["mz"]), pa.array([name.lower() for name in self._of["mz"]], "string"))
        is_kept = ~pc.or_(is_blank, is_header).to_numpy(zero_copy_only=False)
        text["detecting"] = pc.if_else(is_kept, text["detecting"], None)
        is_detecting = self._flags(text["detecting"], rows.numbers, True)
        if not is_detecting.all():
            self.report.left_out[NOT_DETECTING] += int((~is_detecting).sum())
        is_kept &= is_detecting
        lines = rows.numbers[is_kept]
        text = text if is_kept.all() else {field: cells.filter(is_kept) for field, cells in text.items()}
        numbers = {
            field: self._reals(text[field], lines)
            for field in (
                "precursor_mz",
                "mz",
                "intensity",
                "irt",
                "rt_seconds",
                "minutes",
                "ion_mobility",
                "explicit_mobility",
            )
        }
        if (empty := pc.index(numbers["mz"].is_null(), True).as_py()) >= 0:
            raise self._refusal(lines[empty], "the fragment has no m/z")
        is_decoy = pa.array(
            self._flags(text["decoy"], lines, False)
            | self._each(text["proteins"], lines, lambda cell: bool(re.match(_ALL_DECOYS, cell)), "bool", False)
            | pc.starts_with(text["id"], "DECOY").fill_null(False).to_numpy(zero_copy_only=False)
        )
        peptide = pc.coalesce(text["peptide"], text["labelled"], text["sequence"])
        identity = peptide, text["labelled"], text["charge"], pc.coalesce(text["id"], text["precursor_mz"]), text["run"]
        fragments = pa.StructArray.from_arrays(
            [numbers.pop("mz"), numbers.pop("intensity"), _ions(text)], ["mz", "intensity", "ion"]
        )
        return pa.table(
            {
                "key": _joined(*identity, is_decoy.cast("string")),
                "line": lines,
                "peptide": peptide,
                "labelled": text["labelled"],
                "charge": self._each(text["charge"], lines, lambda cell: self._numbers.whole(cell) or 0, "int64", 0),
                "proteins": text["proteins"],
                "is_decoy": is_decoy,
                "mobility_unit": text["mobility_unit"],
                **numbers,
                "fragments": pa.ListArray.from_arrays(np.arange(len(lines) + 1, dtype=np.int32), fragments),
            }
        )

    def _text(self, cells: pa.Table, field: str) -> pa.Array:
        found = pa.nulls(cells.num_rows, pa.string())
        for name in self._of[field]:
            if found.null_count:
                own = pc.utf8_trim_whitespace(cells[name].combine_chunks())
                found = pc.coalesce(found, pc.if_else(pc.is_in(own, _EMPTY), None, own))
        return found

    def _reals(self, cells: pa.Array, lines: Integers) -> pa.Array:
        try:
            return cells.cast(pa.float64())
        except pa.ArrowInvalid:
            return pa.array(self._each(cells, lines, self._numbers.real, "float64", None), from_pandas=True)

    def _flags(self, cells: pa.Array, lines: Integers, default: bool) -> np.ndarray:
        return self._each(cells, lines, _flag, "bool", default)

    def _each(
        self, cells: pa.Array, lines: Integers, read: Callable[[str], Any], kind: str, default: object
    ) -> np.ndarray:
        """Each distinct cell is read once."""
        distinct, values = cells.dictionary_encode(), []
        for cell in distinct.dictionary.to_pylist():
            try:
                values.append(read(cell))
            except ValueError as error:
                raise self._refusal(lines[pc.index(cells, cell).as_py()], cause_of(error)) from error
        found: np.ndarray = np.array([*values, default], kind)[distinct.indices.fill_null(-1).to_numpy()]
        return found

    def _refusal(self, line: int, cause: str) -> UserError:
        return UserError(f"{self.path}, {self.place} {line}: {cause}. Mend it, or export the file again.")


def _flag(cell: str) -> bool:
    if cell.lower() not in _FLAGS:
        raise ValueError(f"{cell[:60]!r} is neither 1 nor 0, and neither true nor false")
    return _FLAGS[cell.lower()]


def _joined(*columns: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*columns, _APART, null_handling="replace")


def _ions(text: dict[str, pa.Array]) -> pa.Array:
    labels = pc.list_element(pc.split_pattern(text["label"], "/", max_splits=1), 0)
    distinct = _joined(text["series"], text["ordinal"], text["fragment_charge"], text["loss"], labels)
    distinct = distinct.dictionary_encode()
    ions = [ion_of_cells(*cells.split(_APART, 4)) for cells in distinct.dictionary.to_pylist()]
    return pa.array(ions, ION).take(distinct.indices)
