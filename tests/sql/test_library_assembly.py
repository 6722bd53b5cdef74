"""The views, stage by stage, against a plain reading of the method on a simulated study."""

import re
from collections import Counter, defaultdict
from math import log10

import pytest
from pyteomics import fasta

from tests import plain
from tests.handmade import RULES_OF_RELEASE_1, rows, values

SETTINGS = {"max_candidates_per_dataset": 3, "max_candidates": 7, "fdr_window": 200, "min_bin_size": 300}


@pytest.fixture(scope="module")
def library(built, tmp_path_factory):
    import shutil

    from kb import KnowledgeBase

    base = KnowledgeBase(shutil.copy(built.path, tmp_path_factory.mktemp("assembly")))
    base.build(**SETTINGS, **RULES_OF_RELEASE_1)
    return base


@pytest.fixture(scope="module")
def expected(library, study):
    psms = library.sql(
        """
        select dataset, peptidoform, charge, psm.is_decoy, psm.score, spectrum_id, spectrum_key, mz, intensity,
            precursor_error_ppm, explained_intensity(peptidoform, charge, mz, intensity) as explained
        from psm_provenance as psm join spectra using (spectrum_id)
        where q_value <= 0.01
        """
    )
    by_precursor = defaultdict(list)
    for psm in psms.itertuples():
        if psm.explained >= 0.4 and abs(psm.precursor_error_ppm) <= 50:
            by_precursor[psm.peptidoform, psm.charge].append(psm)
    stages = {"merged searches": set(zip(psms.peptidoform, psms.charge, strict=True))}
    stages["spectrum quality"] = set(by_precursor)
    score = {key: max(psm.score for psm in found) for key, found in by_precursor.items()}
    is_decoy = dict(zip(zip(psms.peptidoform, psms.charge, strict=True), psms.is_decoy, strict=True))
    local_fdr, threshold = cut_length_bins(score, is_decoy)
    stages["local FDR"] = set(threshold)
    best_sites = {}
    for key in sorted(threshold, key=lambda key: (-score[key], key)):
        best_sites.setdefault((sequence(key[0]), modifications(key[0]), key[1]), key)
    stages["localisation"] = stages["protein mapping"] = set(best_sites.values())
    proteins, stages["protein FDR"] = pick_proteins(study.fasta, stages["localisation"], score, is_decoy)
    stages["candidates"] = stages["protein FDR"]
    chosen = {key: representative(by_precursor[key], threshold[key]) for key in stages["candidates"]}
    rivals = defaultdict(list)
    for spectrum_id, *rival in rows(
        library,
        "select spectrum_id, peptidoform, score from psm_provenance join searches using (search_id) "
        "where rank > 1 and score >= score_threshold",
    ):
        rivals[spectrum_id].append(rival)
    stages["ambiguity"] = {
        key
        for key, psm in chosen.items()
        if not any(
            other_score >= psm.score - log10(100) and molecule(other) != molecule(key[0])
            for other, other_score in rivals[psm.spectrum_id]
        )
    }
    return {
        "stages": stages,
        "is_decoy": is_decoy,
        "local_fdr": local_fdr,
        "proteins": proteins,
        "chosen": chosen,
    }


def sequence(peptidoform):
    return re.sub(r"\[.*?\]|-", "", peptidoform)


def modifications(peptidoform):
    return tuple(sorted(re.findall(r"\[.*?\]", peptidoform)))


def molecule(peptidoform):
    return sequence(peptidoform).replace("I", "L"), modifications(peptidoform)


def cut_length_bins(score, is_decoy):
    bins = [[]]
    for length in sorted({len(sequence(key[0])) for key in score}):
        if len(bins[-1]) >= SETTINGS["min_bin_size"]:
            bins.append([])
        bins[-1] += [key for key in score if len(sequence(key[0])) == length]
    if len(bins) > 1 and len(bins[-1]) < SETTINGS["min_bin_size"]:
        bins[-2:] = [bins[-2] + bins[-1]]
    local_fdr, threshold = {}, {}
    for members in bins:
        members.sort(key=lambda key: (-score[key], key))
        for position, key in enumerate(members):
            window = Counter(is_decoy[k] for k in members[max(0, position + 1 - SETTINGS["fdr_window"]) : position + 1])
            local_fdr[key] = min(1, window[True] / window[False]) if window[False] else 1
        last = max(position for position, key in enumerate(members) if local_fdr[key] < 0.01)
        threshold |= dict.fromkeys(members[: last + 1], score[members[last]])
    return local_fdr, threshold


