"""Sizes past which a reader refuses a file. Each is far above real use, so passing one means damage."""

MAX_LINE_BYTES = 16 * 2**20  # Titin on one FASTA line takes 36 kB.
MAX_RECORD_BYTES = 64 * 2**20  # The text of one spectrum or one FASTA entry.
MAX_RECORD_LINES = 100_000  # Of one spectrum or entry, besides its peaks.
MAX_PEAKS = 500_000  # In one centroided MS2 spectrum.
MAX_CHARGE = 100
MAX_PEPTIDE_LENGTH = 1_000  # Residues.
MAX_XML_DEPTH = 64  # mzML, pepXML and mzIdentML stay under 15.
