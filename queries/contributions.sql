-- What each dataset or contributor gives to a library.
-- $library: the library [main]
-- $by: dataset or contributor [dataset]
select source, n_psms, n_precursors, n_exclusive_precursors, n_library_spectra
from library_contributions
where library = $library and source_kind = $by
order by n_precursors desc, source;
