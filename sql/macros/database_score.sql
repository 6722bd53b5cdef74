-- -log10 of the database p-value 1 - exp(-E) (Gupta 2011). The two series keep it exact, and strictly
-- monotone, where the plain formula would underflow.
create or replace macro database_score(e_value) as
case
    when e_value is null then null
    when e_value < 1e-6 then -log10(greatest(e_value, 1e-300)) + e_value / 2 / ln(10)
    when e_value > 14 then exp(-e_value) / ln(10)
    else -log10(1 - exp(-e_value))
end;
