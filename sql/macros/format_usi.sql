-- The Universal Spectrum Identifier of a PSM. Unpublished data take the placeholder collection.
create or replace macro format_usi(accession, run, scan, spectrum_index, peptidoform, charge) as
'mzspec:'
|| case when regexp_full_match(accession, '(R?PXD|PXL|R?MSV)[0-9]+') then accession else 'USI000000' end
|| ':' || run
|| coalesce(':scan:' || scan, ':index:' || spectrum_index)
|| ':' || peptidoform || '/' || charge;
