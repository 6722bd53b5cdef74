-- A search's tables name no row of the evidence or the libraries, so its results outlive both.

-- One row per search of spectra against a library.
create table library_searches (
    library_search_id integer not null,
    searched_library varchar not null,
    release integer not null,
    digest varchar not null,
    settings map(varchar, varchar) not null,
    score_name varchar not null,
    model_weights map(varchar, double) not null,
    psm_fdr double not null,
    operation_id integer not null
);

-- One row per spectrum file of a library search.
create table query_runs (
    library_search_id integer not null,
    query_run integer not null,
    run varchar not null,
    path varchar not null,
    sha256 varchar not null,
    n_spectra integer not null,
    left_out map(varchar, varchar) not null,
    is_entrapment boolean not null,
    n_calibrants integer,
    precursor_tolerance varchar,
    fragment_tolerance varchar,
    precursor_offset_ppm float,
    precursor_drift_ppm float,
    fragment_offset_ppm float,
    is_time_aligned boolean
);

-- One row per searched spectrum with a hit, and again for each further peptide sought in it: the error rates of its best one.
create table query_spectra (
    library_search_id integer not null,
    query integer not null,
    query_run integer not null,
    native_id varchar not null,
    scan integer,
    spectrum_index integer not null,
    precursor_mz double not null,
    rt_seconds double,
    shift_group double,
    q_value double not null,
    precursor_q_value double not null,
    pep float not null,
    component tinyint not null default 1,
    unexplained_share float not null default 1,
    shift_name varchar,
    other_shift_names varchar,
    shift_position smallint,
    shift_probability float,
    shifted_peptidoform varchar,
    area float
);

-- One row per searched spectrum with an accepted hit: its peaks.
create table query_peaks (
    library_search_id integer not null,
    query integer not null,
    mz float[] not null,
    intensity float[] not null
);

-- One row per accepted precursor of a DIA run: the chromatograms of its fragments about its apex.
create table query_traces (
    library_search_id integer not null,
    query integer not null,
    seconds float[] not null,
    fragment_mz float[] not null,
    intensities float[][] not null
);

-- One row per library entry or generated decoy that a search hit, as it was then.
create table searched_entries (
    library_search_id integer not null,
    entry integer not null,
    peptidoform varchar not null,
    sequence varchar not null,
    charge tinyint not null,
    precursor_mz double not null,
    is_decoy boolean not null,
    decoy_of varchar,
    proteins varchar[] not null,
    peaks_key ubigint not null
);

-- One row per hit among a searched spectrum's best ten.
create table library_hits (
    library_search_id integer not null,
    query integer not null,
    rank tinyint not null,
    entry integer not null,
    score float not null,
    mass_shift float not null,
    isotope_error tinyint not null,
    precursor_error_ppm float,
    cosine float not null,
    dot_bias float not null,
    f_value float not null,
    lead float not null,
    msrobin float not null,
    coss_cosine float not null,
    entropy_similarity float not null,
    matched_peaks smallint not null,
    query_share float not null,
    library_share float not null,
    fragment_error float not null
);

-- One row per search that came from a library search, and library that it must never support: the one searched,
-- and those whose entries were behind it.
create table search_ancestors (
    search_id integer not null,
    searched_library varchar not null
);
