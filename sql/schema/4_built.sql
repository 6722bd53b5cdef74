-- A table named built_X holds rows of the view X as the library's last build found them. Each view reads
-- the built tables of the stages before it, so no stage is computed twice.

-- The view `library_runs`, as last built.
create table built_library_runs (
    library varchar not null,
    search_id integer not null,
    run_id integer not null
);

-- The view `library_fastas`, as last built.
create table built_library_fastas (
    library varchar not null,
    file_id integer not null
);

-- The view `library_proteins`, as last built.
create table built_library_proteins (
    library varchar not null,
    protein_id integer not null,
    accession varchar not null,
    target_accession varchar not null,
    pair_key varchar not null,
    is_decoy boolean not null,
    is_reference boolean not null
);

-- The view `precursor_scores`, as last built.
create table built_precursor_scores (
    library varchar not null,
    precursor_id bigint not null,
    is_decoy boolean not null,
    score double,
    expected_false decimal(18, 9) not null
);

-- The view `fdr_windows`, as last built.
create table built_fdr_windows (
    library varchar not null,
    precursor_id bigint not null,
    length_bin integer not null,
    local_fdr double not null,
    score_threshold double,
    is_accepted boolean not null
);

-- The view `site_confidences`, as last built.
create table built_site_confidences (
    library varchar not null,
    precursor_id bigint not null,
    site_probability double not null,
    is_localised boolean not null
);

-- The view `displaced_site_variants`, as last built.
create table built_displaced_site_variants (
    library varchar not null,
    precursor_id bigint not null,
    best_precursor_id bigint not null
);

-- The view `precursor_proteins`, as last built.
create table built_precursor_proteins (
    library varchar not null,
    precursor_id bigint not null,
    accession varchar not null,
    pair_key varchar not null,
    is_decoy boolean not null,
    is_unique boolean not null
);

-- The view `protein_groups`, as last built.
create table built_protein_groups (
    library varchar not null,
    pair_key varchar not null,
    is_decoy boolean not null,
    group_key varchar not null,
    is_leading boolean not null
);

-- The view `picked_proteins`, as last built.
create table built_picked_proteins (
    library varchar not null,
    pair_key varchar not null,
    accession varchar not null,
    is_decoy boolean not null,
    score decimal(18, 6) not null,
    n_precursors integer not null,
    expected_false decimal(18, 9) not null,
    q_value double not null,
    is_accepted boolean not null
);

-- The view `precursor_verdicts`, as last built.
create table built_precursor_verdicts (
    library varchar not null,
    precursor_id bigint not null,
    is_decoy boolean not null,
    score_threshold double,
    lost_at varchar
);

-- The view `ambiguous_spectra`, as last built.
create table built_ambiguous_spectra (
    library varchar not null,
    precursor_id bigint not null,
    spectrum_key ubigint not null,
    rival_psm_id bigint not null
);

-- The view `ambiguous_entries`, as last built.
create table built_ambiguous_entries (
    library varchar not null,
    precursor_id bigint not null,
    rival_psm_id bigint not null
);

-- The view `quality_losses`, as last built.
create table built_quality_losses (
    library varchar not null,
    precursor_id bigint not null,
    reason varchar not null,
    other_precursor_id bigint
);

-- The view `entries`, as last built.
create table built_entries (
    library varchar not null,
    precursor_id bigint not null,
    is_decoy boolean not null,
    score double,
    proteins varchar[] not null,
    n_replicates integer not null,
    psm_id bigint,
    spectrum_id bigint,
    fragmentation varchar,
    is_ion_trap boolean not null,
    peaks_key ubigint not null,
    has_own_peaks boolean not null,
    expected_false decimal(18, 9),
    rt_seconds double,
    irt double,
    ion_mobility double,
    usi varchar,
    site_probability double,
    is_localised boolean
);
