"""The DuckDB file: its definitions, format version, locks and transactions."""
