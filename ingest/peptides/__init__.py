"""The spelling, naming and masses of peptidoforms."""
