"""Bring the two layouts of Proteome Discoverer's databases to one, in temporary tables that SQLite keeps on disk.

A hit is known by `is_decoy`, `workflow` and `peptide`. Positions count from 1.
"""

import sqlite3
from pathlib import Path

from ingest.errors import UserError
from ingest.peptides.masses import PROTON
from ingest.results.discoverer_table import SCORES, VOLTAGES, key_of
from ingest.text.containers import sqlite_tables

_TABLES = """
    create temp table kb_hits (
        is_decoy, workflow, peptide, sequence, rank, stated_mass, listing, accessions, spectrum,
        run, number, minutes, mz, charge, voltage, mobility
    );
    create temp table kb_modifications (is_decoy, workflow, peptide, position, position_type, mass);
    create temp table kb_proteins (is_decoy, workflow, peptide, titles);
    create temp table kb_scores (is_decoy, workflow, peptide, name, value);
    create index temp.kb_modifications_of_hit on kb_modifications (is_decoy, workflow, peptide);
    create index temp.kb_proteins_of_hit on kb_proteins (is_decoy, workflow, peptide);
    create index temp.kb_scores_of_hit on kb_scores (is_decoy, workflow, peptide);
"""


class Columns:
    """A table's columns, if it exists, and those of them that nothing has asked for."""

    def __init__(self, con: sqlite3.Connection, table: str, alias: str) -> None:
        self.by_key = {key_of(name): name for (name,) in con.execute("select name from pragma_table_info(?)", [table])}
        self.unread = set(self.by_key.values())
        self._alias = alias

    def __call__(self, *keys: str) -> str:
        """SQL for the first of these that it has."""
        name = next((self.by_key[key] for key in keys if key in self.by_key), None)
        if name is None:
            return "null"
        self.unread.discard(name)
        return '{}."{}"'.format(self._alias, name.replace('"', '""'))


def has_psm_tables(con: sqlite3.Connection) -> bool:
    """As a .pdResult has, and an .msf from version 2.2 on."""
    tables = sqlite_tables(con)
    return "targetpsms" in tables and ("peptides" not in tables or has_rows(con, "TargetPsms"))


def has_rows(con: sqlite3.Connection, table: str) -> bool:
    return table.lower() in sqlite_tables(con) and bool(con.execute(f"select 1 from {table} limit 1").fetchone())


def stage(con: sqlite3.Connection, path: Path) -> set[str]:
    """Fill the temporary tables, and return the names of the hits' fields that were not read."""
    con.executescript(_TABLES)
    if has_psm_tables(con):
        return {name for side in ("Target", "Decoy") if has_rows(con, f"{side}Psms") for name in _psms(con, side)}
    return {name for end in ("", "_decoy") if has_rows(con, f"Peptides{end}") for name in _peptides(con, path, end)}


def spectrum_headers(con: sqlite3.Connection) -> str:
    """SQL for the older layout's spectra. `SpectrumHeaders.Mass` is MH+, and `MassPeaks.Mass` is m/z."""
    files = _first_of(con, "FileInfos", "WorkflowInputFiles")
    name = f"(select FileName from {files} where FileID = peak.FileID)" if files else "null"
    return f"""
        select
            header.SpectrumID as spectrum, coalesce({name}, 'file ' || peak.FileID) as run,
            header.FirstScan as number, header.RetentionTime as minutes,
            coalesce((header.Mass - {PROTON}) / nullif(header.Charge, 0) + {PROTON}, peak.Mass) as mz,
            header.Charge as charge, null as voltage, null as mobility,
            {Columns(con, "SpectrumHeaders", "header")("uniquespectrumid")} as peaks_id
        from SpectrumHeaders as header
        left join MassPeaks as peak on peak.MassPeakID = header.MassPeakID
    """


def _first_of(con: sqlite3.Connection, *tables: str) -> str | None:
    return next((table for table in tables if table.lower() in sqlite_tables(con)), None)


def _link(con: sqlite3.Connection, one: str, other: str) -> str | None:
    """A linking table is named for its two tables, in either order."""
    return _first_of(con, one + other, other + one)


