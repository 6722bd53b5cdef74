-- One row per identified precursor: how often it was seen. A spectrum that several searches hold counts once.
create or replace view precursor_spectra as
select library, precursor_id, count(distinct spectrum_key) as n_spectra
from passing_psms
group by library, precursor_id;
