-- One row per spectrum with a hit. Peaks are kept where a PSM was accepted, and are null elsewhere.
create or replace view spectra as
select scans.*, peaks.mz, peaks.intensity
from peaks
right join scans using (spectrum_id);
