"""Runs with isobaric rivals, uncertain sites, co-isolated peptides and drifting masses."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.peptides.masses import PROTON
from kb.simulate.matches import CARBON_13_SHARE, N_HITS, UNKNOWN_SHARE, WINDOW, Complications, Drift, Engine, Run
from kb.simulate.molecules import (
    OXIDISED_FIRST,
    OXIDISED_LAST,
    PHOSPHORYLATED,
    PLAIN,
    Molecules,
    has_site,
    make_molecules,
)
from kb.simulate.peptides import Digest, ranges
from kb.simulate.proteome import decoy_of
from kb.simulate.retention import draw_elution, elution_of, retention_seconds
from kb.simulate.samples import Sample, draw_phosphates
from kb.spectra.annotation import ISOTOPE

HARD_TOLERANCE_PPM, SCATTER_PPM = 20.0, 1.5
DRIFT_PPM = np.array([5.0, 3.0, 2.0])  # The most offset, and the most either way along time and along m/z.
# How often a spectrum of middling signal lacks the ions that tell its peptide from a rival, or its site from the next.
BLIND_TO_RIVAL, BLIND_TO_SITE = 0.04, 0.2
ISOLATION_TH, COELUTION, SECOND_TRIES = 1.0, 0.02, 16
# A spectrum's candidates are its origin, the chance matches, and these.
_ORIGIN, _RIVAL, _SITE, _SECOND = 0, N_HITS, N_HITS + 1, N_HITS + 2


class HardEngine(Engine):
    """No draw depends on whether a false candidate is a target or a decoy."""

    def __init__(
        self,
        digest: Digest,
        wrong: np.ndarray,
        proteins: Callable[[np.ndarray, np.ndarray], pa.Array],
        handicap: float = 0.0,
    ) -> None:
        self._rivals, self._rival_is_decoy = _find_rivals(digest)
        # As a chance match too, a rival could be listed twice for one spectrum.
        super().__init__(digest, np.setdiff1d(wrong, self._rivals), proteins, handicap)

    def search(
        self,
        random: np.random.Generator,
        name: str,
        sample: Sample,
        n: int,
        unknown_share: float = UNKNOWN_SHARE,
        drawn: np.ndarray | None = None,
    ) -> Run:
        digest, is_known = self._digest, random.random(n) >= unknown_share
        own, form, charges, signals = self._origins(random, sample, is_known, drawn)
        form = np.where(~is_known & (form == PLAIN), draw_phosphates(random, digest, own), form)
        coin = ~is_known & (random.random(n) < 0.5)
        elution = draw_elution(random, make_molecules(digest, own, form, coin), is_known)
        rt_seconds = retention_seconds(random, elution)
        order = np.argsort(rt_seconds, kind="stable")
        is_known, own, form, charges, signals, coin, elution, rt_seconds = (
            column[order] for column in (is_known, own, form, charges, signals, coin, elution, rt_seconds)
        )
        origins = make_molecules(digest, own, form, coin)
        scatter = random.normal(0, 1e-6 * SCATTER_PPM, n).clip(-WINDOW, WINDOW)
        measured = origins.masses * (1 + np.where(is_known, scatter, random.uniform(-WINDOW, WINDOW, n)))

        # A candidate that a spectrum does not have keeps an infinite E-value.
        peptides, forms, is_decoy = (np.column_stack([each] * (_SECOND + 1)) for each in (own, form, coin))
        e_values: np.ndarray = np.full(peptides.shape, np.inf)
        peptides[:, 1:N_HITS], forms[:, 1:N_HITS] = self._neighbours(random, own, measured), PLAIN
        is_decoy[:, 1:N_HITS] = random.random((n, N_HITS - 1)) < 0.5
        fits = np.abs(measured / digest.masses[peptides[:, 1]] - 1) < WINDOW
        e_values[:, :N_HITS] = self._e_values(random, own, signals, is_known, fits)

        peptides[:, _RIVAL], is_decoy[:, _RIVAL] = self._rivals[own], self._rival_is_decoy[own]
        forms[:, _SITE] = _next_site(random, digest, own, form)
        is_hidden = np.zeros(len(origins.letters), bool)
        for column, exists, share in (
            (_RIVAL, is_known & (self._rivals[own] >= 0) & has_site(digest, self._rivals[own], form), BLIND_TO_RIVAL),
            (_SITE, forms[:, _SITE] != form, BLIND_TO_SITE),
        ):
            # Without the ions that differ, either reading is as likely to win.
            is_blind = exists & (random.random(n) < share * (1 - np.tanh(signals)))
            gaps = np.where(is_blind, random.normal(0, 0.15, n), random.uniform(0.2, 3, n))
            e_values[exists, column] = (e_values[:, _ORIGIN] * 10**gaps)[exists]
            others = make_molecules(digest, *(each[is_blind, column] for each in (peptides, forms, is_decoy)))
            is_hidden[_telling_bonds(origins, np.flatnonzero(is_blind), others)] = True

        rows, found = _coisolated(random, digest, sample, own, origins.masses / charges, elution)
        peptides[rows, _SECOND], forms[rows, _SECOND] = sample.peptides[found], sample.forms[found]
        is_decoy[:, _SECOND] = False
        seconds = make_molecules(digest, *(each[rows, _SECOND] for each in (peptides, forms, is_decoy)))
        second_charges = sample.charges[found].astype(np.int64)
        second_signals = signals[rows] + random.normal(-1.8, 1.2, len(rows))
        always = np.ones(len(rows), bool)
        scored = self._e_values(random, sample.peptides[found], second_signals, always, always)[:, 0]
        e_values[rows, _SECOND] = np.where(second_charges == charges[rows], scored, np.inf)

        ranking = np.argsort(e_values, axis=1, kind="stable")[:, :N_HITS]
        best = ranking[:, 0]
        # A second peptide wins where the instrument took its peak for the precursor.
        measured[rows] = np.where(best[rows] == _SECOND, seconds.masses * (1 + scatter[rows]), measured[rows])
        mz = (measured + ISOTOPE * (random.random(n) < CARBON_13_SHARE)) / charges + PROTON
        precursor_drift, fragment_drift = (Drift(*random.uniform(-DRIFT_PPM, DRIFT_PPM)) for _ in range(2))
        peptides, forms, is_decoy, e_values = (
            np.take_along_axis(each, ranking, 1).ravel() for each in (peptides, forms, is_decoy, e_values)
        )
        return Run(
            name=name,
            scans=np.cumsum(random.integers(1, 3, n)),
            rt_seconds=rt_seconds,
            charges=charges,
            precursor_mz=mz * (1 + 1e-6 * precursor_drift.ppm(rt_seconds, mz)),
            signals=signals,
            is_known=is_known,
            origins=origins,
            is_correct=is_known & (best == _ORIGIN) | (best == _SECOND),
            hits=make_molecules(digest, peptides, forms, is_decoy),
            proteins=self._proteins(peptides, is_decoy),
            is_decoy=is_decoy,
            e_values=e_values,
            hard=Complications(
                is_hidden=is_hidden,
                fragment_drift=fragment_drift,
                is_wrong_site=is_known & (best == _SITE),
                is_rival=best == _RIVAL,
                second_rows=rows,
                seconds=seconds,
                second_charges=second_charges,
                second_signals=second_signals,
            ),
        )


def with_bare_scores(random: np.random.Generator, runs: list[Run]) -> list[Run]:
    """One search, on a scale of its own. Like XCorr, its score grows with charge and mass, right or wrong."""
    scale, power = 10 ** random.uniform(-0.3, 1), random.uniform(0.04, 0.07)

    def scores(run: Run) -> np.ndarray:
        bias = run.charges * (0.04 + run.precursor_mz / 20_000)
        return scale * (run.e_values**-power + np.repeat(bias, N_HITS))

    return [replace(run, bare_scores=scores(run)) for run in runs]


def _find_rivals(digest: Digest) -> tuple[np.ndarray, np.ndarray]:
    """Each peptide's rival or -1, and whether the rival is that peptide's decoy."""
    plain, planted = np.flatnonzero(digest.missed == 0), digest.proteome.rivals
    sequences = make_molecules(digest, plain, np.full(len(plain), PLAIN), np.zeros(len(plain), bool)).sequences
    own, target, decoy = (
        np.r_[plain, -1][pc.index_in(pa.array(list(texts), pa.string()), sequences).fill_null(-1).to_numpy()]
        for texts in (planted, planted.values(), map(decoy_of, planted.values()))
    )
    rivals, is_decoy = np.full(len(digest.starts), -1), np.zeros(len(digest.starts), bool)
    rivals[own[own >= 0]], is_decoy[own[own >= 0]] = np.maximum(target, decoy)[own >= 0], (decoy >= 0)[own >= 0]
    return rivals, is_decoy


def _next_site(random: np.random.Generator, digest: Digest, peptides: np.ndarray, forms: np.ndarray) -> np.ndarray:
    """The form with its phosphate or oxygen at a site to either side, or the same form if there is none."""
    step, site = random.choice([-1, 1], len(forms)), forms - PHOSPHORYLATED
    n_sites = digest.n_acceptors[peptides]
    moved = forms + np.where((site + step >= 0) & (site + step < n_sites), step, -step)
    is_oxidised = np.isin(forms, (OXIDISED_FIRST, OXIDISED_LAST)) & (digest.n_methionines[peptides] > 1)
    return np.select([(site >= 0) & (n_sites > 1), is_oxidised], [moved, OXIDISED_FIRST + OXIDISED_LAST - forms], forms)


def _telling_bonds(origins: Molecules, rows: np.ndarray, others: Molecules) -> np.ndarray:
    """The residues of `rows` that follow a bond whose ions the row's other reading lacks."""

    def prefixes(masses: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Ascending over all rows, since each starts far above the last."""
        before = np.cumsum(masses) - masses
        return before + np.repeat(1e5 * np.arange(len(rows)) - before[np.cumsum(lengths) - lengths], lengths)

    lengths = np.diff(origins.offsets)[rows]
    places = ranges(origins.offsets[rows], lengths)
    own = prefixes(origins.residue_masses[places], lengths)
    theirs = prefixes(others.residue_masses, np.diff(others.offsets))
    return places[np.searchsorted(theirs, own - 1e-3) == np.searchsorted(theirs, own + 1e-3)]


def _coisolated(
    random: np.random.Generator, digest: Digest, sample: Sample, own: np.ndarray, at: np.ndarray, elution: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The spectra that hold another peptide of like mass a charge (`at`) and elution, and its row of the sample."""
    molecules = make_molecules(digest, sample.peptides, sample.forms, np.zeros(len(sample.peptides), bool))
    theirs = molecules.masses / sample.charges
    order = np.argsort(theirs, kind="stable")
    low, high = (np.searchsorted(theirs[order], at + side * ISOLATION_TH) for side in (-1, 1))
    tried = order[(low + random.integers((high - low).clip(1), size=(SECOND_TRIES, len(own)))).clip(max=len(order) - 1)]
    fits = (high > low) & (sample.peptides[tried] != own) & (np.abs(elution_of(molecules)[tried] - elution) < COELUTION)
    rows = np.flatnonzero(fits.any(0))
    return rows, tried[fits.argmax(0)[rows], rows]
