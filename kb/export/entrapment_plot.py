"""The entrapment report's plot: the observed false share against the estimated FDR."""

from collections.abc import Sequence

from kb.export.line_chart import Axis, Line, line_chart


def plot(curve: Sequence[tuple[float, float]], reach: float) -> str:
    """`curve` is (q-value, false share) in rising order; both axes run to `reach`, or further to hold the curve."""
    steps = [(0.0, 0.0)]
    for q_value, share in curve:
        if q_value <= reach:
            steps += [(q_value, steps[-1][1]), (q_value, share)]
    steps.append((reach, steps[-1][1]))
    return line_chart(
        [Line(steps, "observed"), Line([(0, 0), (reach, reach)], "as estimated", is_guide=True)],
        Axis("Estimated FDR (decoys)", reach, is_share=True),
        Axis("False share (foreign spectra)", max(reach, *(share for _, share in steps)), is_share=True),
    )
