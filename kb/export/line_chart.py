"""A plain chart of lines, bars and areas, as SVG."""

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

COLOURS = ("#1f5fbf", "#c8501e", "#2a8a4a", "#8a4fb0", "#a07a00", "#0f8a96", "#c23a78", "#555555")
_LEFT, _TOP = 72, 14
_LEGEND_COLUMNS, _LEGEND_LINE = 3, 18


class Line(NamedTuple):
    points: Sequence[tuple[float, float]]
    label: str = ""
    is_guide: bool = False
    bar_width: float = 0  # If given, each point is the top of a bar.
    is_area: bool = False  # The points are its outline.
    colour: str = ""


class Axis(NamedTuple):
    title: str
    reach: float  # It runs from `start` to at least this; what lies beyond is cut off.
    is_share: bool = False
    is_count: bool = False
    start: float = 0
    is_tight: bool = False  # It ends there, and not at the next ticks.

    def ticks(self) -> list[float]:
        rough = max((self.reach - self.start) / 5, 1 if self.is_count else 1e-9)
        unit = 10 ** math.floor(math.log10(rough))
        step = next(unit * times for times in (1, 2, 5, 10) if unit * times >= rough * 0.999)
        first = math.floor(self.start / step + 1e-6)
        ticks = [step * n for n in range(first, max(math.ceil(self.reach / step - 1e-6), first + 1) + 1)]
        return [tick for tick in ticks if not self.is_tight or self.start <= tick <= self.reach]

    def ends(self) -> tuple[float, float]:
        return (self.start, self.reach) if self.is_tight else (self.ticks()[0], self.ticks()[-1])

    def spelled(self, value: float) -> str:
        return f"{value * 100:.3g}%" if self.is_share else f"{value:,.10g}"


def line_chart(lines: Sequence[Line], across: Axis, up: Axis, size: tuple[int, int] = (380, 240)) -> str:
    (width, height), (x_low, x_high), (y_low, y_high) = size, across.ends(), up.ends()

    def x(value: float) -> float:
        return round((value - x_low) / (x_high - x_low) * width, 1)

    def y(value: float) -> float:
        return round(height - (value - y_low) / (y_high - y_low) * height, 1)

    frame, plotted, n_labels = [], [], 0
    for tick in across.ticks():
        frame.append(f'<path d="M{x(tick)} 0V{height}" stroke="#e4e4e4"/>')
        frame.append(f'<text x="{x(tick)}" y="{height + 18}" text-anchor="middle">{across.spelled(tick)}</text>')
    for tick in up.ticks():
        grey = "#888" if y_low < tick == 0 else "#e4e4e4"
        frame.append(f'<path d="M0 {y(tick)}H{width}" stroke="{grey}"/>')
        frame.append(f'<text x="-6" y="{y(tick) + 4}" text-anchor="end">{up.spelled(tick)}</text>')
    for number, line in enumerate(lines):
        dashes = ("none", "7 2", "2 2")[number // len(COLOURS) % 3]
        colour, dashes = ("#666", "5 4") if line.is_guide else (line.colour or COLOURS[number % len(COLOURS)], dashes)
        pen = f'fill="none" stroke="{colour}" stroke-dasharray="{dashes}" stroke-width="1.8"'
        points = " ".join(f"{x(a)},{y(b)}" for a, b in line.points)
        if half := line.bar_width / 2:
            bars = "".join(f"M{x(a - half)} {y(0)}V{y(b)}H{x(a + half)}V{y(0)}z" for a, b in line.points if b)
            plotted.append(f'<path d="{bars}" fill="{colour}"/>')
            pen = f'stroke="{colour}" stroke-width="9"'
        elif line.is_area:
            plotted.append(f'<polygon points="{points}" fill="{colour}" opacity="0.2"/>')
            pen = f'stroke="{colour}" stroke-width="9" opacity="0.2"'
        else:
            plotted.append(f'<polyline points="{points}" {pen}/>')
        if line.label:
            row, place = divmod(n_labels, _LEGEND_COLUMNS)
            left, top = place * width // _LEGEND_COLUMNS, height + 58 + row * _LEGEND_LINE
            frame.append(f'<path d="M{left} {top}h18" {pen}/>')
            frame.append(f'<text x="{left + 23}" y="{top + 4}">{escape(line.label)}</text>')
            n_labels += 1
    whole = _TOP + height + 48 + math.ceil(n_labels / _LEGEND_COLUMNS) * _LEGEND_LINE + 4 * bool(n_labels)
    box = f'width="{_LEFT + width + 24}" height="{whole}" viewBox="0 0 {_LEFT + width + 24} {whole}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {box} font-family="sans-serif" font-size="12" role="img">'
        f"<title>{escape(up.title)} against {escape(across.title)}</title>"
        f'<rect width="100%" height="100%" fill="white"/><g transform="translate({_LEFT} {_TOP})">{"".join(frame)}'
        f'<svg width="{width}" height="{height + 1}">{"".join(plotted)}</svg>'
        f'<text x="{width // 2}" y="{height + 38}" text-anchor="middle">{escape(across.title)}</text>'
        f'<text transform="translate({14 - _LEFT} {height // 2}) rotate(-90)" text-anchor="middle">'
        f"{escape(up.title)}</text></g></svg>\n"
    )
