"""A plain line chart, as SVG."""

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

COLOURS = ("#1f5fbf", "#c8501e", "#2a8a4a", "#8a4fb0", "#a07a00", "#0f8a96", "#c23a78", "#555555")
_WIDTH, _HEIGHT, _LEFT, _TOP = 380, 240, 72, 14
_LEGEND_COLUMNS, _LEGEND_LINE = 3, 18


class Line(NamedTuple):
    points: Sequence[tuple[float, float]]
    label: str = ""
    is_guide: bool = False


class Axis(NamedTuple):
    title: str
    reach: float  # It runs from 0 to at least this; what lies beyond is cut off.
    is_share: bool = False
    is_count: bool = False

    def ticks(self) -> list[float]:
        rough = max(self.reach / 5, 1 if self.is_count else 1e-9)
        unit = 10 ** math.floor(math.log10(rough))
        step = next(unit * times for times in (1, 2, 5, 10) if unit * times >= rough * 0.999)
        return [step * n for n in range(max(math.ceil(self.reach / step - 1e-6), 1) + 1)]

    def spelled(self, value: float) -> str:
        return f"{value * 100:.3g}%" if self.is_share else f"{value:,.10g}"


def line_chart(lines: Sequence[Line], across: Axis, up: Axis) -> str:
    x_ticks, y_ticks = across.ticks(), up.ticks()

    def x(value: float) -> float:
        return round(value / x_ticks[-1] * _WIDTH, 1)

    def y(value: float) -> float:
        return round(_HEIGHT - value / y_ticks[-1] * _HEIGHT, 1)

    frame, plotted, n_labels = [], [], 0
    for tick in x_ticks:
        frame.append(f'<path d="M{x(tick)} 0V{_HEIGHT}" stroke="#e4e4e4"/>')
        frame.append(f'<text x="{x(tick)}" y="{_HEIGHT + 18}" text-anchor="middle">{across.spelled(tick)}</text>')
    for tick in y_ticks:
        frame.append(f'<path d="M0 {y(tick)}H{_WIDTH}" stroke="#e4e4e4"/>')
        frame.append(f'<text x="-6" y="{y(tick) + 4}" text-anchor="end">{up.spelled(tick)}</text>')
    for number, line in enumerate(lines):
        dashes = ("none", "7 2", "2 2")[number // len(COLOURS) % 3]
        colour, dashes = ("#666", "5 4") if line.is_guide else (COLOURS[number % len(COLOURS)], dashes)
        pen = f'fill="none" stroke="{colour}" stroke-dasharray="{dashes}" stroke-width="1.8"'
        plotted.append(f'<polyline points="{" ".join(f"{x(a)},{y(b)}" for a, b in line.points)}" {pen}/>')
        if line.label:
            row, place = divmod(n_labels, _LEGEND_COLUMNS)
            left, top = place * _WIDTH // _LEGEND_COLUMNS, _HEIGHT + 58 + row * _LEGEND_LINE
            frame.append(f'<path d="M{left} {top}h18" {pen}/>')
            frame.append(f'<text x="{left + 23}" y="{top + 4}">{escape(line.label)}</text>')
            n_labels += 1
    height = _TOP + _HEIGHT + 48 + math.ceil(n_labels / _LEGEND_COLUMNS) * _LEGEND_LINE + 4 * bool(n_labels)
    size = f'width="{_LEFT + _WIDTH + 24}" height="{height}" viewBox="0 0 {_LEFT + _WIDTH + 24} {height}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12" role="img">'
        f"<title>{escape(up.title)} against {escape(across.title)}</title>"
        f'<rect width="100%" height="100%" fill="white"/><g transform="translate({_LEFT} {_TOP})">{"".join(frame)}'
        f'<svg width="{_WIDTH}" height="{_HEIGHT + 1}">{"".join(plotted)}</svg>'
        f'<text x="{_WIDTH // 2}" y="{_HEIGHT + 38}" text-anchor="middle">{escape(across.title)}</text>'
        f'<text transform="translate({14 - _LEFT} {_HEIGHT // 2}) rotate(-90)" text-anchor="middle">'
        f"{escape(up.title)}</text></g></svg>\n"
    )
