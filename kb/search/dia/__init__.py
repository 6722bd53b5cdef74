"""Find which of a library's precursors are in a DIA run, and when (after MSPLIT-DIA, Wang 2015)."""
