-- One row per search whose own threshold, and not the library's, decides its last entries. A search is cut just above
-- a decoy, so each of these admits about one false match that no decoy counts; many small searches add up to many.
create or replace view binding_searches as
select library, search_id
from (select distinct library, search_id from built_library_runs)
join searches using (search_id)
join (select library, min(score_threshold) as lowest_cut from built_fdr_windows group by library) using (library)
where fdr_method in ('decoys', 'zero_decoys') and score_threshold >= lowest_cut;
