"""Streams, encodings, tables and XML."""
