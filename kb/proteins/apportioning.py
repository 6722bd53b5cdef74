"""Protein groups, and shared peptides apportioned by iteration as in ProteinProphet (Nesvizhskii 2003)."""

import numpy as np

from kb.spectra.kernels import kernel, part

MAX_ROUNDS, SETTLED = 500, 1e-7


@kernel
def groups(peptide_starts: np.ndarray, proteins: np.ndarray, n_proteins: int) -> np.ndarray:
    """For each protein, the lowest one joined to it by shared peptides.

    Peptide i is in `proteins[peptide_starts[i]:peptide_starts[i + 1]]`.
    """
    roots = np.arange(n_proteins)
    for peptide in range(len(peptide_starts) - 1):
        for edge in range(peptide_starts[peptide] + 1, peptide_starts[peptide + 1]):
            a, b = _root(roots, proteins[edge - 1]), _root(roots, proteins[edge])
            roots[max(a, b)] = min(a, b)
    for protein in range(n_proteins):
        roots[protein] = roots[roots[protein]]
    return roots


@part
def _root(roots: np.ndarray, protein: int) -> int:
    while roots[protein] != protein:
        roots[protein] = roots[roots[protein]]
        protein = roots[protein]
    return protein


def apportion(
    peptide_starts: np.ndarray, proteins: np.ndarray, n_proteins: int, chances: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each protein's probability and adjusted count, given each peptide's probability and count.

    A protein is absent only if all its peptides are wrong or another's; a peptide is shared out in proportion to its
    proteins' probabilities.
    """
    sizes = peptide_starts[1:] - peptide_starts[:-1]
    absence_by_own = np.ones(n_proteins)
    np.multiply.at(absence_by_own, proteins[peptide_starts[:-1][sizes == 1]], 1 - chances[sizes == 1])
    probabilities, shared = np.ones(n_proteins), np.flatnonzero(sizes > 1)
    _iterate(peptide_starts, proteins, shared, chances, absence_by_own, probabilities)
    owners, claims = np.repeat(np.arange(len(sizes)), sizes), probabilities[proteins] + 1e-300
    shares = counts[owners] * claims / np.bincount(owners, claims)[owners]
    return probabilities, np.bincount(proteins, shares, n_proteins)


@kernel
def _iterate(
    peptide_starts: np.ndarray,
    proteins: np.ndarray,
    shared: np.ndarray,
    chances: np.ndarray,
    absence_by_own: np.ndarray,
    probabilities: np.ndarray,
) -> None:
    for _ in range(MAX_ROUNDS):
        absence = absence_by_own.copy()
        for peptide in shared:
            total = 1e-300
            for edge in range(peptide_starts[peptide], peptide_starts[peptide + 1]):
                total += probabilities[proteins[edge]]
            for edge in range(peptide_starts[peptide], peptide_starts[peptide + 1]):
                absence[proteins[edge]] *= 1 - chances[peptide] * probabilities[proteins[edge]] / total
        change = 0.0
        for protein in range(len(probabilities)):
            change = max(change, abs(1 - absence[protein] - probabilities[protein]))
            probabilities[protein] = 1 - absence[protein]
        if change < SETTLED:
            break
