"""Search spectra against a library."""
