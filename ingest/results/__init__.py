"""Readers of search results, a module a format."""
