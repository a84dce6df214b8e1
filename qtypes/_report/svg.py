"""Writes SVG. All text is escaped here, so no caller has to."""

from __future__ import annotations

import html
import re
from collections.abc import Iterable

FONT_SIZE = 13
CHARACTER_WIDTH = 7.9  # at FONT_SIZE
INK = "#1f2328"
FAINT = "#8c959f"
PAPER = "#ffffff"
FAILURE = "#cf222e"
# Okabe and Ito's colours, which colour-blind readers can tell apart, less those near FAILURE.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9")

_FONTS = "'DejaVu Sans Mono', Menlo, Consolas, monospace"
_NOT_XML = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def _escape(text: str) -> str:
    return html.escape(_NOT_XML.sub(" ", text))


class Canvas:
    def __init__(self) -> None:
        self._elements: list[str] = []

    def line(
        self,
        x1: float,
        y1: float,
        x2: float,
        y2: float,
        colour: str = INK,
        width: float = 1.2,
        dashed: bool = False,
    ) -> None:
        dashes = ' stroke-dasharray="3 3"' if dashed else ""
        self._elements.append(
            f'<path d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}" '
            f'stroke="{colour}" stroke-width="{width}"{dashes}/>'
        )

    def box(
        self, x: float, y: float, width: float, height: float, fill: str = PAPER, stroke: str = INK
    ) -> None:
        self._elements.append(
            f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" rx="4" '
            f'fill="{fill}" stroke="{stroke}"/>'
        )

    def circle(self, x: float, y: float, radius: float, fill: str = INK, stroke: str = INK) -> None:
        self._elements.append(
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius}" fill="{fill}" stroke="{stroke}"/>'
        )

    def polygon(self, points: Iterable[tuple[float, float]], fill: str = INK) -> None:
        corners = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
        self._elements.append(f'<polygon points="{corners}" fill="{fill}"/>')

    def text(
        self,
        x: float,
        y: float,
        text: str,
        colour: str = INK,
        anchor: str = "middle",
        size: float = FONT_SIZE,
        bold: bool = False,
    ) -> None:
        """One line, centred vertically on `y`. `anchor` is start, middle or end."""
        weight = ' font-weight="bold"' if bold else ""
        self._elements.append(
            f'<text x="{x:.1f}" y="{y + 0.35 * size:.1f}" fill="{colour}" font-size="{size}" '
            f'text-anchor="{anchor}"{weight}>{_escape(text)}</text>'
        )

    def render(self, width: float, height: float, title: str) -> str:
        size = f'width="{width:.0f}" height="{height:.0f}"'
        lines = [
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} role="img" '
            f'viewBox="0 0 {width:.0f} {height:.0f}" font-family="{_FONTS}">',
            f"<title>{_escape(title)}</title>",
            f'<rect {size} fill="{PAPER}"/>',
            *self._elements,
            "</svg>\n",
        ]
        return "\n".join(lines)
