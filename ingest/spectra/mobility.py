"""The units of ion mobility."""

INVERSE_MOBILITY, DRIFT_TIME = "1/K0", "ms"

# A peptide's 1/K0, in Vs/cm², lies between these, and no drift time does.
_INVERSE_RANGE = (0.3, 3.0)


def unit_of(value: float | None, stated: str | None = None) -> str | None:
    """The stated unit, or else the one that the value leaves no doubt of."""
    if value is None:
        return None
    return stated or (INVERSE_MOBILITY if _INVERSE_RANGE[0] < value < _INVERSE_RANGE[1] else None)
