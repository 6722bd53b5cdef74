"""A proteome in which most proteins have isoforms, and many peptides an isobaric rival."""

import re
from dataclasses import replace

import numpy as np

from kb.simulate.peptides import LONGEST, SHORTEST
from kb.simulate.proteome import LETTERS, PARALOGUES, PRESENT, Proteome, decoy_of, new_protein, paralogue, with_decoys

N_ISOFORMS = (0.2, 0.4, 0.25, 0.15)  # The chances of none, one, two and three beside a gene's first entry.
FIRST_PRESENT, ISOFORM_PRESENT = 0.8, 0.3  # Where the gene is expressed.
RIVALLED_SHARE, RIVALS_A_PROTEIN, EXCHANGE_SHARE = 0.3, 8, 0.5
_SAME_FORMULA = [(b"GG", b"N"), (b"AG", b"Q"), (b"GA", b"Q"), (b"AD", b"EG"), (b"SL", b"TV"), (b"AV", b"GL")]
_EXCHANGES = _SAME_FORMULA + [(other, one) for one, other in _SAME_FORMULA]


def make_hard_proteome(random: np.random.Generator, n_genes: int) -> Proteome:
    """The genes' entries, and then absent proteins that hold the rivals.

    A fair coin writes each rival into its protein as it is or reversed. So it is a target or a decoy with equal
    chance, and nothing else about it depends on which.
    """
    accessions, sequences, abundances = _genes(random, n_genes)
    present = (sequence for sequence, abundance in zip(sequences, abundances, strict=True) if abundance)
    peptides = sorted({each for sequence in present for each in re.findall(b"[^KR]*[KR]", sequence)})
    rivals = {
        peptide: rival
        for peptide in peptides
        if SHORTEST < len(peptide) < LONGEST and random.random() < RIVALLED_SHARE and (rival := _rival(random, peptide))
    }
    written = [decoy_of(rival) if random.random() < 0.5 else rival for rival in rivals.values()]
    random.shuffle(written)
    for number, first in enumerate(range(0, len(written), RIVALS_A_PROTEIN), n_genes + 1):
        accessions.append(f"S{number:05d}")
        sequences.append(b"".join([b"MK", *written[first : first + RIVALS_A_PROTEIN], new_protein(random).tobytes()]))
        abundances.append(0.0)
    return replace(with_decoys(accessions, sequences, np.array(abundances)), rivals=rivals)


def _genes(random: np.random.Generator, n_genes: int) -> tuple[list[str], list[bytes], list[float]]:
    genes: list[np.ndarray] = []
    accessions, sequences, abundances = [], [], []
    for number, is_expressed in enumerate(random.permutation(n_genes) < PRESENT * n_genes, 1):
        is_paralogue = genes and random.random() < PARALOGUES
        gene = paralogue(random, genes[random.integers(len(genes))]) if is_paralogue else new_protein(random)
        genes.append(gene)
        n = random.choice(len(N_ISOFORMS), p=N_ISOFORMS)
        is_present = random.random(1 + n) < [FIRST_PRESENT] + [ISOFORM_PRESENT] * n
        is_present[random.integers(1 + n)] |= not is_present.any()
        accessions += [f"S{number:05d}"] + [f"S{number:05d}-{isoform + 2}" for isoform in range(n)]
        sequences += [gene.tobytes()] + [_isoform(random, gene) for _ in range(n)]
        abundances += list(random.lognormal(0, 1.2) * random.lognormal(0, 0.5, 1 + n) * is_present * is_expressed)
    return accessions, sequences, abundances


def _isoform(random: np.random.Generator, gene: np.ndarray) -> bytes:
    """Half skip a stretch; the others have another start or another end."""
    text, n_lost = gene.tobytes(), int(random.integers(10, len(gene) // 3))
    first, own = int(random.integers(1, len(text) - n_lost)), random.choice(LETTERS, random.integers(30)).tobytes()
    skipped = text[:first] + text[first + n_lost :]
    return (skipped, skipped, b"M" + own + text[n_lost:], text[:-n_lost] + own)[random.integers(4)]


def _rival(random: np.random.Generator, peptide: bytes) -> bytes | None:
    """Residues exchanged for others of the same formula, or two neighbours of unlike mass swapped."""
    exchanges = [pair for pair in _EXCHANGES if pair[0] in peptide]
    if exchanges and random.random() < EXCHANGE_SHARE:
        return peptide.replace(*exchanges[random.integers(len(exchanges))], 1)
    at = int(random.integers(len(peptide) - 2))
    pair = peptide[at : at + 2]
    return peptide[:at] + pair[::-1] + peptide[at + 2 :] if len(set(pair.replace(b"I", b"L"))) == 2 else None
