"""Write libraries in the formats that other programs read."""
