"""Readers of spectra, a module a format."""
