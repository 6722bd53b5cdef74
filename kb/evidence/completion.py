"""Find the charges, labels and fixed modifications that results leave out and that only the observed precursors show.

This is for results that lack masses or charges, and for MaxQuant's, which number their labels and do not name them.
"""

from collections import Counter
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ingest.columns import replaced
from ingest.errors import UserError
from ingest.limits import MAX_CHARGE
from ingest.linking import unconfirmed_rows
from ingest.peptides import fixed_modifications as fixed
from ingest.peptides.masses import ISOTOPE, PROTON
from ingest.peptides.peptidoform import parse, spell
from ingest.peptides.written import as_masses
from kb.evidence.shards import Shard, spectrum_headers, top_hits
from kb.spectra.peptides import precursor_mz

UNNAMED_LABEL = "a hit with a label that the file does not name: give its spectra, whose precursors show it"
NO_CHARGE = "a hit with no charge: give its spectra, whose precursors show it"
_TOLERANCE_PPM, _MOST_ISOTOPES = 25, 2
_SAMPLE_SIZE = 2_000
# A guess stands if it explains this share of the hits that it would change. As many exceptions show a mixture.
_LEAST_SHARE = 0.1
_UNKNOWN_STATE, _LEFT_OUT = -1, -1


def complete(results: Shard, spectra: Mapping[str, Shard | None], scratch: Path) -> None:
    """Points the shard to a new file if its hits change. `spectra` are those of its runs."""
    report = results.report
    if report.states_masses and not (report.lacks_masses or results.has_label_states or results.lacks_charges):
        return
    hits = pa.concat_tables(_with_gaps(results, run, spectra[run]) for run in sorted(spectra))
    if results.lacks_charges and not np.isnan(hits["gap"].to_numpy()).all():
        results.report.decisions.append("the charges that it lacks are taken from the precursors")
    states, queries = hits["label_state"].fill_null(0).to_numpy(), hits["query"].to_numpy()
    is_seen = ~np.isnan(hits["gap"].to_numpy())
    choices, found = np.zeros(queries.max() + 1, np.int64), {0}
    for state in sorted(set(states.tolist()) - {_UNKNOWN_STATE}):
        rows = np.flatnonzero((states == state) & is_seen)
        needed, is_mixed = _needed_guesses(hits.take(rows[:: len(rows) // _SAMPLE_SIZE + 1]))
        found.update(needed)
        # In a mixture, and where a stated mass may vouch for a hit, each must show its own need.
        if needed and not is_mixed and (results.has_label_states or not report.states_masses):
            choices[queries[states == state]] = needed[0]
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
    if choices.any() or len(found) > 1 or results.lacks_charges:
        observed = np.full(len(choices), np.nan)
        observed[queries] = hits["observed_mz"].to_numpy()
        _rewrite(results, choices, sorted(found), charges, observed, scratch)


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
    hits = hits.drop_columns(["charge", "calculated_mz", "observed_mz"]).append_column("charge", pa.array(charges))
    hits = hits.append_column("observed_mz", pa.array(observed))
    gaps = np.where(charges, (observed - calculated) * charges, np.nan)
    return hits.append_column("calculated_mz", pa.array(calculated)).append_column("gap", pa.array(gaps))


def _errors(hits: pa.Table, guesses: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """A row a hit and a column a guess: how far its precursor would be off, in ppm, and the mass that is added."""
    sites = np.array([fixed.count_free_sites(*as_masses(form)) for form in hits["peptidoform"].to_pylist()])
    added = fixed.added_masses(sites, [fixed.guesses()[each] for each in guesses])
    masses = hits["calculated_mz"].to_numpy() * hits["charge"].to_numpy()
    return _ppm(hits["gap"].to_numpy()[:, None] - added, masses[:, None]), added


def _ppm(gaps: np.ndarray, masses: np.ndarray) -> np.ndarray:
    return np.abs(gaps - np.clip(np.round(gaps / ISOTOPE), 0, _MOST_ISOTOPES) * ISOTOPE) / masses * 1e6


def _needed_guesses(hits: pa.Table) -> tuple[list[int], bool]:
    """The guesses that the precursors need, and whether the hits are a mixture, as of light and heavy peptides."""
    if hits.num_rows == 0:
        return [], False
    errors, added = _errors(hits, list(range(len(fixed.guesses()))))
    is_explained, is_changed = errors <= _TOLERANCE_PPM, added != 0
    is_open, n_changed, needed = ~is_explained[:, 0], is_changed.sum(axis=0), []
    while True:
        n_new = is_explained[is_open].sum(axis=0)
        stands = (n_new >= np.maximum(2, _LEAST_SHARE * n_changed)) | (2 * n_new > n_changed)
        if not stands.any():
            break
        counts = is_explained.sum(axis=0) * stands
        needed.append(int(np.argmax(counts >= 0.98 * counts.max())))  # A rarer guess must do plainly better.
        is_open &= ~is_explained[:, needed[-1]]
    if not needed or is_open[is_changed[:, needed].any(axis=1)].mean() >= 0.5:  # Then the fits may be chance.
        return [], False
    n_exceptions = (~is_open & ~is_explained[:, needed[0]]).sum()
    return needed, bool(n_exceptions >= _LEAST_SHARE * n_changed[needed[0]])


def _lacks_its_label(peptidoform: str) -> bool:
    sequence, tags = parse(peptidoform)
    return bool(set(sequence) & set("KR")) and not any(tag.startswith(("Label", "Dimethyl", "ICPL")) for _, tag in tags)


def _rewrite(
    results: Shard, choices: np.ndarray, options: list[int], charges: np.ndarray, observed: np.ndarray, path: Path
) -> None:
    """A hit takes its query's choice, unless its precursor denies that and fits another of the options."""

    @cache
    def completed(peptidoform: str, choice: int) -> tuple[str, fixed.Rules]:
        sequence, placed = as_masses(peptidoform) if choice else ("", ())
        if not (rules := fixed.lacking(sequence, placed, fixed.guesses()[choice])):
            return peptidoform, ()
        return spell(sequence, fixed.with_fixed(sequence, placed, rules)), rules

    def with_choices(written: pa.Array, chosen: np.ndarray, z: np.ndarray) -> tuple[pa.Array, np.ndarray]:
        pairs = zip(written.to_pylist(), chosen.tolist(), strict=True)
        forms = pa.array([completed(*pair)[0] for pair in pairs], pa.string())
        return forms, precursor_mz(forms, pa.array(z))

    added = Counter[tuple[int | None, fixed.Rules]]()
    with pq.ParquetFile(results.path) as old, pq.ParquetWriter(path, old.schema_arrow) as new:
        for batch in old.iter_batches():
            batch = batch.filter(choices[batch["query"].to_numpy()] != _LEFT_OUT)
            queries, written, z = batch["query"].to_numpy(), batch["peptidoform"], batch["charge"].to_numpy()
            chosen, z, seen = choices[queries], np.where(z, z, charges[queries]), observed[queries]
            forms, calculated = with_choices(written, chosen, z)
            unfit = np.flatnonzero(_ppm((seen - calculated) * z, calculated * z) > _TOLERANCE_PPM)
            if len(unfit) and len(options) > 1:
                for option in options:
                    _, mz = with_choices(written.take(unfit), np.full(len(unfit), option), z[unfit])
                    fits = _ppm((seen[unfit] - mz) * z[unfit], mz * z[unfit]) <= _TOLERANCE_PPM
                    chosen[unfit[fits]], unfit = option, unfit[~fits]
                forms, calculated = with_choices(written, chosen, z)
            rules = (each for _, each in map(completed, written.to_pylist(), chosen.tolist()))
            added.update(zip(batch["label_state"].to_pylist(), rules, strict=True))
            new.write_batch(replaced(batch, peptidoform=forms, charge=z, calculated_mz=calculated))
    results.path = path
    by_rule = Counter[str]()
    for (state, lacked), n_hits in added.items():
        whose = "hits" if state in (None, _UNKNOWN_STATE) else f"hits of labelling state {state}"
        by_rule.update({f"{whose} lack {fixed.describe((rule,))}": n_hits for rule in lacked})
    results.report.decisions += [
        f"{n:,} {what}, which is added since their precursors need it" for what, n in sorted(by_rule.items())
    ]
