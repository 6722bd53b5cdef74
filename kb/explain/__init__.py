"""`kb explain`: why a peptide, spectrum or protein is or is not in a library."""
