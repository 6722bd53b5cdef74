-- One row per peptide of the iRT standards that a library was given.
create table irt_standards (
    library varchar not null,
    peptidoform varchar not null,
    irt double not null
);

-- One row per run of a built library, or operand of a combined one: how its times were put on the library's scale.
create table alignments (
    library varchar not null,
    source varchar not null,
    alignment varchar not null,
    n_anchors integer not null,
    median_error_seconds double
);

-- One row per entry: its retention time and mobility on its library's scales.
create table entry_times (
    library varchar not null,
    precursor_id bigint not null,
    library_rt_seconds double,
    irt double,
    ion_mobility double,
    ion_mobility_unit varchar
);
