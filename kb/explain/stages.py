"""Put a row of `precursor_facts` into words, stage by stage. The verdict is the view's own."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from kb.names import some
from kb.settings import Settings

Facts = Mapping[str, Any]


class Stage(NamedTuple):
    stage: str
    detail: str
    value: float | None = None
    threshold: float | None = None


def narrate(facts: Facts, settings: Settings) -> list[tuple[Stage, bool]]:
    """Each stage that the precursor reached, and whether it passed."""
    told = []
    for stage in _stages(facts, settings):
        told.append((stage, stage.stage != facts["lost_at"]))
        if stage.stage == facts["lost_at"]:
            break
    return told


def _stages(facts: Facts, settings: Settings) -> Iterator[Stage]:
    """Lazy, since a stage's values exist only for the precursors that reach it."""
    yield _search_fdr(facts)
    taken = f"{facts['n_taken']} of those are in the runs and fragmentation types of the library's last build"
    yield Stage("choice of runs", taken, facts["n_taken"], 1)
    yield _quality(facts, settings)
    threshold = facts["score_threshold"]
    yield Stage(
        "local FDR",
        f"score {facts['score']:.2f}, local FDR {facts['local_fdr']:.2%};"
        f" the bin of lengths from {facts['length_bin']} "
        + ("is nowhere" if threshold is None else f"is cut at {threshold:.2f}, the last score")
        + f" under {settings.precursor_fdr:.2%}",
        facts["score"],
        threshold,
    )
    yield _localisation(facts, settings)
    reference = "reviewed protein" if settings.reviewed_only else "protein"
    proteins = facts["proteins"]
    yield Stage(
        "protein mapping",
        f"in {some(proteins)}" if proteins else f"in no {reference} of the library's FASTAs",
    )
    q_value = facts["protein_q_value"]
    yield Stage(
        "protein FDR",
        "none of its protein groups has a precursor of its own and beats its decoy"
        if q_value is None
        else f"its best protein group has q-value {q_value:.4f}; at most {settings.protein_fdr:g} is accepted",
        q_value,
        settings.protein_fdr,
    )
    yield _candidates(facts)
    rival = facts["rival_peptidoform"]
    yield Stage(
        "ambiguity",
        f"{rival} also passes on its spectrum, with a score near its own: {facts['rival_score']:.2f}"
        + ", and no other candidate is left" * (facts["n_candidates"] is None)
        if rival
        else _unless_off(settings.remove_ambiguous, "no second peptide competes on its spectrum"),
        facts["rival_score"],
    )
    if settings.quality != "q0":
        yield _library_quality(facts, settings)


def _localisation(facts: Facts, settings: Settings) -> Stage:
    variant, probability = facts["best_peptidoform"], facts["site_probability"]
    if probability is None or not settings.keep_localised_isomers:
        parts = [
            f"{variant} scores better" if variant else _unless_off(settings.best_site_only, "no better site variant")
        ]
    elif variant:
        parts = [f"it merges into {variant}, towards which its PSMs count"]
    else:
        parts = ["localised" if facts["is_localised"] else "flagged as not localised"]
    if probability is None:
        return Stage("localisation", parts[0])
    parts.append(f"site probability {probability:.4g} ({settings.localised_probability:g} counts as localised)")
    if probability < settings.min_site_probability:
        parts.append(f"min_site_probability asks for {settings.min_site_probability:g}")
    threshold = settings.localised_probability if variant else settings.min_site_probability
    return Stage("localisation", "; ".join(parts), probability, threshold)


def _library_quality(facts: Facts, settings: Settings) -> Stage:
    purity = (
        f"{facts['impurity']:.0%} of its tallest peaks' intensity is unexplained ({settings.max_impurity:.0%} allowed)"
    )
    detail = {
        "conflicting": f"its spectrum looks like that of {facts['other_peptidoform']}, which has more support",
        "singleton": "it rests on one replicate, which q2 does not allow",
    }.get(facts["reason"], purity)
    return Stage("library quality", detail, facts["impurity"], settings.max_impurity)


def _search_fdr(facts: Facts) -> Stage:
    q_value, detail = facts["best_q_value"], f"{facts['n_accepted']} of {facts['n_hits']} hits accepted"
    if q_value is not None:
        detail += f"; best q-value {q_value:.4f}, against an FDR of {facts['psm_fdr']:g}"
    elif facts["n_accepted"] == 0:
        detail += "; it is never a spectrum's best hit"
    return Stage("search FDR", detail, q_value, facts["psm_fdr"])


def _quality(facts: Facts, settings: Settings) -> Stage:
    explained, error = facts["best_explained_intensity"], facts["least_error_ppm"]
    parts = [f"{facts['n_good']} pass"]
    if explained is not None:
        parts.append(f"up to {explained:.0%} of intensity explained ({settings.min_explained_intensity:.0%} needed)")
    if error is not None:
        parts.append(f"precursor error from {error:.1f} ppm ({settings.precursor_tolerance_ppm:g} allowed)")
    if facts["n_shifted"] and settings.remove_shifted:
        parts.append(f"the fragments of {facts['n_shifted']} show a mass shift that the peptide lacks")
    return Stage("spectrum quality", "; ".join(parts), explained, settings.min_explained_intensity)


def _candidates(facts: Facts) -> Stage:
    n_candidates, cosine = facts["n_candidates"], facts["mean_cosine"]
    if n_candidates is None and facts["rival_peptidoform"]:
        return Stage("candidates", "some PSMs over the bin's threshold came with their spectra")
    if n_candidates is None:
        return Stage("candidates", "no PSM over the bin's threshold came with its spectrum", 0, 1)
    likeness = "" if cosine is None else f"; the chosen one's mean cosine to the others is {cosine:.2f}"
    if facts["n_replicates"] < n_candidates:
        likeness = f"; the consensus uses {facts['n_replicates']}"
    return Stage("candidates", f"{n_candidates} take part{likeness}", n_candidates, 1)


def _unless_off(is_on: bool, detail: str) -> str:
    return detail if is_on else "turned off"