def _peptides(con: sqlite3.Connection, path: Path, end: str) -> set[str]:
    hit, key = Columns(con, f"Peptides{end}", "hit"), f"{int(bool(end))}, 0, PeptideID"
    if con.execute(f"select count(*) > count(distinct PeptideID) from Peptides{end}").fetchone()[0]:
        raise UserError(f"{path} gives several hits one PeptideID. Export its PSMs as text or as mzIdentML.")
    con.execute(
        f"""
        insert into kb_hits
        select
            {key}, {hit("sequence")}, {hit("searchenginerank")}, null, null, null, own.spectrum,
            own.run, own.number, own.minutes, own.mz, own.charge, own.voltage, own.mobility
        from Peptides{end} as hit
        left join ({spectrum_headers(con)}) as own on own.spectrum = {hit("spectrumid")}
        """
    )
    parts = {
        "PeptidesAminoAcidModifications": f"""
            kb_modifications select {key}, Position + 1, 0, DeltaMass from {{}}
            left join AminoAcidModifications using (AminoAcidModificationID)""",
        "PeptidesTerminalModifications": f"""
            kb_modifications select {key}, null, PositionType, DeltaMass from {{}}
            left join AminoAcidModifications on AminoAcidModificationID = TerminalModificationID""",
        "PeptidesProteins": f"""
            kb_proteins select {key}, Description from {{}} join ProteinAnnotations using (ProteinID)""",
        "PeptideScores": f"""
            kb_scores select {key}, ScoreName, ScoreValue from {{}} join ProcessingNodeScores using (ScoreID)""",
        "CustomDataPeptides": f"""
            kb_scores select {key}, DisplayName, FieldValue from {{}} join CustomDataFields using (FieldID)""",
    }
    for table, insertion in parts.items():
        if has_rows(con, table + end):
            con.execute(f"insert into {insertion.format(table + end)}")
    return hit.unread - {"PeptideID"}


def _psms(con: sqlite3.Connection, side: str) -> set[str]:
    psms, proteins, is_decoy = f"{side}Psms", f"{side}Proteins", int(side == "Decoy")
    hit, info = Columns(con, psms, "hit"), Columns(con, "MSnSpectrumInfo", "info")
    own_key, key = (
        f"{is_decoy}, {hit('workflowid')}, {hit('peptideid')}",
        f"{is_decoy}, {psms}WorkflowID, {psms}PeptideID",
    )
    run, spectrum, voltage, joins = hit("spectrumfilename"), "null", hit(*VOLTAGES), ""
    if (file_id := hit("spectrumfileid")) != "null" and _first_of(con, "WorkflowInputFiles"):
        # The path tells apart files of one name, and the name tells apart workflows' files of one ID.
        is_its = f"file.FileID = {file_id} and instr(file.FileName, coalesce({run}, ''))"
        run = f"coalesce((select file.FileName from WorkflowInputFiles as file where {is_its}), {run})"
    run = f"coalesce({run}, 'file ' || {file_id})"
    if link := _link(con, psms, "MSnSpectrumInfo"):
        spectrum, voltage = "link.MSnSpectrumInfoSpectrumID", f"coalesce({voltage}, {info(*VOLTAGES)})"
        joins = f"""
            left join {link} as link on {psms}WorkflowID = hit.WorkflowID and {psms}PeptideID = hit.PeptideID
            left join MSnSpectrumInfo as info on info.WorkflowID = hit.WorkflowID and info.SpectrumID = {spectrum}
        """
    modified, listing = _link(con, psms, "FoundModifications"), hit("modifications")
    con.execute(
        f"""
        insert into kb_hits
        select
            {own_key}, {hit("sequence")}, {hit("searchenginerank", "rank")}, {hit("theoreticalmass")},
            {"null" if modified else listing}, {hit("parentproteinaccessions")}, {spectrum},
            {run}, {hit("firstscan")}, {hit("retentiontime")}, {hit("massovercharge")}, {hit("charge")},
            {voltage}, {hit("ionmobility")}
        from {psms} as hit {joins}
        """
    )
    if modified:
        con.execute(
            f"""
            insert into kb_modifications select {key}, link.Position, PositionType, DeltaMonoisotopicMass
            from {modified} as link left join FoundModifications on ModificationID = FoundModificationsModificationID
            """
        )
    if link := _link(con, proteins, psms):
        protein = Columns(con, proteins, "protein")
        con.execute(
            f"""
            insert into kb_proteins select {key}, coalesce({protein("fastatitlelines")}, {protein("accession")})
            from {link} join {proteins} as protein on protein.UniqueSequenceID = {proteins}UniqueSequenceID
            """
        )
    for name in sorted(SCORES.keys() & hit.by_key.keys()):
        con.execute(f"insert into kb_scores select {own_key}, ?, {hit(name)} from {psms} as hit", [name])
    return hit.unread
