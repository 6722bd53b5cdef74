-- One row per PSM, joined to its spectrum, run, file, search and dataset.
create or replace view psm_provenance as
select
    psms.psm_id, datasets.dataset, runs.run, scans.scan, scans.native_id,
    format_usi(
        datasets.accession, runs.run, scans.scan, scans.spectrum_index,
        precursors.peptidoform, precursors.charge, scans.native_id
    ) as usi,
    precursors.peptidoform, precursors.sequence, precursors.charge,
    psms.rank, psms.score, psms.q_value, psms.pep, psms.is_decoy, psms.is_accepted,
    psms.precursor_error_ppm, scans.rt_seconds, psms.fragmentation,
    spectrum_file.path as spectrum_path, spectrum_file.sha256 as spectrum_sha256,
    searches.search, searches.engine, searches.engine_version, searches.parameters,
    datasets.accession as dataset_accession, datasets.contributor,
    psms.spectrum_id, psms.precursor_id, psms.search_id, scans.run_id, datasets.dataset_id,
    psms.component, scans.ion_mobility, scans.ion_mobility_unit, scans.faims_cv
from psms
join precursors using (precursor_id)
join scans using (spectrum_id)
join searches using (search_id)
join runs on runs.run_id = scans.run_id
join datasets on datasets.dataset_id = runs.dataset_id
left join source_files as spectrum_file on spectrum_file.file_id = runs.file_id;
