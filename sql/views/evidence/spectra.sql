-- One row per spectrum with a hit. Peaks are kept where a PSM was accepted, and are null elsewhere.
create or replace view spectra as
select
    scans.* exclude (ion_mobility_unit, faims_cv, isolation_low, isolation_high), peaks.mz, peaks.intensity,
    ion_mobility_unit, faims_cv, isolation_low, isolation_high
from peaks
right join scans using (spectrum_id);
