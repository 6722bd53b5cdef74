"""Find the labels and fixed modifications that results leave out and that only the observed precursors show.

This is for results that state no masses, and for MaxQuant's, which number their labels and do not name them.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ingest.errors import UserError
from ingest.linking import unconfirmed_rows
from ingest.peptides import fixed_modifications as fixed
from ingest.peptides.masses import ISOTOPE
from ingest.peptides.naming import Mass
from ingest.peptides.peptidoform import parse, spell
from ingest.peptides.written import Modifications
from kb.evidence.shards import Shard, spectrum_headers, top_hits
from kb.spectra.peptides import precursor_mz

UNNAMED_LABEL = "a hit with a label that the file does not name: give its spectra, whose precursors show it"
_TOLERANCE_PPM, _MOST_ISOTOPES = 25, 2
_SAMPLE_SIZE = 2_000
_UNKNOWN_STATE, _LEFT_OUT = -1, -1


def complete(results: Shard, spectra: Mapping[str, Shard | None], scratch: Path) -> None:
    """Points the shard to a new file if its peptides change. `spectra` are those of its runs."""
    if results.report.states_masses and not results.has_label_states:
        return
    hits = pa.concat_tables(_with_gaps(results, run, spectra[run]) for run in sorted(spectra))
    states, queries = hits["label_state"].fill_null(0).to_numpy(), hits["query"].to_numpy()
    is_seen = ~np.isnan(hits["gap"].to_numpy())
    choices, found = np.zeros(queries.max() + 1, np.int64), {0}
    for state in sorted(set(states.tolist()) - {_UNKNOWN_STATE}):
        rows = np.flatnonzero((states == state) & is_seen)
        if choice := _best_guess(hits.take(rows[:: len(rows) // _SAMPLE_SIZE + 1])):
            choices[queries[states == state]] = choice
            found.add(choice)
            whose = f"the hits of labelling state {state}" if results.has_label_states else "the hits"
            what = fixed.describe(fixed.guesses()[choice])
            results.report.decisions.append(f"{whose} lack {what}, which is added since their precursors need it")
        elif state > 0 and not len(rows):
            forms = hits["peptidoform"].filter(states == state).to_pylist()
            choices[queries[states == state]] = [_LEFT_OUT * _lacks_its_label(form) for form in forms]
    if len(found) > 1 and len(rows := np.flatnonzero((states == _UNKNOWN_STATE) & is_seen)):
        options = sorted(found)
        choices[queries[rows]] = np.array(options)[_errors(hits.take(rows), options)[0].argmin(axis=1)]
    if choices.any():
        _rewrite(results, choices, scratch)


def _with_gaps(results: Shard, run: str, spectra: Shard | None) -> pa.Table:
    hits = top_hits(results, run, "peptidoform")
    observed = hits["observed_mz"].to_numpy()
    if spectra and np.isnan(observed).all():
        headers = spectrum_headers(spectra)
        rows = unconfirmed_rows(hits, headers)
        observed = np.where(rows >= 0, headers["precursor_mz"].to_numpy()[rows], np.nan)
    return hits.append_column(
        "gap", pa.array((observed - hits["calculated_mz"].to_numpy()) * hits["charge"].to_numpy())
    )


def _errors(hits: pa.Table, guesses: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """A row a hit and a column a guess: how far its precursor would be off, in ppm, and the mass that is added."""
    sites = np.array([fixed.count_free_sites(*_as_masses(form)) for form in hits["peptidoform"].to_pylist()])
    added = fixed.added_masses(sites, [fixed.guesses()[each] for each in guesses])
    rest = hits["gap"].to_numpy()[:, None] - added
    rest -= np.clip(np.round(rest / ISOTOPE), 0, _MOST_ISOTOPES) * ISOTOPE
    return np.abs(rest) / (hits["calculated_mz"].to_numpy() * hits["charge"].to_numpy())[:, None] * 1e6, added


def _best_guess(hits: pa.Table) -> int:
    """It must explain most of the hits that it changes. 0 is no change."""
    if hits.num_rows == 0:
        return 0
    errors, added = _errors(hits, list(range(len(fixed.guesses()))))
    is_explained, is_changed = errors <= _TOLERANCE_PPM, added != 0
    counts = is_explained.sum(axis=0) * (2 * (is_explained & is_changed).sum(axis=0) > is_changed.sum(axis=0))
    best = int(np.argmax(counts >= 0.98 * counts.max()))  # A rarer guess must do plainly better.
    return best if counts[best] > is_explained[:, 0].sum() else 0


def _as_masses(peptidoform: str) -> tuple[str, Modifications]:
    sequence, tags = parse(peptidoform)
    return sequence, tuple((position, Mass.of_tag(tag)) for position, tag in tags)


def _lacks_its_label(peptidoform: str) -> bool:
    sequence, tags = parse(peptidoform)
    return bool(set(sequence) & set("KR")) and not any(tag.startswith(("Label", "Dimethyl", "ICPL")) for _, tag in tags)


def _rewrite(results: Shard, choices: np.ndarray, path: Path) -> None:
    @cache
    def completed(peptidoform: str, choice: int) -> str:
        sequence, placed = _as_masses(peptidoform)
        return spell(sequence, fixed.with_fixed(sequence, placed, fixed.guesses()[choice])) if choice else peptidoform

    with pq.ParquetFile(results.path) as old, pq.ParquetWriter(path, old.schema_arrow) as new:
        for batch in old.iter_batches():
            chosen = choices[batch["query"].to_numpy()]
            batch, chosen = batch.filter(chosen != _LEFT_OUT), chosen[chosen != _LEFT_OUT]
            forms = pa.array(map(completed, batch["peptidoform"].to_pylist(), chosen.tolist()), pa.string())
            for name, column in (
                ("peptidoform", forms),
                ("calculated_mz", pa.array(precursor_mz(forms, batch["charge"]))),
            ):
                batch = batch.set_column(batch.schema.get_field_index(name), name, column)
            new.write_batch(batch)
    results.path = path
    if n_left_out := int((choices == _LEFT_OUT).sum()):
        results.report.left_out[UNNAMED_LABEL] += n_left_out
        if n_left_out == results.n_rows:
            raise UserError(f"{results.source.path} holds nothing but {UNNAMED_LABEL.replace('a hit', 'hits')}.")
