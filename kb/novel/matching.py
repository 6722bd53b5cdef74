"""Match the surviving peptides against the contaminant, known and candidate proteins: exactly, then approximately.

A decoy is judged by the target peptide that it was made from, so that it meets the same filters as a false target.
"""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest import formats
from ingest.annotations import decoys
from ingest.errors import UserError
from ingest.report import Report
from ingest.schemas import PROTEINS
from kb import progress
from kb.evidence.fastas import label_identifiers
from kb.evidence.mapping import place
from kb.evidence.occurrences import Sequences
from kb.proteins.substitutions import fewest_substitutions
from kb.store.rows import arrow, create_temporary


def match_peptides(
    con: Connection, known: Sequence[Path], contaminants: Sequence[Path], candidates: Sequence[Path], substitutions: int
) -> None:
    """From the temporary table `judged` to `matched`. With no candidates named, the file's own proteins serve."""
    con.execute(
        """
        create or replace temp table forms as
        select distinct peptide, is_decoy, unnest(if(is_decoy, decoy_origins(peptide), [peptide])) as sequence
        from judged
        where lost_step is null
        """
    )
    with progress.step("Matching proteins"):
        stored = "select distinct accession, sequence from proteins where not is_decoy"
        proteins = {"contaminant": _targets(contaminants), "known": _targets(known)}
        proteins["candidate"] = _targets(candidates) if candidates else arrow(con, stored)
        sequences = arrow(con, "select distinct sequence from forms")["sequence"]
        for name, table in proteins.items():
            create_temporary(con, f"in_{name}", place(sequences, table).select(["sequence", "accession"]))
        create_temporary(con, "candidate_accessions", proteins["candidate"].select(["accession"]))
        con.execute(_EXACT)
        probes = arrow(
            con, "select distinct probe from exact where proteins is not null and not (is_known or is_contaminant)"
        )
        fewest = fewest_substitutions(
            Sequences.of(probes["probe"]), Sequences.of(proteins["known"]["sequence"]), substitutions
        )
    create_temporary(con, "near", probes.append_column("is_near", pa.array(fewest <= substitutions)))
    con.execute("create or replace temp table matched as from exact left join near using (probe)")


# A shuffled decoy has no origin to find, and belongs to the candidates if its protein's target does.
_EXACT = """
create or replace temp table exact as
with shuffled as (
    select peptide, true as is_decoy, list(distinct target_accession) as twins
    from (select distinct peptide, sequence from judged where is_decoy and lost_step is null)
    join peptide_proteins using (sequence)
    join (select protein_id, target_accession from proteins) using (protein_id)
    where target_accession in (from candidate_accessions)
    group by peptide
)
select
    peptide, is_decoy,
    bool_or(sequence in (select sequence from in_contaminant)) as is_contaminant,
    bool_or(sequence in (select sequence from in_known)) as is_known,
    coalesce(list_sort(list(distinct accession) filter (where accession is not null)), any_value(twins)) as proteins,
    coalesce(min(sequence) filter (where accession is not null), peptide) as probe
from forms
left join in_candidate using (sequence)
left join shuffled using (peptide, is_decoy)
group by peptide, is_decoy
"""


def _targets(paths: Sequence[Path]) -> pa.Table:
    tables = [PROTEINS.empty_table()]
    for path in paths:
        if (found := formats.detect(path)).role != "proteins":
            raise UserError(f"{path} was given as a FASTA, but is {found.name}.")
        tables.append(pa.Table.from_batches(found.read(path, Report()), PROTEINS))
    entries = pa.concat_tables(tables)
    identifiers = entries["identifier"].to_pylist()
    labels = label_identifiers(identifiers, decoys.detect(identifiers))
    return pa.table({"accession": labels["accession"], "sequence": entries["sequence"]}).filter(
        ~labels["is_decoy"].to_numpy()
    )
