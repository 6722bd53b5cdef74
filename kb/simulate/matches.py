"""What a simulated run holds, and what a search engine says of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.peptides.masses import PROTON
from kb.simulate.molecules import OXIDISED_FIRST, OXIDISED_LAST, PLAIN, Molecules, make_molecules
from kb.simulate.peptides import Digest
from kb.simulate.retention import draw_elution, retention_seconds
from kb.simulate.samples import Sample, draw_charges, draw_forms
from kb.spectra.annotation import ISOTOPE

UNKNOWN_SHARE, RIVAL_SHARE, CARBON_13_SHARE = 0.35, 0.02, 0.05
PRECURSOR_ERROR_PPM, TOLERANCE_PPM = 2.0, 10.0
WINDOW = 0.9e-6 * TOLERANCE_PPM  # Leaves room for rounding in the files.
N_HITS = 3

TRUTH = pa.schema(
    [
        ("dataset", pa.string()),
        ("run", pa.string()),
        ("scan", pa.int32()),
        ("true_peptidoform", pa.string()),
        ("true_sequence", pa.string()),
        ("true_charge", pa.int32()),
        ("peptidoform", pa.string()),
        ("is_correct", pa.bool_()),
        ("is_decoy", pa.bool_()),
    ]
)
HARD_TRUTH = pa.schema(
    [
        *TRUTH,
        ("is_wrong_site", pa.bool_()),
        ("is_rival", pa.bool_()),
        ("second_peptidoform", pa.string()),
        ("second_charge", pa.int32()),
    ]
)


@dataclass(frozen=True)
class Drift:
    """A run's systematic mass error."""

    offset: float
    along_time: float
    along_mz: float

    def ppm(self, rt_seconds: np.ndarray, mz: np.ndarray) -> np.ndarray:
        return (
            self.offset + self.along_time * np.tanh(rt_seconds / 1800 - 1.5) + self.along_mz * np.tanh(mz / 500 - 1.5)
        )


@dataclass(frozen=True)
class Complications:
    """What only the runs of a hard study have."""

    is_hidden: np.ndarray  # For each residue of the origins, whether the bond before it gives no ions.
    fragment_drift: Drift
    # Of each spectrum's best hit:
    is_wrong_site: np.ndarray
    is_rival: np.ndarray
    # One row a co-isolated peptide:
    second_rows: np.ndarray
    seconds: Molecules
    second_charges: np.ndarray
    second_signals: np.ndarray

    def truth(self) -> dict[str, pa.Array]:
        rows = pc.index_in(np.arange(len(self.is_rival)), pa.array(self.second_rows))
        return {
            "is_wrong_site": pa.array(self.is_wrong_site),
            "is_rival": pa.array(self.is_rival),
            "second_peptidoform": self.seconds.peptidoforms.take(rows),
            "second_charge": pa.array(self.second_charges, pa.int32()).take(rows),
        }


@dataclass(frozen=True)
class Run:
    """One row a spectrum, in order of retention."""

    name: str
    scans: np.ndarray
    rt_seconds: np.ndarray
    charges: np.ndarray
    precursor_mz: np.ndarray
    signals: np.ndarray  # From about -2, for the weakest spectra, to 2.
    is_known: np.ndarray  # Whether the spectrum is of a peptide in the sample.
    origins: Molecules  # That peptide; for any other spectrum, its best hit.
    is_correct: np.ndarray
    # N_HITS rows a spectrum, best first:
    hits: Molecules
    proteins: pa.Array
    is_decoy: np.ndarray
    e_values: np.ndarray
    bare_scores: np.ndarray | None = None  # If given, all that the search reports.
    hard: Complications | None = None

    def truth(self, dataset: str) -> pa.Table:
        n = len(self.scans)
        rows = pa.array(np.arange(n), mask=~self.is_known)
        return pa.table(
            {
                "dataset": pa.repeat(dataset, n),
                "run": pa.repeat(self.name, n),
                "scan": self.scans,
                "true_peptidoform": self.origins.peptidoforms.take(rows),
                "true_sequence": self.origins.sequences.take(rows),
                "true_charge": self.charges,
                "peptidoform": self.hits.peptidoforms.take(np.arange(n) * N_HITS),
                "is_correct": self.is_correct,
                "is_decoy": self.is_decoy[::N_HITS],
                **(self.hard.truth() if self.hard else {}),
            },
            schema=HARD_TRUTH if self.hard else TRUTH,
        )


