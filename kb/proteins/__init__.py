"""Peptides in proteins."""
