"""Bar charts as SVG, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

LABEL, BAR, VALUE, ROW = 190, 170, 70, 18
COLOURS = ["#1b6ca8", "#c9822b", "#7a7a7a"]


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
    size = f'width="{each * max(map(len, rows))}" height="{top}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
    path.write_text("\n".join([head, f'<rect {size} fill="white"/>', *body, "</svg>\n"]))
