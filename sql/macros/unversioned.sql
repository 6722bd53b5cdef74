-- An Ensembl, RefSeq or GenBank ID without its version. In other IDs, such as AT1G01010.2, the number is an isoform's.
create or replace macro unversioned(id) as
regexp_replace(id, '^(ENS[A-Z]*[0-9]+|[A-Z]{2}_[0-9]+|[A-Z]{3}[0-9]{5,7})\.[0-9]+(_PAR_Y)?$', '\1');
