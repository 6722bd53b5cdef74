-- No table has a key constraint: DuckDB's indexes would double the file and must fit in memory.
-- `kb check` verifies the keys.

-- One row: the version of the file format.
create table format_version (
    version integer not null
);

-- One row per command that changed the file.
create table operations (
    operation_id integer not null,
    command varchar not null,
    settings map(varchar, varchar) not null,
    version varchar not null,
    started_at timestamp not null
);

-- One row per dataset: the unit that is added, removed and credited.
create table datasets (
    dataset_id integer not null,
    dataset varchar not null,
    kind varchar not null,
    accession varchar,
    contributor varchar,
    metadata map(varchar, varchar) not null,
    operation_id integer not null
);

-- One row per file read into a dataset.
create table source_files (
    file_id integer not null,
    dataset_id integer not null,
    role varchar not null,
    format varchar not null,
    path varchar not null,
    size_bytes bigint not null,
    sha256 varchar not null,
    decoy_rule varchar,
    operation_id integer not null,
    decisions varchar[],
    unread_fields varchar[]
);

-- One row per LC-MS run of a dataset.
create table runs (
    run_id integer not null,
    dataset_id integer not null,
    file_id integer,
    run varchar not null,
    instrument varchar,
    n_spectra integer
);

-- One row per value that a sample sheet gives to a run, by the run's name.
create table sample_metadata (
    dataset_id integer not null,
    file_id integer not null,
    run varchar not null,
    key varchar not null,
    value varchar not null
);

-- One row per search: the hits that share one PSM-level FDR estimate.
create table searches (
    search_id integer not null,
    dataset_id integer not null,
    search varchar not null,
    engine varchar,
    engine_version varchar,
    parameters map(varchar, varchar) not null,
    score_name varchar not null,
    score_kind varchar not null,
    decoy_rule varchar not null,
    fdr_method varchar not null,
    psm_fdr double not null,
    score_threshold double,
    n_spectra integer not null,
    n_targets integer not null,
    n_decoys integer not null,
    operation_id integer not null
);

-- One row per result file or FASTA of a search.
create table search_files (
    search_id integer not null,
    file_id integer not null
);

-- One row per run that a search covers.
create table search_runs (
    search_id integer not null,
    run_id integer not null,
    link_method varchar not null,
    accepted_types varchar[]
);

-- One row per reason for which records of a file were not stored.
create table left_out (
    file_id integer not null,
    reason varchar not null,
    n_records bigint not null
);
