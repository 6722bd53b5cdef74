-- One row per precursor and contested spectrum, which is then none of its candidates.
create or replace view ambiguous_spectra as
select library, precursor_id, spectrum_key, rival_psm_id
from contested_psms
semi join (from library_settings where replace_ambiguous) using (library)
qualify row_number() over (
    partition by library, precursor_id, spectrum_key order by rival_score desc, rival_peptidoform, rival_psm_id
) = 1;
