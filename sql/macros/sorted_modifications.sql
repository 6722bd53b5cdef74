-- A peptidoform's modifications without their sites. A Unimod name may hold brackets of its own.
create or replace macro sorted_modifications(peptidoform) as
array_to_string(list_sort(regexp_extract_all(peptidoform, '\[(?:[^\[\]]|\[[^\[\]]*\])*\]')), '');
