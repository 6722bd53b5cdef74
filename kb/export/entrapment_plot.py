"""The entrapment report's plot, as SVG: the observed false share against the estimated FDR."""

from collections.abc import Sequence

_SIDE, _LEFT, _TOP, _TICKS = 360, 70, 50, 5


def plot(curve: Sequence[tuple[float, float]], reach: float) -> str:
    """`curve` is (q-value, false share) in rising order; both axes run to `reach`, or further to hold the curve."""
    points = [(q, share) for q, share in curve if q <= reach]
    height = reach * max(1, -(-max((share for _, share in points), default=0) // reach))

    def x(value: float) -> str:
        return f"{_LEFT + value / reach * _SIDE:.1f}"

    def y(value: float) -> str:
        return f"{_TOP + _SIDE - value / height * _SIDE:.1f}"

    parts = []
    for tick in range(_TICKS + 1):
        across, up = reach * tick / _TICKS, height * tick / _TICKS
        parts += [
            f'<path d="M{x(across)} {y(0)}V{y(height)}M{x(0)} {y(up)}H{x(reach)}" stroke="#ddd"/>',
            f'<text x="{x(across)}" y="{_TOP + _SIDE + 18}" text-anchor="middle">{across * 100:.3g}%</text>',
            f'<text x="{_LEFT - 8}" y="{y(up)}" dy="4" text-anchor="end">{up * 100:.3g}%</text>',
        ]
    steps = "".join(f"H{x(q)}V{y(share)}" for q, share in points)
    middle = _LEFT + _SIDE // 2
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_SIDE + 100}" height="{_SIDE + 100}" '
        f'font-family="sans-serif" font-size="13"><rect width="100%" height="100%" fill="white"/>{"".join(parts)}'
        f'<path d="M{x(0)} {y(0)}L{x(reach)} {y(reach)}" stroke="#666" stroke-dasharray="5 4"/>'
        f'<path d="M{x(0)} {y(0)}{steps}H{x(reach)}" fill="none" stroke="#1f5fbf" stroke-width="2"/>'
        f'<text x="{middle}" y="28" text-anchor="middle">Under the dashed line, the estimate is conservative</text>'
        f'<text x="{middle}" y="{_TOP + _SIDE + 40}" text-anchor="middle">Estimated FDR (decoys)</text>'
        f'<text transform="translate(18 {_TOP + _SIDE // 2}) rotate(-90)" text-anchor="middle">'
        "Observed false share (foreign spectra)</text></svg>\n"
    )
