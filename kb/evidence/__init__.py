"""Add datasets to the evidence tables, and remove them."""
