"""A picture as SVG. Wires that may be entangled with each other are thick, and share a colour."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping

from qtypes._report.figures import Figure, Glyph
from qtypes._report.picture import Column, Picture, Strand, folded
from qtypes._report.svg import (
    CHARACTER_WIDTH,
    FAILURE,
    FAINT,
    FONT_SIZE,
    INK,
    PALETTE,
    PAPER,
    Canvas,
)

_MARGIN = 14
_ROW = 52
_LINE = 19
_BOX = 26
_SMALL = 11
_END_MARK = 18
_OVERLAP = 0.8  # lines that only meet show a seam
_FILLS = {"meter": "#eaeef2", "claim": "#fff8c5"}
_FAILING_FILL = "#ffebe9"


def _length(text: str, size: float = FONT_SIZE) -> float:
    return len(text) * CHARACTER_WIDTH * size / FONT_SIZE


def _figures_width(column: Column) -> float:
    boxes = [max(_BOX, _length(g.text) + 12) for figure in column.figures for g in figure.glyphs]
    return max([0, *boxes, *(_length(figure.caption, _SMALL) for figure in column.figures)])


def _column_width(column: Column) -> float:
    labels = [_length(strand.label, _SMALL) for strand in column.after.values()]
    return _figures_width(column) + max([0, *labels]) + 14


def svg_of(picture: Picture, room: float) -> str:
    canvas = Canvas()
    canvas.text(_MARGIN, _MARGIN + 6, picture.title, anchor="start", bold=True)
    left = _MARGIN + max(map(_length, picture.names.values()), default=0) + 10
    widths = [_column_width(column) for column in picture.columns]
    top, right = _MARGIN + _LINE, _MARGIN + _length(picture.title)
    for run in folded(widths, room - left - _MARGIN - _END_MARK):
        touched = {g.wire for i in run for f in picture.columns[i].figures for g in f.glyphs}
        touched.update(*(picture.columns[index].after for index in run))
        wires = [wire for wire in picture.names if wire in touched]
        heights = {wire: top + _ROW * (row + 0.55) for row, wire in enumerate(wires)}
        for wire, y in heights.items():
            canvas.text(left - 8, y, picture.names[wire], anchor="end")
        x = left
        for index in run:
            before = picture.columns[index - 1].after if index else {}
            _draw_column(canvas, picture.columns[index], before, x, heights)
            x += widths[index]
        is_last = run.stop == len(widths)
        for wire in picture.failing_wires if is_last else picture.columns[run[-1]].after:
            mark, colour = ("✗", FAILURE) if is_last else ("»", FAINT)
            canvas.text(
                x + _END_MARK / 2, heights[wire], mark, colour, size=18 if is_last else FONT_SIZE
            )
        top, right = top + _ROW * len(wires) + _LINE, max(right, x + _END_MARK)
    footer = [(line, FAILURE) for line in picture.failure] + [(n, INK) for n in picture.notes]
    for line, colour in footer:
        for piece in textwrap.wrap(line, int(max(right, 0.8 * room) / _length(" ", _SMALL))):
            canvas.text(_MARGIN, top, piece, colour, "start", _SMALL)
            top, right = top + _LINE, max(right, _MARGIN + _length(piece, _SMALL))
    return canvas.render(right + _MARGIN, top, picture.title)


def _draw_strand(canvas: Canvas, strand: Strand | None, start: float, end: float, y: float) -> None:
    if strand is None or start == end:
        return
    is_alone = strand.group is None
    colour, width = (FAINT, 1.2) if is_alone else (_colour(strand), 3.5)
    canvas.line(start, y, end + _OVERLAP, y, colour, width)


def _colour(strand: Strand) -> str:
    return INK if strand.group is None else PALETTE[strand.group % len(PALETTE)]


def _draw_column(
    canvas: Canvas,
    column: Column,
    before: Mapping[int, Strand],
    left: float,
    heights: Mapping[int, float],
) -> None:
    width, end = _figures_width(column), left + _column_width(column)
    middle = left + width / 2
    for wire, y in heights.items():
        strand = column.after.get(wire)
        _draw_strand(canvas, before.get(wire), left, middle, y)
        _draw_strand(canvas, strand, middle, end, y)
        if strand and strand.label:
            canvas.text(left + width + 5, y - 11, strand.label, _colour(strand), "start", _SMALL)
    for figure in column.figures:
        colour = FAILURE if figure.is_failing else INK
        ys = [heights[glyph.wire] for glyph in figure.glyphs]
        if figure.is_failing:
            tall = max(ys) - min(ys) + _BOX + 8
            canvas.box(left - 4, min(ys) - _BOX / 2 - 4, width + 8, tall, "none", FAILURE)
        if len(ys) > 1:
            is_claim = figure.glyphs[0].shape == "claim"
            canvas.line(middle, min(ys), middle, max(ys), colour, dashed=is_claim)
        for glyph, y in zip(figure.glyphs, ys):
            _draw_glyph(canvas, figure, glyph, middle, y)
        if figure.caption:
            canvas.text(middle, max(ys) + _BOX / 2 + 10, figure.caption, colour, size=_SMALL)


def _draw_glyph(canvas: Canvas, figure: Figure, glyph: Glyph, x: float, y: float) -> None:
    colour = FAILURE if figure.is_failing else INK
    if glyph.shape == "control":
        canvas.circle(x, y, 4.5, colour, colour)
    elif glyph.shape == "target":
        canvas.circle(x, y, 9, PAPER, colour)
        canvas.line(x - 9, y, x + 9, y, colour)
        canvas.line(x, y - 9, x, y + 9, colour)
    elif glyph.shape == "swap":
        canvas.line(x - 6, y - 6, x + 6, y + 6, colour, 2)
        canvas.line(x - 6, y + 6, x + 6, y - 6, colour, 2)
    elif glyph.shape == "discard":
        for step, half in enumerate((9, 6, 3)):
            canvas.line(x + 4 * step, y - half, x + 4 * step, y + half, colour, 1.6)
    else:
        width = max(_BOX, _length(glyph.text) + 12)
        fill = _FAILING_FILL if figure.is_failing else _FILLS.get(glyph.shape, PAPER)
        stroke = "none" if glyph.shape == "new" else colour
        canvas.box(x - width / 2, y - _BOX / 2, width, _BOX, fill, stroke)
        canvas.text(x, y, glyph.text, colour)
