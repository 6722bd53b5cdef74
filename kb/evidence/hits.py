"""Stage the hits of several searches in the temporary table `hits`, labelled target or decoy."""

import logging
from collections.abc import Sequence

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.evidence.datasets import Dataset
from kb.evidence.precursors import store_precursors
from kb.evidence.searches import Search
from kb.store.rows import create_temporary, scalar

log = logging.getLogger(__name__)

_HUGE = 1e308
_BOUNDS = {"e_value": (0.0, _HUGE), "p_value": (0.0, 1.0), "pep": (0.0, 1.0), "probability": (0.0, 1.0)}
# A few scores outside their kind's range are odd records. More show a score of another kind.
_MOST_OUTSIDE = 0.1


def stage_hits(con: Connection, searches: Sequence[Search], pool_peptides: Sequence[str]) -> None:
    """Needs `located`, and each search's FASTAs in `search_files`. Stores new precursors on the way."""
    _stage_searches(con, searches)
    con.execute(
        """
        create or replace temp table raw_hits as
        select
            (file_index::bigint << 32) + file_row_number as hit_id, search_id, run_id, spectrum_id, spectrum_key,
            hit.rank as engine_rank, peptidoform, sequence, charge, calculated_mz, proteins, scores,
            hit.is_decoy as is_flagged, is_background, shard, located.component, own_precursor_mz,
            hit.site_probability as stated_site_probability,
            scores[score_name] as stated_score,
            if(stated_score between lowest_score and highest_score, stated_score, null) as raw_score,
            if(is_co_isolated, own_precursor_mz, coalesce(own_precursor_mz, located.precursor_mz)) as precursor_mz,
            score_kind, fragmentation, is_ion_trap
        from read_parquet(?, filename = 'shard', hive_partitioning = false) as hit
        join located using (shard, query)
        join staged_searches using (search_id)
        """,
        [[str(shard.path) for search in searches for shard in search.shards]],
    )
    _join_repeats(con)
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
            hit_id, search_id, run_id, spectrum_id, component, spectrum_key, precursor_id, engine_rank,
            peptidoform, charge, sequence, il_sequence, length(sequence) as peptide_length,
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


def count_repeats(dataset: Dataset, searches: Sequence[Search]) -> None:
    shards = {str(shard.path): shard for search in searches for shard in search.shards}
    for path, n_repeats in dataset.con.execute(
        "select shard, sum(len(hit_ids) - 1) from repeats group by 1 order by 1"
    ).fetchall():
        if file_id := dataset.file_id(shards[path].sha256):
            dataset.leave_out(file_id, shards[path].source.path, "a repeat of a hit, whose proteins join it", n_repeats)


def count_unscored(dataset: Dataset, searches: Sequence[Search]) -> None:
    """Spectra with no usable value of their search's score are kept, and cannot be accepted."""
    shards = {str(shard.path): (search, shard) for search in searches for shard in search.shards}
    for path, n_unscored, n_outside, n_scored, lowest, highest in dataset.con.execute(
        """
        select
            shard, count(*) filter (where is_unscored), count(stated_score) filter (where is_unscored),
            count(*) filter (where not is_unscored), min(stated_score), max(stated_score)
        from (
            select min(shard) as shard, count(raw_score) = 0 as is_unscored, max(stated_score) as stated_score
            from raw_hits
            group by search_id, spectrum_id, component
        )
        group by shard
        order by shard
        """
    ).fetchall():
        search, shard = shards[path]
        name, file_id = search.score.name, dataset.file_id(shard.sha256)
        if n_outside > max(1, _MOST_OUTSIDE * n_scored):
            raise UserError(
                f"{search.name}: {name} runs from {lowest:g} to {highest:g}, which a score of kind "
                f"{search.score.kind} cannot. Give its kind with --score NAME:KIND."
            )
        if n_unscored and n_scored and not shard.rescorings and file_id:
            log.warning("%s: %s spectra have no usable %s.", shard.source.path.name, f"{n_unscored:,}", name)
            dataset.leave_out(file_id, shard.source.path, f"of the FDR only: no usable {name}", n_unscored)


def _join_repeats(con: Connection) -> None:
    """Some files list a hit again for each of its proteins, and far from its first row."""
    con.execute(
        """
        create or replace temp table repeats as
        select list(hit_id) as hit_ids, min(shard) as shard from raw_hits
        where hash(search_id, spectrum_id, peptidoform) in (
            select hash(search_id, spectrum_id, peptidoform) as key from raw_hits group by key having count(*) > 1
        )
        group by search_id, spectrum_id, component, peptidoform, charge
        having count(*) > 1
        """
    )
    if scalar(con, "select count(*) from repeats"):
        con.execute(
            """
            create or replace temp table raw_hits as
            with repeated as (
                from (select rowid as repeat, unnest(hit_ids) as hit_id from repeats) join raw_hits using (hit_id)
            )
            from raw_hits anti join repeated using (hit_id)
            union all by name
            select * exclude (repeat) replace (
                list_sort(list_distinct(flatten(list(proteins) over same))) as proteins,
                bool_and(coalesce(is_flagged, false)) over same as is_flagged
            )
            from repeated
            window same as (partition by repeat)
            qualify row_number() over (
                same order by if(score_kind in ('probability', 'higher'), -raw_score, raw_score), engine_rank, hit_id
            ) = 1
            """
        )


def _stage_searches(con: Connection, searches: Sequence[Search]) -> None:
    rows = [
        {"search_id": s.search_id, "score_name": s.score.name, "score_kind": s.score.kind}
        | dict(zip(("lowest_score", "highest_score"), _BOUNDS.get(s.score.kind, (-_HUGE, _HUGE)), strict=True))
        for s in searches
    ]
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
