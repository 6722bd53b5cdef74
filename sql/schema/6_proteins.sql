-- The view `peptide_evidence`, as last built.
create table built_peptide_evidence (
    library varchar not null,
    peptide varchar not null,
    accession varchar not null,
    pair_key varchar not null,
    n_psms integer not null,
    pep float,
    is_unique boolean not null
);

-- One row per protein with an identified peptide: its group, and its share of the evidence as ProteinProphet
-- apportions it. Proteins with the same peptides are one claimant, and each shows that claimant's figures.
create table protein_probabilities (
    library varchar not null,
    accession varchar not null,
    pair_key varchar not null,
    peptide_set_key uhugeint not null,
    group_key integer not null,
    probability double not null,
    adjusted_count double not null,
    n_peptides integer not null,
    n_psms integer not null
);

-- One row per identified peptide of a PE2 to PE5 protein that is within one substitution of a PE1 protein.
create table near_known_peptides (
    library varchar not null,
    peptide varchar not null
);

-- One row per protein that rests on one spectrum: what that spectrum's peaks show.
create table single_psm_checks (
    library varchar not null,
    accession varchar not null,
    psm_id bigint not null,
    tallest_explained_share float not null,
    longest_ion_series integer not null,
    observed_ion_share float not null,
    has_expected_cleavages boolean not null
);

-- One row per table about proteins that the user gave.
create table annotations (
    annotation varchar not null,
    annotation_kind varchar not null,
    is_glycocapture boolean not null,
    path varchar not null,
    sha256 varchar not null,
    operation_id integer not null,
    genome_build varchar
);

-- One row per row of those tables.
create table protein_annotations (
    annotation varchar not null,
    accession varchar not null,
    position integer,
    label varchar,
    ng_per_ml double,
    nanomolar double
);

-- One row per coding sequence of a GTF or GFF3 file that the user gave.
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
