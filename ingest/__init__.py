"""Readers: files in, Arrow batches out. Nothing here knows the database."""
