"""Build named libraries from the evidence, and keep their releases."""
