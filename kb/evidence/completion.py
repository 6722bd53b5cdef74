"""Find the charges, labels and fixed modifications that results leave out and that only the observed precursors show.

This is for results that state no masses or charges, and for MaxQuant's, which number their labels and do not name them.
"""

from collections import Counter
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ingest.errors import UserError
from ingest.limits import MAX_CHARGE
from ingest.linking import unconfirmed_rows
from ingest.peptides import fixed_modifications as fixed
from ingest.peptides.masses import ISOTOPE, PROTON
from ingest.peptides.naming import Mass
from ingest.peptides.peptidoform import parse, spell
from ingest.peptides.written import Modifications
from kb.evidence.shards import Shard, spectrum_headers, top_hits
from kb.spectra.peptides import precursor_mz

UNNAMED_LABEL = "a hit with a label that the file does not name: give its spectra, whose precursors show it"
NO_CHARGE = "a hit with no charge: give its spectra, whose precursors show it"
_TOLERANCE_PPM, _MOST_ISOTOPES = 25, 2
_SAMPLE_SIZE = 2_000
_UNKNOWN_STATE, _LEFT_OUT = -1, -1


def complete(results: Shard, spectra: Mapping[str, Shard | None], scratch: Path) -> None:
    """Points the shard to a new file if its hits change. `spectra` are those of its runs."""
    if results.report.states_masses and not (results.has_label_states or results.lacks_charges):
        return
    hits = pa.concat_tables(_with_gaps(results, run, spectra[run]) for run in sorted(spectra))
    if results.lacks_charges and not np.isnan(hits["gap"].to_numpy()).all():
        results.report.decisions.append("the charges that it lacks are taken from the precursors")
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
    charges = np.zeros(len(choices), np.int8)
    charges[queries] = hits["charge"].to_numpy()
    for reason, is_lost in ((UNNAMED_LABEL, choices[queries] == _LEFT_OUT), (NO_CHARGE, charges[queries] == 0)):
        if is_lost.all():
            raise UserError(f"{results.source.path} holds nothing but {reason.replace('a hit', 'hits')}.")
        results.report.left_out += Counter({reason: int(is_lost.sum())})
        choices[queries[is_lost]] = _LEFT_OUT
    if choices.any() or results.lacks_charges:
        _rewrite(results, choices, charges, scratch)


def _with_gaps(results: Shard, run: str, spectra: Shard | None) -> pa.Table:
    hits = top_hits(results, run, "peptidoform")
    observed = hits["observed_mz"].to_numpy()
    if spectra and np.isnan(observed).all():
        headers = spectrum_headers(spectra)
        rows = unconfirmed_rows(hits, headers)
        observed = np.where(rows >= 0, headers["precursor_mz"].to_numpy()[rows], np.nan)
    charges, calculated = hits["charge"].to_numpy(), hits["calculated_mz"].to_numpy()
    if results.lacks_charges:  # Their m/z was calculated for one proton.
        found = np.nan_to_num(np.round((calculated - PROTON) / (observed - PROTON))).clip(0, MAX_CHARGE)
        calculated = np.where(charges, calculated, (calculated - PROTON) / found.clip(1) + PROTON)
        charges = np.where(charges, charges, found).astype(np.int8)
    hits = hits.drop_columns(["charge", "calculated_mz"]).append_column("charge", pa.array(charges))
    gaps = np.where(charges, (observed - calculated) * charges, np.nan)
    return hits.append_column("calculated_mz", pa.array(calculated)).append_column("gap", pa.array(gaps))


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


def _rewrite(results: Shard, choices: np.ndarray, charges: np.ndarray, path: Path) -> None:
    @cache
    def completed(peptidoform: str, choice: int) -> str:
        sequence, placed = _as_masses(peptidoform)
        return spell(sequence, fixed.with_fixed(sequence, placed, fixed.guesses()[choice])) if choice else peptidoform

    with pq.ParquetFile(results.path) as old, pq.ParquetWriter(path, old.schema_arrow) as new:
        for batch in old.iter_batches():
            chosen = choices[batch["query"].to_numpy()]
            batch, chosen = batch.filter(chosen != _LEFT_OUT), chosen[chosen != _LEFT_OUT]
            own = pa.array(charges[batch["query"].to_numpy()])
            own = pc.if_else(pc.equal(batch["charge"], 0), own, batch["charge"])
            forms = pa.array(map(completed, batch["peptidoform"].to_pylist(), chosen.tolist()), pa.string())
            for name, column in (
                ("peptidoform", forms),
                ("charge", own),
                ("calculated_mz", pa.array(precursor_mz(forms, own))),
            ):
                batch = batch.set_column(batch.schema.get_field_index(name), name, column)
            new.write_batch(batch)
    results.path = path
