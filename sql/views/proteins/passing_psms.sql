-- One row per PSM of an identified precursor that passes the library's quality filter and score threshold.
create or replace view passing_psms as
select library, precursor_id, psm_id, search_id, spectrum_id, spectrum_key, score, pep, explained_intensity
from pooled_psms
join built_precursor_verdicts using (library, precursor_id)
semi join identified_precursors using (library, precursor_id)
where passes_quality and score >= score_threshold;
