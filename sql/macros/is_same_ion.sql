-- Whether two observed precursors may be one ion, of which one engine took an isotope peak.
create or replace macro is_same_ion(mz, other_mz) as
coalesce(
    list_min(list_transform(
        [0, 1 / 4, 1 / 3, 1 / 2, 2 / 3, 1, 3 / 2], lambda step: abs(abs(mz - other_mz) - 1.00335 * step)
    )) <= 0.02,
    true
);
