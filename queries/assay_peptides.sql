-- The precursors to monitor for a protein: its proteotypic picks, with their library spectra.
-- $library: the library [main]
-- $accession: the protein, or its gene
select pick, picked.peptidoform, picked.charge, coverage, n_searches, precursor_mz, library_rt_seconds, n_replicates, usi
from proteotypic_precursors as picked
left join entry_details as entry on entry.library = picked.library and entry.precursor_id = picked.precursor_id
where picked.library = $library
    and picked.accession in (
        select coalesce(grouped.group_key, pair_key)
        from protein_probabilities
        left join (select * from protein_groups where not is_decoy) as grouped using (library, pair_key)
        where library = $library and accession = $accession
    )
order by pick;
