-- One row per target protein of a library: those accepted or, with no evidence to judge by, those its entries name.
create or replace view library_accessions as
select library, accession from built_picked_proteins where is_accepted and not is_decoy
union
select library, unnest(proteins)
from built_entries
join libraries using (library)
anti join built_picked_proteins using (library)
where origin <> 'built' and not is_decoy;
