"""SpectraKB."""
