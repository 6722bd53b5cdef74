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
alter table explained_intensities add column is_shifted boolean;

-- Version 1 read only 1/K0 and drift times, and told them apart by their size.
update scans set ion_mobility_unit = if(ion_mobility < 3, '1/K0', 'ms') where ion_mobility is not null;
update imported_entries set ion_mobility_unit = if(ion_mobility < 3, '1/K0', 'ms') where ion_mobility is not null;