def pick_proteins(path, precursors, score, is_decoy):
    with fasta.read(str(path)) as entries:
        sequences = {(h.split("|")[1], h.startswith("DECOY_")): s.replace("I", "L") for h, s in entries}
    first_identical = {}
    for (accession, decoy), residues in sorted(sequences.items()):
        if not decoy:
            first_identical.setdefault(residues, accession)
    holders = {
        key: {
            first_identical[sequences[accession, False]]
            for (accession, decoy), residues in sequences.items()
            if decoy == is_decoy[key] and peptide in residues
        }
        for key in precursors
        for peptide in [molecule(key[0])[0]]
    }
    sums = defaultdict(lambda: [0, 0])
    for key, pairs in holders.items():
        if len(pairs) == 1:
            sums[min(pairs)][is_decoy[key]] += score[key]
    picked = [(pair, decoy >= target, max(target, decoy)) for pair, (target, decoy) in sums.items()]
    labels = [label for _, label, _ in picked]
    q_values = plain.q_values([total for *_, total in picked], labels, labels)
    accepted = {(pair, label) for (pair, label, _), q in zip(picked, q_values, strict=True) if q <= 0.01}
    kept = {
        key
        for key, pairs in holders.items()
        if any((pair, False) in accepted or (is_decoy[key] and (pair, True) in accepted) for pair in pairs)
    }
    return accepted, kept


def representative(psms, threshold):
    psms = sorted(psms, key=lambda psm: (-psm.score, psm.spectrum_key))
    of_dataset = [
        psm
        for i, psm in enumerate(psms)
        if sum(other.dataset == psm.dataset for other in psms[:i]) < SETTINGS["max_candidates_per_dataset"]
    ]
    candidates = [psm for psm in of_dataset[: SETTINGS["max_candidates"]] if psm.score >= threshold]
    if len(candidates) <= 2:
        return candidates[0]
    peaks = plain.as_peaks([list(zip(psm.mz, psm.intensity, strict=True)) for psm in candidates])
    return candidates[max(range(len(candidates)), key=lambda i: total_cosine(peaks, candidates[i]))]


def total_cosine(peaks, psm):
    from kb.spectra.similarity import cosine

    return cosine(plain.as_peaks([list(zip(psm.mz, psm.intensity, strict=True))] * peaks.n_spectra), peaks, 0.1).sum()


def test_the_funnel(library, expected):
    counted = [
        (
            stage,
            sum(not expected["is_decoy"][key] for key in kept),
            sum(expected["is_decoy"][key] for key in kept),
        )
        for stage, kept in expected["stages"].items()
    ]
    found = rows(library, "select stage, n_targets, n_decoys from release_funnels where release = 2 order by step")
    assert found[: len(counted)] == counted
    assert len({targets for _, targets, _ in counted}) >= 5, "the filters should all bite"


def test_local_fdrs(library, expected):
    found = {(p, z): fdr for p, z, fdr in rows(library, "select peptidoform, charge, local_fdr from fdr_windows")}
    assert found == pytest.approx(expected["local_fdr"])
    assert len(values(library, "select distinct length_bin from fdr_windows")) > 2


def test_picked_proteins(library, expected):
    assert (
        set(rows(library, "select pair_key, is_decoy from picked_proteins where is_accepted")) == expected["proteins"]
    )


def test_entries_and_their_representatives(library, expected):
    found = {(p, z): s for p, z, s in rows(library, "select peptidoform, charge, spectrum_id from library_entries")}
    assert found == {key: expected["chosen"][key].spectrum_id for key in expected["stages"]["ambiguity"]}
