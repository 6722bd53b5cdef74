-- One row per genome annotation and target protein: whether its peptides can be placed, or why not.
create or replace view protein_fits as
select
    annotation, proteins.accession,
    case when bool_or(fit = 'fits') then 'fits' else coalesce(max(fit), 'no coding sequence') end as fit,
    protein_id
from proteins
cross join (select distinct annotation from coding_sequences)
left join coding_fits using (annotation, protein_id)
where not is_decoy
group by annotation, proteins.accession, protein_id;
