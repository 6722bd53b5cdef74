"""The numbers by which hits are scored."""

import numpy as np
import pyarrow as pa

# SpectraST 5's penalty on a dot bias: too low is a match of noise, too high a match of a few tall peaks.
_BIASES, _PENALTIES, _LEAST_BIAS, _NOISE_PENALTY = (0.32, 0.35, 0.45), (0.0, 0.12, 0.24), 0.09, 0.12
_LEAD_SHARE = 0.4
_MOST_DEVIATIONS = 20
# For a search too small to learn from, in about the log odds that a match is true.
FIXED_WEIGHTS = {
    "entropy_similarity": 6.0,
    "lead": 3.0,
    "log_matched_peaks": 2.0,
    "log_msrobin": 1.0,
    "fragment_error": -2.0,
    "precursor_error": -2.0,
    "has_isotope_error": -0.5,
    "is_shifted": -1.0,
    "time_error": -0.7,
    "mobility_error": -0.5,
}


def f_values(cosine: np.ndarray, lead: np.ndarray, dot_bias: np.ndarray) -> np.ndarray:
    """SpectraST's F-value."""
    relative_lead = np.minimum(np.maximum(lead, 0) / np.maximum(cosine, 1e-9), 2 * cosine)
    penalty = np.where(dot_bias < _LEAST_BIAS, _NOISE_PENALTY, np.interp(dot_bias, _BIASES, _PENALTIES))
    return (1 - _LEAD_SHARE) * cosine + _LEAD_SHARE * relative_lead - penalty


def features(hits: pa.Table) -> dict[str, np.ndarray]:
    """What the learned score weighs. None of it tells a decoy from a false target."""
    column = {name: hits[name].to_numpy() for name in hits.column_names}
    found = {name: column[name] for name in ("cosine", "dot_bias", "lead", "entropy_similarity", "f_value")}
    found |= {name: column[name] for name in ("query_share", "library_share", "fragment_error")}
    found |= {f"log_{name}": np.log1p(column[name]) for name in ("msrobin", "coss_cosine", "matched_peaks", "length")}
    return found | {
        "precursor_error": np.abs(np.nan_to_num(column["precursor_error_ppm"])) / column["precursor_width"],
        "time_error": np.log1p(np.minimum(column["time_error"], _MOST_DEVIATIONS) ** 2),
        "mobility_error": np.log1p(np.minimum(column["mobility_error"], _MOST_DEVIATIONS) ** 2),
        "has_isotope_error": column["isotope_error"] > 0,
        "is_shifted": column["mass_shift"] != 0,
        "is_highly_charged": column["charge"] > 2,
    }
