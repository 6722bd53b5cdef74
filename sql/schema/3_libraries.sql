-- One row per named library.
create table libraries (
    library varchar not null,
    origin varchar not null
);

-- One row per setting of a library; `library_settings` gives them their types.
create table settings (
    library varchar not null,
    name varchar not null,
    value varchar not null
);

-- One row per condition on the runs of a library. Values of one key are alternatives; all keys must hold.
create table library_filters (
    library varchar not null,
    key varchar not null,
    value varchar not null,
    is_negated boolean not null
);

-- One row per accepted PSM and tolerance: the measurement behind the spectrum quality filter.
create table explained_intensities (
    psm_id bigint not null,
    fragment_tolerance_da double not null,
    precursor_exclusion_th double not null,
    explained_intensity float not null,
    is_shifted boolean,
    site_probability float
);

-- One row per precursor with candidates: the outcome of its spectrum work, which a build redoes only when
-- `candidates_key` changes.
create table entry_spectra (
    library varchar not null,
    precursor_id bigint not null,
    evidence_key ubigint not null,
    candidates_key ubigint not null,
    psm_id bigint not null,
    n_candidates integer not null,
    n_replicates integer not null,
    mean_cosine float,
    peaks_key ubigint not null,
    has_own_peaks boolean not null,
    used_psm_ids bigint[],
    set_aside_psm_ids bigint[]
);

-- One row per candidate of a representative with many: what an update needs to compare only the candidates that changed.
create table cosine_sums (
    library varchar not null,
    precursor_id bigint not null,
    spectrum_id bigint not null,
    peaks_key ubigint not null,
    tolerance_da double not null,
    cosine_sum bigint not null
);

-- One row per library spectrum that is no stored spectrum: a consensus, a cut one, or an imported one.
create table entry_peaks (
    peaks_key ubigint not null,
    mz float[] not null,
    intensity float[] not null
);

-- One row per entry inspected for quality level Q1 or Q2, which a build redoes only when `inspection_key` changes.
create table entry_purities (
    library varchar not null,
    precursor_id bigint not null,
    inspection_key ubigint not null,
    impurity float not null
);

-- One row per ordered pair of inspected entries with similar spectra, like precursors and unlike peptides.
create table similar_entries (
    library varchar not null,
    precursor_id bigint not null,
    other_precursor_id bigint not null,
    cosine float not null
);

-- One row per imported library: its file.
create table library_files (
    library varchar not null,
    path varchar not null,
    format varchar not null,
    sha256 varchar not null,
    n_records bigint not null,
    left_out map(varchar, varchar) not null,
    decisions varchar[],
    unread_fields varchar[]
);

-- One row per FASTA file to which an imported library was mapped.
create table import_fastas (
    library varchar not null,
    path varchar not null,
    sha256 varchar not null
);

-- One row per protein of those FASTA files that holds a peptide of the imported library.
create table imported_proteins (
    library varchar not null,
    accession varchar not null,
    gene varchar,
    description varchar,
    sequence varchar not null
);

-- One row per precursor that counts towards another in a library, from which it differs only by I and L.
create table respelled_precursors (
    library varchar not null,
    precursor_id bigint not null,
    spelled_precursor_id bigint not null
);

-- One row per precursor of an imported library, with its replicates merged.
create table imported_entries (
    library varchar not null,
    precursor_id bigint not null,
    is_decoy boolean not null,
    proteins varchar[] not null,
    n_replicates integer not null,
    fragmentation varchar,
    is_ion_trap boolean not null,
    rt_seconds double,
    irt double,
    ion_mobility double,
    usi varchar,
    peaks_key ubigint not null,
    ion_mobility_unit varchar,
    stated_ions struct(mz float, ion varchar)[]
);

-- One row per operand of a combined library.
create table library_operands (
    library varchar not null,
    operation varchar not null,
    operand_order integer not null,
    operand varchar not null
);

-- One row per build of a library that changed its content, settings or inputs.
create table releases (
    library varchar not null,
    release integer not null,
    digest varchar not null,
    n_precursors bigint not null,
    n_decoy_precursors bigint not null,
    precursor_fdr double,
    precursor_fdr_bound double,
    precursor_fdr_with_searches double,
    naive_precursor_fdr double,
    n_proteins bigint not null,
    n_decoy_proteins bigint not null,
    protein_fdr double,
    protein_fdr_bound double,
    naive_protein_fdr double,
    is_fdr_controlled boolean,
    unchecked_share double,
    warnings varchar[] not null,
    settings map(varchar, varchar) not null,
    inputs struct(dataset varchar, role varchar, path varchar, sha256 varchar)[] not null,
    operation_id integer not null,
    n_entry_proteins bigint,
    false_localisation_rate double
);

-- One row per stage of a release: the precursors that it kept.
create table release_funnels (
    library varchar not null,
    release integer not null,
    step integer not null,
    stage varchar not null,
    n_targets bigint not null,
    n_decoys bigint not null
);

-- One row per span of releases in which a library held a target precursor with one spectrum.
create table entry_history (
    library varchar not null,
    peptidoform varchar not null,
    charge tinyint not null,
    peaks_key ubigint not null,
    first_release integer not null,
    last_release integer
);

-- One row per span of releases in which a library accepted a target protein.
create table protein_history (
    library varchar not null,
    accession varchar not null,
    first_release integer not null,
    last_release integer
);
