"""Charts as SVG: bars side by side, and curves over a logarithmic axis."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

LABEL, BAR, VALUE, ROW = 190, 170, 70, 18
COLOURS = ["#1b6ca8", "#c9822b", "#7a7a7a"]
MIDDLE = 'text-anchor="middle"'


@dataclass(frozen=True)
class Panel:
    """One chart. Each group has a label, and a value or None for each series."""

    title: str
    series: Sequence[str]
    groups: Sequence[tuple[str, Sequence[float | None]]]


def text(x: float, y: float, content: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(content)}</text>'


def shapes(panel: Panel) -> tuple[list[str], int]:
    """The panel's elements, and its height."""
    elements, y = [text(10, 20, panel.title, 'font-weight="bold"')], 30
    if len(panel.series) > 1:
        for index, name in enumerate(panel.series):
            elements.append(text(10 + 140 * index, 38, f"■ {name}", f'fill="{COLOURS[index]}"'))
        y += ROW
    most = max(value or 0 for _, values in panel.groups for value in values) or 1
    for label, values in panel.groups:
        elements.append(text(LABEL - 6, y + 13, label, 'text-anchor="end"'))
        for colour, value in zip(COLOURS, values, strict=False):
            if value is not None:
                width = max(1, BAR * value / most)
                elements.append(f'<rect x="{LABEL}" y="{y}" width="{width:.1f}" height="{ROW - 2}" fill="{colour}"/>')
                elements.append(text(LABEL + width + 4, y + 13, f"{value:,.0f}" if value >= 100 else f"{value:.1f}"))
                y += ROW
        y += 6
    return elements, y


def draw(path: Path, rows: Sequence[Sequence[Panel]]) -> None:
    each, top, body = LABEL + BAR + VALUE, 0, []
    for panels in rows:
        drawn = [shapes(panel) for panel in panels]
        for column, (elements, _) in enumerate(drawn):
            body += [f'<g transform="translate({column * each} {top})">', *elements, "</g>"]
        top += max(height for _, height in drawn) + 10
    write(path, each * max(map(len, rows)), top, body)


def draw_curves(path: Path, titles: tuple[str, str], curves: Mapping[str, Sequence[tuple[float, float]]]) -> None:
    """Draws each curve of (x, y) points. Curves come in pairs of one colour, of which the second is dashed."""
    left, right, top, bottom = 50, 440, 30, 280
    points = [point for curve in curves.values() for point in curve]
    low, high = (math.log10(bound(x for x, _ in points)) for bound in (min, max))
    low, high = math.floor(low), math.ceil(high)
    ceiling = 20 * math.ceil(max(y for _, y in points) / 20)

    def place(x: float, y: float) -> tuple[float, float]:
        return left + (right - left) * (math.log10(x) - low) / (high - low), bottom - (bottom - top) * y / ceiling

    body = [text(10, 18, titles[1], 'font-weight="bold"'), text((left + right) / 2, bottom + 36, titles[0], MIDDLE)]
    for level in range(0, ceiling + 1, 20):
        height = place(10**low, level)[1]
        body.append(f'<path d="M{left} {height:.0f}H{right}" stroke="#ddd"/>')
        body.append(text(left - 6, height + 4, str(level), 'text-anchor="end"'))
    for power in range(low, high + 1):
        body.append(text(place(10**power, 0)[0], bottom + 18, f"{10**power:g}", MIDDLE))
    for index, (name, curve) in enumerate(curves.items()):
        colour = COLOURS[index // 2]
        pen = f'fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{"5 4" if index % 2 else "none"}"'
        places = [place(x, y) for x, y in curve]
        line = " ".join(f"{x:.0f},{y:.0f}" for x, y in places)
        body.append(f'<polyline points="{line}" {pen}/>')
        body += [f'<circle cx="{x:.0f}" cy="{y:.0f}" r="3" fill="{colour}"/>' for x, y in places]
        body += [f'<path d="M460 {top + ROW * index}h28" {pen}/>', text(494, top + ROW * index + 4, name)]
    write(path, 660, bottom + 46, body)


def write(path: Path, width: int, height: int, body: Sequence[str]) -> None:
    size = f'width="{width}" height="{height}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
    path.write_text("\n".join([head, f'<rect {size} fill="white"/>', *body, "</svg>\n"]))
