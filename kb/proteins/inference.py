"""The part of a build's protein work that SQL does badly: kernels fill the tables that the protein views read."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection as Connection

from kb.evidence.occurrences import Sequences
from kb.proteins.apportioning import apportion, groups
from kb.proteins.substitutions import fewest_substitutions
from kb.spectra.arrays import Peaks, frozen
from kb.spectra.checklist import fragment_checks
from kb.spectra.peptides import Peptides
from kb.store.rows import arrow, insert_arrow, registered

# ProteinProphet's cap: no peptide alone makes a protein certain.
SUREST_PEPTIDE = 0.999
# Vouched-for results have no PEPs.
UNKNOWN_PEP = 0.01


def infer_proteins(con: Connection, library: str, checked: pa.Table | None) -> None:
    """`checked` are the last build's `peptides_to_check`, if the library's proteins are still the same."""
    con.execute("delete from protein_probabilities where library = ?", [library])
    _apportion(con, library)
    _find_near_known(con, library, checked)
    _check_single_psms(con, library)


def _apportion(con: Connection, library: str) -> None:
    con.execute(
        """
        create or replace temp table claimants as
        select
            *, dense_rank() over (order by peptide_set_key) - 1 as claimant,
            row_number() over (partition by peptide_set_key) = 1 as is_first
        from (
            select
                library, accession, min(pair_key) as pair_key, bit_xor(md5_number(peptide)) as peptide_set_key,
                count(*) as n_peptides, sum(n_psms) as n_psms
            from built_peptide_evidence
            where library = ?
            group by library, accession
        )
        """,
        [library],
    )
    # In an order set by content, so that the products round the same way every time.
    edges = arrow(
        con,
        f"""
        select
            md5_number_lower(peptide) as peptide_key, claimant, evidence.n_psms,
            least(1 - coalesce(pep, {UNKNOWN_PEP}), {SUREST_PEPTIDE}) as chance
        from built_peptide_evidence as evidence join claimants using (library, accession)
        where is_first
        order by peptide_key, claimant
        """,
    )
    if edges.num_rows == 0:
        return
    keys, claimants = edges["peptide_key"].to_numpy(), frozen(edges["claimant"], np.int64)
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    graph = np.append(starts, len(keys)), claimants, int(claimants.max()) + 1
    probabilities, counts = apportion(
        *graph, *(frozen(edges[name], np.float64)[starts] for name in ("chance", "n_psms"))
    )
    found = {
        "claimant": np.arange(len(counts)),
        "group_key": groups(*graph),
        "probability": probabilities.round(4),
        "adjusted_count": counts.round(3),
    }
    with registered(con, "apportioned", pa.table(found)):
        con.execute(
            "insert into protein_probabilities by name "
            "select * exclude (claimant, is_first) from claimants join apportioned using (claimant)"
        )


def peptides_to_check(con: Connection, library: str) -> pa.Table:
    """Those that might be taken for a missing protein's."""
    return arrow(
        con,
        """
        select distinct library, peptide from built_peptide_evidence
        where library = $1 and is_unique and length(peptide) >= 9
            and accession in (
                select accession from proteins
                semi join (from built_library_proteins where library = $1) using (protein_id)
                where existence > 1
            )
        """,
        [library],
    )


def _find_near_known(con: Connection, library: str, checked: pa.Table | None) -> None:
    peptides = peptides_to_check(con, library)
    is_checked = pc.is_in(
        peptides["peptide"], (peptides.slice(0, 0) if checked is None else checked)["peptide"].combine_chunks()
    )
    with registered(con, "checked", peptides.filter(is_checked)):
        query = "delete from near_known_peptides where library = ? and peptide not in (select peptide from checked)"
        con.execute(query, [library])
    if (peptides := peptides.filter(pc.invert(is_checked))).num_rows:
        known = arrow(
            con,
            "select sequence from built_library_proteins as listed join proteins using (protein_id) "
            "where library = ? and existence = 1 and not listed.is_decoy",
            [library],
        )
        fewest = fewest_substitutions(Sequences.of(peptides["peptide"]), Sequences.of(known["sequence"]), 1)
        insert_arrow(con, "near_known_peptides", peptides.filter(fewest <= 1))


def _check_single_psms(con: Connection, library: str) -> None:
    con.execute(
        """
        create or replace temp table chosen as
        select library, accession, psm_id, spectrum_id, peptidoform, charge, fragmentation, is_ion_trap
        from precursors
        join (
            from built_entries
            join built_precursor_proteins using (library, precursor_id)
            semi join (from protein_probabilities where n_psms = 1) using (library, accession)
            where library = ?
        ) using (precursor_id)
        """,
        [library],
    )
    con.execute(
        "delete from single_psm_checks where library = ? "
        "and (accession, psm_id) not in (select (accession, psm_id) from chosen)",
        [library],
    )
    singles = arrow(
        con,
        """
        with unchecked as (from chosen anti join single_psm_checks using (library, accession, psm_id))
        from peaks join unchecked using (spectrum_id)
        """,
    )
    if singles.num_rows:
        found = fragment_checks(
            Peaks.of(singles["mz"], singles["intensity"]), Peptides.of(singles["peptidoform"]), singles
        )
        keys = {name: singles[name] for name in ("library", "accession", "psm_id")}
        insert_arrow(con, "single_psm_checks", pa.table(keys | found))
