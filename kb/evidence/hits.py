"""Stage the hits of several searches in the temporary table `hits`, labelled target or decoy."""

from collections.abc import Sequence

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from kb.evidence.precursors import store_precursors
from kb.evidence.searches import Search
from kb.store.rows import create_temporary


def stage_hits(con: Connection, searches: Sequence[Search], pool_peptides: Sequence[str]) -> None:
    """Needs `located`, and each search's FASTAs in `search_files`. Stores new precursors on the way."""
    _stage_searches(con, searches)
    con.execute(
        """
        create or replace temp table raw_hits as
        select
            row_number() over () as hit_id, search_id, run_id, spectrum_id, spectrum_key,
            hit.rank as engine_rank, peptidoform, sequence, charge, calculated_mz, proteins, scores,
            hit.is_decoy as is_flagged, is_background,
            if(isfinite(scores[score_name]), scores[score_name], null) as raw_score,
            score_kind, located.precursor_mz, fragmentation, is_ion_trap
        from read_parquet(?, filename = 'shard') as hit
        join located using (shard, query)
        join staged_searches using (search_id)
        """,
        [[str(shard.path) for search in searches for shard in search.shards]],
    )
    store_precursors(con, "select peptidoform, sequence, charge, calculated_mz as precursor_mz from raw_hits")
    con.execute(
        """
        create or replace temp table fasta_peptides as
        select distinct sequence, target_accession, is_decoy
        from peptide_proteins
        join searched_proteins using (protein_id)
        where sequence in (select sequence from raw_hits)
        """
    )
    con.execute(
        """
        create or replace temp table hits as
        with by_identifiers as (
            select hit_id, bool_and(is_decoy) as is_tagged
            from (select hit_id, search_id, unnest(proteins) as identifier from raw_hits)
            join identifier_labels using (search_id, identifier)
            group by hit_id
        ),
        by_fasta as (
            select sequence, bool_and(is_decoy) as is_only_in_decoys from fasta_peptides group by sequence
        ),
        reported as (
            select
                hit_id, search_id, replace(sequence, 'I', 'L') as il_sequence, is_only_in_decoys,
                coalesce(is_flagged, false) or coalesce(is_tagged, is_only_in_decoys, false) as is_reported_decoy
            from raw_hits
            left join by_identifiers using (hit_id)
            left join by_fasta using (sequence)
        ),
        labelled as (
            select
                hit_id, il_sequence,
                bool_and(is_reported_decoy) over (partition by search_id, il_sequence)
                    and coalesce(is_only_in_decoys, true) as is_database_decoy
            from reported
        )
        select
            hit_id, search_id, run_id, spectrum_id, spectrum_key, precursor_id, engine_rank, peptidoform, charge,
            sequence, il_sequence, length(sequence) as peptide_length,
            is_background,
            is_background and is_synthesised is not null as is_shared_background,
            is_database_decoy or (is_background and not is_shared_background) as is_decoy,
            score_kind,
            case
                when score_kind = 'e_value' or (score_kind = 'p_value' and raw_score < 1e-8) then raw_score
                when score_kind = 'p_value' and raw_score is not null then -ln(greatest(1 - raw_score, 1e-300))
            end as e_value,
            if(score_kind in ('probability', 'higher'), raw_score, -raw_score) as strength,
            false as is_adjusted
        from raw_hits
        join labelled using (hit_id)
        join precursor_ids using (peptidoform, charge)
        left join (select unnest(?::varchar[]) as il_sequence, true as is_synthesised) using (il_sequence)
        """,
        [list(pool_peptides)],
    )


def _stage_searches(con: Connection, searches: Sequence[Search]) -> None:
    rows = [{"search_id": s.search_id, "score_name": s.score.name, "score_kind": s.score.kind} for s in searches]
    create_temporary(con, "staged_searches", pa.Table.from_pylist(rows))
    labels = [s.labels.append_column("search_id", pa.repeat(s.search_id, s.labels.num_rows)) for s in searches]
    create_temporary(con, "reported_labels", pa.concat_tables(labels))
    con.execute(
        """
        create or replace temp table searched_proteins as
        select protein_id, identifier, target_accession, is_decoy, length(sequence) as n_residues
        from proteins
        where protein_id in (
            select protein_id from fasta_entries
            join search_files using (file_id)
            join staged_searches using (search_id)
        );
        -- A FASTA shows its convention better than the few proteins that a search may name.
        create or replace temp table identifier_labels as
        select
            search_id, identifier, is_swiss_prot,
            coalesce(listed.is_decoy, reported_labels.is_decoy) as is_decoy,
            coalesce(listed.target_accession, reported_labels.target_accession) as target_accession
        from reported_labels
        left join (select distinct on (identifier) * from searched_proteins order by identifier, is_decoy) as listed
            using (identifier)
        """
    )
