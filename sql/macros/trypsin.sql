-- The sites inside a peptide at which trypsin would have cut: after K or R, unless before P.
create or replace macro missed_cleavages(peptide) as
len(regexp_extract_all(regexp_replace(peptide, '[KR]P|.$', '', 'g'), '[KR]'));

-- How many of a peptide's two ends are trypsin's or its protein's. A protein may lose its first methionine.
create or replace macro tryptic_termini(peptide, start, previous_residue, next_residue) as
(previous_residue in ('K', 'R', '-', '*') or (start = 2 and previous_residue = 'M'))::integer
+ (peptide[-1] in ('K', 'R') or next_residue in ('-', '*'))::integer;
