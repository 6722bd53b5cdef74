"""The file's invariants, each as a query for the rows that break it."""

from kb.store.definitions import NUMBERED

KEYS = {
    "operations": ["operation_id"],
    "datasets": ["dataset_id", "dataset"],
    "source_files": ["file_id", "dataset_id, sha256"],
    "runs": ["run_id"],
    "searches": ["search_id"],
    "scans": ["spectrum_id", "run_id, native_id"],
    "peaks": ["spectrum_id"],
    "precursors": ["precursor_id", "peptidoform, charge"],
    "psms": ["psm_id", "search_id, spectrum_id, component, rank"],
    "proteins": ["protein_id"],
    "peptide_proteins": ["sequence, protein_id, start"],
    "explained_intensities": ["psm_id, fragment_tolerance_da, precursor_exclusion_th"],
    "libraries": ["library"],
    "entry_peaks": ["peaks_key"],
    "library_searches": ["library_search_id"],
    "library_hits": ["library_search_id, query, rank"],
    "releases": ["library, release"],
    "entry_spectra": ["library, precursor_id"],
    "built_entries": ["library, precursor_id"],
    "respelled_precursors": ["library, precursor_id"],
}

# A column with one of these names refers to that table, wherever it stands.
OWNERS = NUMBERED | {
    "precursor_id": "precursors",
    "spelled_precursor_id": "precursors",
    "protein_id": "proteins",
    "library": "libraries",
    "library_search_id": "library_searches",
}

OF_WHOLE_EVIDENCE = {
    "peaks are stored for exactly the accepted PSMs": """
        with needed as (
            select distinct spectrum_id from psms join scans using (spectrum_id)
            where is_accepted and peaks_key is not null
        )
        (from needed except select spectrum_id from peaks) union all (select spectrum_id from peaks except from needed)
    """,
    "searches hold the PSMs that they counted": """
        from searches
        left join (
            select
                search_id, count(distinct spectrum_id) as n_best,
                count(*) filter (where is_accepted and not is_decoy) as n_accepted_targets,
                count(*) filter (where is_accepted and is_decoy) as n_accepted_decoys
            from psms
            group by search_id
        ) using (search_id)
        where (n_spectra, n_targets, n_decoys) is distinct from (n_best, n_accepted_targets, n_accepted_decoys)
    """,
    "q-values follow from the scores": """
        with best as (
            select
                search_id as fdr_group, score, is_decoy, q_value as stored,
                if(fdr_method = 'pep', pep, is_decoy::integer)::decimal(18, 9) as expected_false
            from psms join searches using (search_id)
            where q_value is not null
        )
        from q_values('best') where abs(q_value - stored) > 1e-6
    """,
}
RULES = {
    "peptides are where they are mapped": """
        from peptide_proteins as found join proteins using (protein_id)
        where translate(substring(proteins.sequence, start, length(found.sequence)), 'IJ', 'LL')
            <> translate(found.sequence, 'IJ', 'LL')
    """,
    "proteins have their stored hashes": """
        from proteins where sequence_key <> md5_number(replace(sequence, 'I', 'L'))
    """,
    "entries have their own peaks": "from built_entries anti join entry_peaks using (peaks_key) where has_own_peaks",
    "entries have their spectra": "from built_entries anti join peaks using (spectrum_id) where not has_own_peaks",
    "every library has a release": "from libraries anti join releases using (library)",
}
