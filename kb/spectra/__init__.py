"""Array kernels for spectra and peptides. Nothing here knows the database."""
