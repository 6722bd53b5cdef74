"""Readers of what describes proteins, peptides and samples."""
