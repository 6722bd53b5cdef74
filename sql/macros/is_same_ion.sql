-- Whether two observed precursors may be one ion, of which one engine took an isotope peak.
create or replace macro is_same_ion(mz, other_mz) as
list_min([abs(abs(mz - other_mz) - 1.00335 * step) for step in [0, 1 / 4, 1 / 3, 1 / 2, 2 / 3, 1, 3 / 2]]) <= 0.02
or mz is null or other_mz is null;
