-- One row per FASTA file of the datasets in a library.
create or replace view library_fastas as
select distinct built_library_runs.library, source_files.file_id
from built_library_runs
join runs using (run_id)
join source_files using (dataset_id)
where source_files.role = 'proteins';
