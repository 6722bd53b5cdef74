-- One row per protein with evidence, where proteins compete in groups (The 2022). A protein whose precursors another
-- has too joins that one's group. Groups that then fail the FDR merge with those that share their best precursor.
create or replace view protein_groups as
with keyed_evidence as materialized (
    select protein_evidence.*, hash(peptidoform, charge) as precursor_key
    from protein_evidence
    join precursors using (precursor_id)
    semi join (from library_settings where group_proteins) using (library)
),
reviewed as (
    select library, pair_key, bool_or(is_reviewed) as is_reviewed
    from built_library_proteins join proteins using (protein_id)
    where not proteins.is_decoy
    group by library, pair_key
)
from grouped_proteins('keyed_evidence', 'reviewed', 'library_settings');
