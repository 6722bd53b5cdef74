"""From a result reader's blocks to PSMS batches, in two passes, so that the whole file decides each peptide."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from ingest.columns import replaced
from ingest.errors import UserError
from ingest.peptides.conventions import FROM_NEUTRAL, MZ, TO_NEUTRAL, mass_of
from ingest.peptides.fixed_modifications import Rules
from ingest.peptides.masses import PROTON
from ingest.peptides.peptidoform import sequence_fault
from ingest.peptides.proof import Survey
from ingest.proving import Speller
from ingest.report import Report
from ingest.results.hits import HITS_A_BATCH, Block, Hits, Queries
from ingest.schemas import PSMS
from ingest.spectra.mobility import unit_of
from ingest.text.spool import spooling

NO_HIT = "a spectrum with no hit"
# Hits whose observed precursors are further apart than this get a query each, and so keep their own m/z. Those that
# prove to be isotopes of one ion become one component when they are stored.
_SAME_PEAK_TH = 0.05
_BYTES_A_PEPTIDE = 400


def proved(
    path: Path, report: Report, blocks: Iterable[Block], fixed: Rules, scratch: Path | None
) -> Iterator[pa.RecordBatch]:
    survey, n_queries = Survey(), 0
    with spooling(scratch) as spool:
        for queries, hits in blocks:
            if n_unanswered := len(queries.run) - len(np.unique(hits.query)):
                report.left_out[NO_HIT] += n_unanswered
            if len(hits.query):
                hits = _with_charges(hits, report.stated_as == MZ) if 0 in hits.charge else hits
                batch, n_queries = _unspelled(path, queries, hits, n_queries)
                claims = hits.peptide, hits.stated_mass, hits.charge
                survey.add(*claims)
                spool.add((batch, claims), batch.nbytes + _BYTES_A_PEPTIDE * batch.num_rows)
        verdict = survey.verdict(report.stated_as, fixed)
        speller, waiting = Speller(path, report, verdict, "a hit", "hits", may_lack_charge=True), []
        for batch, claims in spool.drain():
            forms = pa.array(speller.peptidoforms(*claims), pa.string())
            batch = replaced(batch, peptidoform=forms)
            if verdict.convention.meaning != report.stated_as:
                batch = _with_observed_as(batch, report.stated_as, verdict.convention.meaning, claims[1])
            waiting.append(batch.filter(forms.is_valid()) if forms.null_count else batch)
            if sum(map(len, waiting)) >= HITS_A_BATCH:
                yield pa.concat_batches(waiting)
                waiting = []
        speller.finish()
        if sum(map(len, waiting)):
            yield pa.concat_batches(waiting)


def _with_charges(hits: Hits, states_mz: bool) -> Hits:
    """A charge that the file leaves out follows from an m/z. With none it stays 0, for the spectra to show."""
    charges = list(hits.charge)
    for row, (peptide, observed, stated) in enumerate(
        zip(hits.peptide, hits.observed_mz, hits.stated_mass, strict=True)
    ):
        mz = (states_mz and stated) or observed
        if not charges[row] and mz and mz > 2 * PROTON and not sequence_fault(peptide.sequence):
            charges[row] = round(mass_of(peptide.sequence, peptide.ways[0].modifications) / (mz - PROTON))
    return hits._replace(charge=charges)


def _unspelled(path: Path, queries: Queries, hits: Hits, n_queries: int) -> tuple[pa.RecordBatch, int]:
    """The batch, and the number of queries so far."""
    observed = np.array(hits.observed_mz, float)
    order = np.lexsort((observed, hits.query))
    is_first = (np.diff(hits.query[order], prepend=-1) != 0) | (np.diff(observed[order], prepend=0) > _SAME_PEAK_TH)
    numbers = np.empty(len(order), np.int32)
    numbers[order] = n_queries - 1 + np.cumsum(is_first)
    of_queries = {"index" if name == "position" else name: values for name, values in queries._asdict().items()}
    if queries.ion_mobility and any(queries.ion_mobility):
        units = queries.ion_mobility_unit or [None] * len(queries.run)
        of_queries["ion_mobility_unit"] = list(map(unit_of, queries.ion_mobility, units))
    try:
        columns = {
            name: pa.array(values, PSMS.field(name).type).take(hits.query)
            for name, values in of_queries.items()
            if values is not None
        }
        columns |= {
            name: pa.array(getattr(hits, name), PSMS.field(name).type) for name in ("rank", "proteins", "is_decoy")
        }
        columns["charge"] = pa.array(np.array(hits.charge, np.int64).astype(np.int8))
    except (pa.ArrowInvalid, OverflowError) as error:
        raise UserError(
            f"{path} holds a charge or rank that is out of range ({error}). Export the file again."
        ) from error
    columns |= {
        "query": pa.array(numbers),
        "observed_mz": pa.array(observed, from_pandas=True),
        "sequence": pa.array([peptide.sequence for peptide in hits.peptide], pa.string()),
        "scores": hits.scores,
    }
    if hits.site_probability is not None:
        columns["site_probability"] = pa.array(hits.site_probability, pa.float32())
    arrays = [columns[each.name] if each.name in columns else pa.nulls(len(order), each.type) for each in PSMS]
    return pa.RecordBatch.from_arrays(arrays, schema=PSMS), n_queries + int(is_first.sum())


def _with_observed_as(batch: pa.RecordBatch, usual: str, meaning: str, stated: list[float | None]) -> pa.RecordBatch:
    """A file that states its peptides' masses in an unusual way mostly does so with its precursors' too."""
    observed, charges = batch["observed_mz"].to_numpy(zero_copy_only=False), batch["charge"].to_numpy().clip(1)
    as_written = FROM_NEUTRAL[usual](TO_NEUTRAL[MZ](observed, charges), charges)
    again, own = (
        FROM_NEUTRAL[MZ](TO_NEUTRAL[meaning](values, charges), charges)
        for values in (as_written, np.array(stated, float))
    )
    if (np.abs(again - own) < np.abs(observed - own)).sum() <= (np.abs(again - own) > np.abs(observed - own)).sum():
        return batch
    return replaced(batch, observed_mz=pa.array(again, from_pandas=True))