class Engine:
    """A chance match is drawn and scored first; a fair coin then makes it the peptide or its decoy."""

    def __init__(
        self,
        digest: Digest,
        wrong: np.ndarray,
        proteins: Callable[[np.ndarray, np.ndarray], pa.Array],
        handicap: float = 0.0,
    ) -> None:
        """`wrong` are the peptides that it can match by chance; `handicap` lowers its true scores."""
        self._digest, self._proteins, self._handicap = digest, proteins, handicap
        self._wrong = wrong[np.argsort(digest.masses[wrong], kind="stable")]
        self._masses = digest.masses[self._wrong]

    def search(
        self,
        random: np.random.Generator,
        name: str,
        sample: Sample,
        n: int,
        unknown_share: float = UNKNOWN_SHARE,
        drawn: np.ndarray | None = None,
    ) -> Run:
        """`drawn` gives each spectrum its row of the sample; by default they are drawn by their weights."""
        digest, is_known = self._digest, random.random(n) >= unknown_share
        peptides, forms, charges, signals = self._origins(random, sample, is_known, drawn)
        is_decoy = ~is_known & (random.random(n) < 0.5)
        elution = draw_elution(random, make_molecules(digest, peptides, forms, is_decoy), is_known)
        rt_seconds = retention_seconds(random, elution)
        order = np.argsort(rt_seconds, kind="stable")
        is_known, peptides, forms, charges, signals, is_decoy = (
            column[order] for column in (is_known, peptides, forms, charges, signals, is_decoy)
        )
        origins = make_molecules(digest, peptides, forms, is_decoy)
        errors = random.normal(0, PRECURSOR_ERROR_PPM, n).clip(1 - TOLERANCE_PPM, TOLERANCE_PPM - 1)
        measured = origins.masses * (1 + errors * 1e-6)

        # Three candidates a spectrum: its origin, and two chance matches.
        peptides = np.column_stack([peptides, self._neighbours(random, peptides, measured)])
        forms = np.column_stack([forms, np.full((n, N_HITS - 1), PLAIN)])
        is_decoy = np.column_stack([is_decoy, random.random((n, N_HITS - 1)) < 0.5])
        fits = np.abs(measured / digest.masses[peptides[:, 1]] - 1) < WINDOW
        e_values = self._e_values(random, peptides[:, 0], signals, is_known, fits)
        self._add_rivals(random, peptides, forms, is_decoy, e_values)
        ranking = np.argsort(e_values, axis=1, kind="stable")
        peptides, forms, is_decoy, e_values = (
            np.take_along_axis(each, ranking, 1).ravel() for each in (peptides, forms, is_decoy, e_values)
        )
        return Run(
            name=name,
            scans=np.cumsum(random.integers(1, 3, n)),
            rt_seconds=rt_seconds[order],
            charges=charges,
            precursor_mz=(measured + ISOTOPE * (random.random(n) < CARBON_13_SHARE)) / charges + PROTON,
            signals=signals,
            is_known=is_known,
            origins=origins,
            is_correct=is_known & (ranking[:, 0] == 0),
            hits=make_molecules(digest, peptides, forms, is_decoy),
            proteins=self._proteins(peptides, is_decoy),
            is_decoy=is_decoy,
            e_values=e_values,
        )

    def _origins(
        self, random: np.random.Generator, sample: Sample, is_known: np.ndarray, drawn: np.ndarray | None
    ) -> tuple[np.ndarray, ...]:
        """Each spectrum's peptide, form, charge and signal."""
        digest, n = self._digest, len(is_known)
        if drawn is None:
            drawn = random.choice(len(sample.weights), n, p=sample.weights / sample.weights.sum())
        one, other = random.choice(self._wrong, (2, n))
        wrong = np.where(digest.lengths[one] < digest.lengths[other], one, other)
        return (
            np.where(is_known, sample.peptides[drawn], wrong),
            np.where(is_known, sample.forms[drawn], draw_forms(random, digest, wrong)),
            np.where(is_known, sample.charges[drawn], draw_charges(random, digest, wrong)).astype(np.int64),
            random.normal(0, 0.9, n) + np.where(is_known, 0.2 * np.log(sample.weights[drawn]) - 0.4, -0.5),
        )

    def _neighbours(self, random: np.random.Generator, own: np.ndarray, masses: np.ndarray) -> np.ndarray:
        """Two other peptides within the tolerance or, where the database is too sparse, next to it."""
        low, high = (np.searchsorted(self._masses, masses * (1 + side * WINDOW)) for side in (-1, 1))
        width = np.maximum(high - low, N_HITS)
        low = ((low + high - width) // 2).clip(0, len(self._wrong) - width)
        steps = random.integers(width)[:, None] + np.arange(N_HITS)
        found = self._wrong[low[:, None] + steps % width[:, None]]
        return np.take_along_axis(found, np.argsort(found == own[:, None], axis=1, kind="stable"), 1)[:, :-1]

    def _e_values(
        self,
        random: np.random.Generator,
        peptides: np.ndarray,
        signals: np.ndarray,
        is_known: np.ndarray,
        can_lose: np.ndarray,
    ) -> np.ndarray:
        """Chance matches' E-values are the arrival times of a Poisson process, as calibrated ones are.

        A weak true match loses to the first of them, if that one has the precursor's mass.
        """
        chance = np.cumsum(random.exponential(1, (len(peptides), N_HITS)), axis=1)
        lengths = np.minimum(self._digest.lengths[peptides], 22)
        scores = 1.5 + 0.3 * lengths + 2 * signals + random.normal(-self._handicap, 1, len(peptides))
        true = np.minimum(10**-scores, 0.9 * np.where(can_lose, chance[:, 1], chance[:, 0]))
        return np.where(is_known[:, None], np.column_stack([true, chance[:, :-1]]), chance)

    def _add_rivals(
        self,
        random: np.random.Generator,
        peptides: np.ndarray,
        forms: np.ndarray,
        is_decoy: np.ndarray,
        e_values: np.ndarray,
    ) -> None:
        """Make some second candidates close: the oxidation at its other site, or else another peptide."""
        n = len(peptides)
        is_oxidised = np.isin(forms[:, 0], (OXIDISED_FIRST, OXIDISED_LAST))
        is_variant = is_oxidised & (self._digest.n_methionines[peptides[:, 0]] > 1)
        is_variant &= e_values[:, 0] < e_values[:, 1]
        peptides[is_variant, 1], is_decoy[is_variant, 1] = peptides[is_variant, 0], is_decoy[is_variant, 0]
        forms[is_variant, 1] = OXIDISED_FIRST + OXIDISED_LAST - forms[is_variant, 0]
        close = np.minimum(e_values[:, 0] * 10 ** random.uniform(0.05, 3, n), e_values[:, 1])
        e_values[:, 1] = np.where(is_variant | (random.random(n) < RIVAL_SHARE), close, e_values[:, 1])
