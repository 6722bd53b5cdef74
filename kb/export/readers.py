"""What DIA-NN, OpenSWATH and Skyline each need of a table, and what they would misread in one."""

import re
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from ingest.columns import replaced
from ingest.peptides.peptidoform import modification_mass
from ingest.spectra.mobility import DRIFT_TIME, INVERSE_MOBILITY
from kb.export.timing import SECONDS

SKYLINE_UNITS = {INVERSE_MOBILITY: "inverse_K0_Vsec_per_cm2", DRIFT_TIME: "drift_time_msec"}
SKYLINE_MOBILITY = ["ExplicitIonMobility", "ExplicitIonMobilityUnits"]
# Skyline knows a decoy by a shifted precursor, and shifts its own reversed ones this far.
SKYLINE_DECOY_SHIFT_TH = 10

_BUILT_INTO_DIANN = {
    f"UniMod:{number}"
    for number in (1, 4, 5, 7, 21, 23, 26, 27, 28, 30, 35, 122, 129, 254, 255, 259, 267, 268, 269, 385, 401)
}
_RENAMED = "OpenMS keeps their m/z, but in files that it writes the mass is dropped or becomes a near one."
_TWO_ON_A_RESIDUE = r"^(\([^)]*\)|\[[^\]]*\])[A-Z][(\[]|\.[(\[]"


def fitted(table: pa.Table, reader: str | None, scale: str | None, is_assay: bool) -> pa.Table:
    """The default table, changed for one program."""
    if reader is None:
        return table
    if reader != "skyline":
        if reader == "diann" and "PrecursorIonMobility" in table.column_names:
            table = replaced(table, PrecursorIonMobility=pc.if_else(_is_inverse(table), table[SKYLINE_MOBILITY[0]], 0))
        return _without(table, SKYLINE_MOBILITY)
    shifts = pc.multiply(table["Decoy"], SKYLINE_DECOY_SHIFT_TH)
    table = replaced(table, PrecursorMz=pc.round(pc.add(table["PrecursorMz"], shifts), 5))
    table = replaced(table, Decoy=table["Decoy"].cast(pa.bool_()))
    if "ProductMz" not in table.column_names:  # A precursor alone is a transition to itself.
        table = table.append_column("ProductMz", table["PrecursorMz"])
        table = table.append_column("ProductCharge", table["PrecursorCharge"])
    # An assay library must have iRTs, for which minutes serve: Skyline fits a line from them to each run.
    time = "ExplicitRetentionTime" if scale == SECONDS and not is_assay else "iRT"
    table = table.rename_columns({"NormalizedRetentionTime": time})
    return _without(table, ["PrecursorIonMobility", "ProteinId", "Annotation", *[time] * (scale is None)])


def cautions(table: pa.Table, reader: str | None) -> Iterator[tuple[str, int]]:
    """What a program would get wrong in the default table, and for how many precursors."""
    peptides, flagged = table["FullUniModPeptideName"], {}
    is_decoy = table["Decoy"].cast(pa.bool_())
    if reader is None:
        flagged["are decoys, which DIA-NN cannot pair and Skyline takes for targets. Use --for."] = is_decoy
        flagged["have two modifications on an end residue, which Skyline cannot read. Use --for skyline."] = (
            pc.match_substring_regex(peptides, _TWO_ON_A_RESIDUE)
        )
        if "FragmentType" in table.column_names:
            is_electron = pc.is_in(table["FragmentType"], pa.array(["c", "z"]))
            flagged["have c or z ions, which DIA-NN misreads. Use --for diann."] = is_electron
    elif reader == "diann":
        flagged["are decoys. DIA-NN then turns off its own, which it advises against."] = is_decoy
    if reader != "diann":
        message = "Define any that Skyline lacks in its peptide settings." if reader == "skyline" else _RENAMED
        flagged[f"have a mass for a modification. {message}"] = pc.match_substring(peptides, "[")
    if "PrecursorIonMobility" in table.column_names:
        has_value = table["PrecursorIonMobility"].is_valid()
        flagged["have no ion mobility, so a search that extracts by mobility may miss them."] = pc.invert(has_value)
        if reader in (None, "diann"):
            message = "have a mobility other than 1/K0, which DIA-NN cannot use. With --for diann it is 0."
            flagged[message] = pc.and_not(has_value, _is_inverse(table))
        if reader in (None, "skyline"):
            message = "have a mobility of unknown unit, which is kept from Skyline."
            flagged[message] = pc.and_(has_value, table[SKYLINE_MOBILITY[0]].is_null())
    for message, is_flagged in flagged.items():
        yield f"%s precursors {message}", len(table["TransitionGroupId"].filter(is_flagged).unique())


def diann_declarations(peptides: Iterable[str]) -> set[str]:
    """The options that name the modifications that DIA-NN may not know."""
    names = {name for peptide in peptides for name in re.findall(r"[(\[]([^)\]]+)", peptide)}
    return {f"--mod {name},{modification_mass(name)}" for name in names - _BUILT_INTO_DIANN}


def _is_inverse(table: pa.Table) -> pa.ChunkedArray:
    return pc.equal(table[SKYLINE_MOBILITY[1]], SKYLINE_UNITS[INVERSE_MOBILITY]).fill_null(False)


def _without(table: pa.Table, names: list[str]) -> pa.Table:
    return table.select([name for name in table.column_names if name not in names])
