"""Spectra for notebooks."""
