"""`kb serve`: a SQLite snapshot of a knowledge base, and the data behind the pages that Datasette shows of it."""
