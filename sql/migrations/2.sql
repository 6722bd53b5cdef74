-- A library keeps its entries until it is built again: it has no row for a new setting, and `library_settings` then
-- gives the views version 1's rule.

alter table source_files add column decisions varchar[];
alter table source_files add column unread_fields varchar[];
alter table library_files add column decisions varchar[];
alter table library_files add column unread_fields varchar[];

alter table scans add column ion_mobility_unit varchar;
alter table scans add column faims_cv float;
alter table scans add column isolation_low double;
alter table scans add column isolation_high double;
alter table imported_entries add column ion_mobility_unit varchar;

alter table psms add column component tinyint default 1;
alter table psms alter component set not null;
alter table psms add column own_precursor_mz double;
alter table psms add column stated_site_probability float;
alter table explained_intensities add column is_shifted boolean;
alter table explained_intensities add column site_probability float;
alter table built_entries add column site_probability double;
alter table built_entries add column is_localised boolean;

create table built_site_confidences (
    library varchar not null,
    precursor_id bigint not null,
    site_probability double not null,
    is_localised boolean not null
);

-- Version 1 read only 1/K0 and drift times, and told them apart by their size.
update scans set ion_mobility_unit = if(ion_mobility < 3, '1/K0', 'ms') where ion_mobility is not null;
update imported_entries set ion_mobility_unit = if(ion_mobility < 3, '1/K0', 'ms') where ion_mobility is not null;

alter table imported_entries add column stated_ions struct(mz float, ion varchar)[];

create table import_fastas (
    library varchar not null,
    path varchar not null,
    sha256 varchar not null
);

create table imported_proteins (
    library varchar not null,
    accession varchar not null,
    gene varchar,
    description varchar,
    sequence varchar not null
);

create table respelled_precursors (
    library varchar not null,
    precursor_id bigint not null,
    spelled_precursor_id bigint not null
);

alter table search_runs add column accepted_types varchar[];
update search_runs set accepted_types = found.types
from (
    select search_id, run_id, list_sort(list(distinct coalesce(fragmentation, ''))) as types
    from psms join scans using (spectrum_id)
    where is_accepted
    group by search_id, run_id
) as found
where found.search_id = search_runs.search_id and found.run_id = search_runs.run_id;

alter table entry_times add column ion_mobility double;
alter table entry_times add column ion_mobility_unit varchar;
update entry_times set ion_mobility = own.mobility, ion_mobility_unit = if(own.mobility < 3, '1/K0', 'ms')
from (
    select library, precursor_id, coalesce(built_entries.ion_mobility, scans.ion_mobility) as mobility
    from built_entries left join scans using (spectrum_id)
) as own
where own.library = entry_times.library and own.precursor_id = entry_times.precursor_id and own.mobility is not null;

-- Only the last release's entries are at hand.
alter table releases add column n_entry_proteins bigint;
alter table releases add column false_localisation_rate double;
update releases set n_entry_proteins = (
    select count(distinct accession)
    from (select unnest(proteins) as accession from built_entries where library = releases.library and not is_decoy)
)
where (library, release) in (select (library, max(release)) from releases group by library);

create table built_protein_groups (
    library varchar not null,
    pair_key varchar not null,
    is_decoy boolean not null,
    group_key varchar not null,
    is_leading boolean not null
);

create table built_ambiguous_spectra (
    library varchar not null,
    precursor_id bigint not null,
    spectrum_key ubigint not null,
    rival_psm_id bigint not null
);

alter table query_runs add column n_calibrants integer;
alter table query_runs add column precursor_tolerance varchar;
alter table query_runs add column fragment_tolerance varchar;
alter table query_runs add column precursor_offset_ppm float;
alter table query_runs add column precursor_drift_ppm float;
alter table query_runs add column fragment_offset_ppm float;
alter table query_runs add column is_time_aligned boolean;
alter table query_spectra add column component tinyint default 1;
alter table query_spectra alter component set not null;
alter table query_spectra add column unexplained_share float default 1;
alter table query_spectra alter unexplained_share set not null;
alter table library_hits alter precursor_error_ppm drop not null;

alter table query_spectra add column shift_name varchar;
alter table query_spectra add column other_shift_names varchar;
alter table query_spectra add column shift_position smallint;
alter table query_spectra add column shift_probability float;
alter table query_spectra add column shifted_peptidoform varchar;
update library_hits set precursor_error_ppm = null where mass_shift <> 0;

alter table query_spectra add column area float;

create table query_traces (
    library_search_id integer not null,
    query integer not null,
    seconds float[] not null,
    fragment_mz float[] not null,
    intensities float[][] not null
);

alter table annotations add column genome_build varchar;

create table coding_sequences (
    annotation varchar not null,
    coding_id integer not null,
    translation varchar,
    transcript varchar not null,
    gene varchar,
    other_ids varchar[] not null,
    chromosome varchar not null,
    strand varchar not null,
    exon_starts bigint[] not null,
    exon_ends bigint[] not null,
    phase tinyint not null,
    includes_stop boolean
);

create table cosine_sums (
    library varchar not null,
    precursor_id bigint not null,
    spectrum_id bigint not null,
    peaks_key ubigint not null,
    tolerance_da double not null,
    cosine_sum bigint not null
);
