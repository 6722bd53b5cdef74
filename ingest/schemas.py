"""What every reader yields: one Arrow schema for each kind of record."""

import pyarrow as pa

PEAKS = pa.list_(pa.float32())

# One row per usable MS2 spectrum, in file order.
SPECTRA = pa.schema(
    [
        ("index", pa.int32()),  # Position from 0 among all the file's spectra, usable or not.
        ("native_id", pa.string()),  # Never null: `index=N` where the file gives no identifier.
        ("title", pa.string()),
        ("scan", pa.int32()),  # Only a true scan number, never a position.
        ("precursor_mz", pa.float64()),
        ("charges", pa.list_(pa.int8())),  # Every charge that the file allows; empty if it is silent.
        ("rt_seconds", pa.float64()),
        ("ion_mobility", pa.float64()),
        ("collision_energy", pa.float32()),
        ("fragmentation", pa.string()),  # HCD, CID, ETD, EThcD, ETciD, ECD, UVPD or null.
        ("is_ion_trap", pa.bool_()),  # Whether fragments were measured at low resolution; null if unsaid.
        ("ion_mobility_unit", pa.string()),  # One of `mobility`'s, or null.
        ("faims_cv", pa.float32()),  # In volts.
        ("isolation_low", pa.float64()),  # The ends of the isolation window, in Th.
        ("isolation_high", pa.float64()),
        ("mz", PEAKS),  # Ascending, finite and positive; never empty.
        ("intensity", PEAKS),  # Finite and positive.
    ]
)

# What a result file says of the spectrum behind a hit. Any of these can be null, and none is trusted
# until `linking` has checked it.
SPECTRUM_REFERENCE = pa.schema(
    [
        ("native_id", pa.string()),
        ("title", pa.string()),
        ("scan", pa.int32()),
        ("index", pa.int32()),
        ("observed_mz", pa.float64()),
        ("rt_seconds", pa.float64()),
        ("ion_mobility", pa.float64()),
        ("ion_mobility_unit", pa.string()),
        ("faims_cv", pa.float32()),
        ("component", pa.int8()),  # From 1, where the file lists a spectrum's several peptides under one precursor.
        ("label_state", pa.int8()),  # The channel of a label that the file does not name, from 0; -1 if unknown.
    ]
)

# One row per hit of any rank.
PSMS = pa.schema(
    [
        ("run", pa.string()),  # The spectrum file as the results name it; empty if they do not.
        ("query", pa.int32()),  # From 0 within the file; shared by the hits of one spectrum query.
        *SPECTRUM_REFERENCE,
        ("charge", pa.int8()),
        ("rank", pa.int32()),  # The engine's, from 1.
        ("peptidoform", pa.string()),  # Canonical ProForma, from `peptidoform.spell`.
        ("sequence", pa.string()),
        ("proteins", pa.list_(pa.string())),  # Identifiers (a FASTA header's first word), as reported.
        ("is_decoy", pa.bool_()),  # The file's own flag (true: all proteins are decoys); null if it has none.
        ("scores", pa.map_(pa.string(), pa.float64())),
        ("site_probability", pa.float32()),  # That all its modification sites are right, where the file says.
    ]
)

# One row per FASTA entry.
PROTEINS = pa.schema(
    [
        ("identifier", pa.string()),  # The header's first word, which engines report.
        ("description", pa.string()),
        ("gene", pa.string()),
        ("organism", pa.string()),
        ("existence", pa.int8()),  # UniProt's PE level, 1 to 5.
        ("is_reviewed", pa.bool_()),
        ("sequence", pa.string()),  # Upper case; a stop inside the entry stays as `*`.
    ]
)

# One row per record of a spectral library. Several may be replicates of one precursor.
_STATED_ION = pa.struct(
    {"mz": pa.float64(), "series": pa.string(), "ordinal": pa.int64(), "charge": pa.int64(), "loss": pa.float64()}
)
LIBRARY_ENTRIES = pa.schema(
    [
        ("peptidoform", pa.string()),
        ("sequence", pa.string()),
        ("charge", pa.int8()),
        ("proteins", pa.list_(pa.string())),  # Accessions; a decoy's are DECOY_ and its target's.
        ("is_decoy", pa.bool_()),
        ("n_replicates", pa.int32()),
        ("rt_seconds", pa.float64()),
        ("fragmentation", pa.string()),
        ("usi", pa.string()),
        ("irt", pa.float64()),
        ("ion_mobility", pa.float64()),
        ("ion_mobility_unit", pa.string()),
        ("stated_mz", pa.float64()),  # The file's precursor, which may be an observed one.
        ("ions", pa.list_(_STATED_ION)),
        ("mz", PEAKS),
        ("intensity", PEAKS),
    ]
)

# One row per fact that a sample sheet gives about a run.
SAMPLES = pa.schema([("run", pa.string()), ("key", pa.string()), ("value", pa.string())])
