"""Readers of spectral libraries, a module a format."""
