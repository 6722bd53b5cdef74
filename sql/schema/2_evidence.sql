-- One row per spectrum with a hit, without its peaks.
create table scans (
    spectrum_id bigint not null,
    run_id integer not null,
    spectrum_index integer,
    native_id varchar not null,
    scan integer,
    precursor_mz double,
    rt_seconds double,
    ion_mobility double,
    collision_energy float,
    spectrum_key ubigint not null,
    peaks_key ubigint,
    ion_mobility_unit varchar,
    faims_cv float,
    isolation_low double,
    isolation_high double
);

-- One row per spectrum with an accepted PSM: its peaks.
create table peaks (
    spectrum_id bigint not null,
    mz float[] not null,
    intensity float[] not null
);

-- One row per peptidoform and charge.
create table precursors (
    precursor_id bigint not null,
    peptidoform varchar not null,
    sequence varchar not null,
    charge tinyint not null,
    precursor_mz double not null,
    modifications varchar not null
);

-- One row per hit of any rank, target or decoy.
create table psms (
    psm_id bigint not null,
    search_id integer not null,
    spectrum_id bigint not null,
    precursor_id bigint not null,
    rank integer not null,
    engine_rank integer not null,
    score double,
    q_value double,
    pep float,
    is_decoy boolean not null,
    is_accepted boolean not null,
    passes_threshold boolean not null,
    is_adjusted boolean not null,
    is_background boolean not null,
    precursor_error_ppm float,
    precursor_error_da float,
    fragmentation varchar,
    is_ion_trap boolean not null,
    is_coarse_precursor boolean not null,
    reported_proteins varchar[] not null,
    engine_scores map(varchar, double) not null,
    component tinyint not null default 1,
    own_precursor_mz double,
    stated_site_probability float
);

-- One row per FASTA entry. An entry that several files hold, header and sequence alike, is stored once.
create table proteins (
    protein_id integer not null,
    accession varchar not null,
    target_accession varchar not null,
    identifier varchar not null,
    description varchar,
    gene varchar,
    organism varchar,
    existence tinyint,
    is_reviewed boolean not null,
    is_decoy boolean not null,
    sequence varchar not null,
    sequence_key uhugeint not null
);

-- One row per protein of a FASTA file.
create table fasta_entries (
    file_id integer not null,
    protein_id integer not null
);

-- One row per occurrence of a peptide in a protein, with I = L, for every sequence in `precursors`.
create table peptide_proteins (
    sequence varchar not null,
    accession varchar not null,
    start integer not null,
    protein_id integer not null,
    previous_residue varchar not null,
    next_residue varchar not null
);

-- One row per protein of an accepted peptide that its search's FASTA cannot place: a decoy that the engine
-- made itself, or any peptide of a search that came with no FASTA.
create table reported_peptide_proteins (
    search_id integer not null,
    sequence varchar not null,
    is_decoy boolean not null,
    target_accession varchar not null,
    is_reviewed boolean not null
);
