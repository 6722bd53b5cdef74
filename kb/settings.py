"""A library's settings: their defaults, limits and meanings. The views read them from the table `settings`."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from difflib import get_close_matches
from math import inf
from typing import Any

from ingest.errors import UserError
from kb.names import QUALITY_LEVELS, SPECTRUM_METHODS, fragmentation_named

_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)


def _setting(default: Any, meaning: str, low: float = 0, high: float = inf, choices: tuple[str, ...] = ()) -> Any:
    return field(default=default, metadata={"meaning": meaning, "low": low, "high": high, "choices": choices})


@dataclass(frozen=True)
class Settings:
    fragmentation: str = _setting(
        "one",
        "The fragmentation types to take: a list such as `HCD,CID`; `any`; or `one`, which refuses a mix.",
    )
    min_explained_intensity: float = _setting(0.4, "Share of a spectrum's intensity that ions must explain.", high=1)
    fragment_tolerance_da: float = _setting(0.1, "Fragment tolerance of high-resolution spectra.", high=5)
    ion_trap_tolerance_da: float = _setting(0.5, "Fragment tolerance of ion-trap spectra.", high=5)
    precursor_exclusion_th: float = _setting(20.0, "Peaks this near the precursor do not count towards that share.")
    precursor_tolerance_ppm: float = _setting(50.0, "Largest precursor error, after allowing for ¹³C.")
    coarse_precursor_tolerance_da: float = _setting(4.0, "The same, in mass, for runs with ion-trap precursors.")
    remove_shifted: bool = _setting(
        True, "Leave out a spectrum whose fragments show a mass shift that its peptide lacks."
    )
    max_candidates_per_dataset: int = _setting(20, "Spectra of a precursor that one dataset can put forward.", low=1)
    max_candidates: int = _setting(100, "Spectra of a precursor that are considered in all.", low=1, high=10_000)
    precursor_fdr: float = _setting(0.01, "Local FDR at which each length bin is cut.", low=1e-9, high=1)
    fdr_window: int = _setting(500, "Precursors in the sliding window of the local FDR.", low=1)
    min_bin_size: int = _setting(500, "Peptide lengths are pooled until a bin has this many precursors.", low=1)
    best_site_only: bool = _setting(True, "Of precursors that differ only in modification sites, keep the best.")
    keep_localised_isomers: bool = _setting(
        True, "Keep each of those that is localised too, and merge the others into the best."
    )
    localised_probability: float = _setting(0.95, "Site probability at which an entry is localised.", high=1)
    min_site_probability: float = _setting(0.0, "Leave out entries whose site probability is lower.", high=1)
    protein_fdr: float = _setting(0.01, "Picked protein FDR.", high=1)
    group_proteins: bool = _setting(True, "Proteins that the peptides cannot tell apart compete as a group.")
    reviewed_only: bool = _setting(False, "Map peptides to reviewed (Swiss-Prot) entries only.")
    remove_ambiguous: bool = _setting(True, "Remove entries whose spectrum has a second passing peptide.")
    ambiguity_margin: float = _setting(
        100.0, "That peptide's p-value must be within this factor of the entry's.", low=1
    )
    ambiguity_share: float = _setting(
        0.02, "And at most this share of the search's accepted PSMs may score between the two.", high=1
    )
    replace_ambiguous: bool = _setting(True, "An ambiguous spectrum gives way to its precursor's next candidate.")
    spectrum: str = _setting(
        "representative",
        "A precursor's spectrum: the `representative` candidate, their `consensus`, or the `best` by signal-to-noise.",
        choices=SPECTRUM_METHODS,
    )
    replicate_dot: float = _setting(0.6, "A replicate joins a cluster whose founder it meets at this cosine.", high=1)
    peak_quorum: float = _setting(0.6, "Share of the used replicates that a consensus peak needs.", high=1)
    max_consensus_peaks: int = _setting(300, "Peaks of each replicate that go into a consensus.", low=1)
    consensus_ppm: float = _setting(80.0, "Widest alignment tolerance of high-resolution replicates.", high=10_000)
    consensus_ion_trap_da: float = _setting(1.0, "Widest alignment tolerance of ion-trap replicates.", high=5)
    top_peaks: int = _setting(0, "Cut each entry to its tallest peaks; 0 keeps them all.")
    quality: str = _setting(
        "q0", "`q1` removes impure and conflicting entries; `q2` also those of one replicate.", choices=QUALITY_LEVELS
    )
    max_impurity: float = _setting(0.4, "Share of the top 20 peaks' intensity that may be unexplained.", high=1)
    conflict_dot: float = _setting(0.7, "Cosine at which entries of unlike peptides conflict.", low=0.1, high=1)
    conflict_window_th: float = _setting(1.1, "Their precursors must be this near.", high=10)
    keep_confirmed_singletons: bool = _setting(
        False, "At `q2`, keep an entry that another charge, modification or overlapping sequence confirms."
    )

    canonical_overlap: float = _setting(
        0.8, "Canonical proteins share at most this share of either's peptides.", high=1
    )
    proteotypic_coverage: float = _setting(
        0.9, "Share of a protein's searches that its proteotypic picks cover.", high=1
    )
    max_proteotypic: int = _setting(20, "The most proteotypic picks for a protein.", low=1)

    def changed(self, changes: Mapping[str, Any]) -> "Settings":
        """These settings with others laid over them. Values may be text."""
        return Settings(**asdict(self) | {name: _checked(name, value) for name, value in changes.items()})

    def as_text(self) -> dict[str, str]:
        return {
            name: str(value).lower() if isinstance(value, bool) else str(value) for name, value in asdict(self).items()
        }


def _checked(name: str, value: Any) -> Any:
    known = {each.name: each for each in fields(Settings)}
    if name not in known:
        near = get_close_matches(name, known, n=1)
        hint = f"Did you mean {near[0]}?" if near else f"The settings are: {', '.join(known)}."
        raise UserError(f"There is no setting {name!r}. {hint}")
    kind, limits, text = type(getattr(Settings, name)), known[name].metadata, str(value).strip().lower()
    if name == "fragmentation":
        return text if text in ("one", "any") else ",".join(sorted(set(map(fragmentation_named, text.split(",")))))
    if kind is bool and text in _TRUTH:
        return _TRUTH[text]
    if kind is str and text in limits["choices"]:
        return text
    if kind in (bool, str):
        raise UserError(f"{name} is one of {', '.join(limits['choices'] or ('true', 'false'))}, not {value!r}.")
    try:
        number = kind(text)
    except ValueError:
        raise UserError(f"{name} is {'a whole number' if kind is int else 'a number'}, not {value!r}.") from None
    high = min(limits["high"], 2**31 - 1) if kind is int else limits["high"]
    if not limits["low"] <= number <= high:
        reach = f"at least {limits['low']:g}" if high == inf else f"between {limits['low']:g} and {high:g}"
        raise UserError(f"{name} is {reach}, not {value}.")
    return number
