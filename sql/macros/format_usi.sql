-- The Universal Spectrum Identifier of a PSM. Unpublished data take the placeholder collection. Waters, SCIEX and
-- timsTOF spectra need all the numbers of their native IDs.
create or replace macro format_usi(accession, run, scan, spectrum_index, peptidoform, charge, native_id := null) as
'mzspec:'
|| case when regexp_full_match(accession, '(R?PXD|PXL|R?MSV)[0-9]+') then accession else 'USI000000' end
|| ':' || run
|| case
    when regexp_full_match(native_id::varchar, '(merged|function|sample|frame)=[0-9]+( [a-zA-Z]+=[0-9]+)+')
        then ':nativeId:' || array_to_string(regexp_extract_all(native_id::varchar, '[0-9]+'), ',')
    else coalesce(':scan:' || scan, ':index:' || spectrum_index)
end
|| ':' || peptidoform || '/' || charge;
