"""`kb check`: verify what the file promises of itself."""
