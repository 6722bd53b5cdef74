"""`kb identify`: run an existing search engine on spectra that have no results."""
