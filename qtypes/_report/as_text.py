"""A picture in box-drawing characters. Each wire has a line for its type above it."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Mapping

from qtypes._report.figures import Glyph
from qtypes._report.picture import Column, Picture, Strand, folded

_SEPARABLE = "─"
_ENTANGLED = "━═╍┅"  # one for each group, as far as they go
_MARKS = {"control": "●", "target": "⊕", "swap": "╳", "discard": "┤"}
_FAILING = "✗"


def text_of(picture: Picture, width: int, spell: Callable[[str], str] = str) -> str:
    """`spell` may respell the symbols, even at another width."""
    rows = {wire: row for row, wire in enumerate(picture.names)}
    names = list(map(spell, picture.names.values()))
    margin = max(map(_width, names), default=0) + 1
    befores = [{}, *(column.after for column in picture.columns)]
    blocks = [
        _block(column, before, rows, spell) for column, before in zip(picture.columns, befores)
    ]
    ends = [""] * len(blocks[0])
    for wire in picture.failing_wires:
        ends[2 * rows[wire] + 1] = f" {_FAILING}"
    lines = [picture.title]
    for run in folded([_width(block[0]) for block in blocks], width - margin - 2):
        is_last = run.stop == len(blocks)
        strip = ["".join(pieces) for pieces in zip(*(blocks[index] for index in run))]
        lines.append("")
        for index, line in enumerate(strip):
            is_wire = index % 2 and line.strip()
            name = names[index // 2] if is_wire else ""
            end = ends[index] if is_last else "»" if is_wire and line[-1] != " " else ""
            lines += [f"{_padded(name, margin)}{line}{end}".rstrip()] if line.strip() else []
    footer = [f"{_FAILING} {line}" for line in picture.failure[:1]]
    footer += [f"  {line}" for line in picture.failure[1:]] + picture.notes
    return spell("\n".join([*lines, "", *footer] if footer else lines).rstrip())


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def _padded(text: str, width: int, filler: str = " ") -> str:
    return text + filler * (width - _width(text))


def _line(strand: Strand | None) -> str:
    if strand is None:
        return " "
    return _SEPARABLE if strand.group is None else _ENTANGLED[strand.group % len(_ENTANGLED)]


def _mark(glyph: Glyph, is_failing: bool) -> str:
    framed = {"new": glyph.text, "claim": f"{{{glyph.text}}}"}.get(glyph.shape, f"[{glyph.text}]")
    mark = _MARKS.get(glyph.shape, framed)
    return f"{_FAILING}{mark}{_FAILING}" if is_failing else mark


def _block(
    column: Column,
    before: Mapping[int, Strand],
    rows: Mapping[int, int],
    spell: Callable[[str], str],
) -> list[str]:
    """The figures, then the types after them. Line 2r + 1 is the wire of row r."""
    cells = [""] * (2 * len(rows) + 1)
    for figure in column.figures:
        places = [2 * rows[glyph.wire] + 1 for glyph in figure.glyphs]
        for place in range(min(places), max(places)):
            cells[place] = "│" if place % 2 == 0 else "┼"
        for place, glyph in zip(places, figure.glyphs):
            cells[place] = spell(_mark(glyph, figure.is_failing))
        cells[max(places) + 1] = spell(figure.caption)
    middle = max((_width(cell) - 1) // 2 for cell in [*cells, " "])
    width = middle + max(_width(cell) - (_width(cell) - 1) // 2 for cell in [*cells, " "])
    labels = {wire: spell(strand.label) for wire, strand in column.after.items()}
    label_width = max(map(_width, labels.values()), default=0)
    width, tail = width if column.figures else 0, label_width + 2 if label_width else 1
    wires, lines = list(rows), []
    for index, cell in enumerate(cells):
        wire = wires[index // 2] if index // 2 < len(wires) else -1
        left = right = label = " "
        if index % 2:
            left, right = _line(before.get(wire)), _line(column.after.get(wire))
            cell = "│" if cell == "┼" and left == " " else cell
            label = right
        elif wire in column.after:
            label = f" {labels[wire]}"[:tail]
        head = left * (middle - (_width(cell) - 1) // 2) + cell if cell else left * middle
        lines.append(_padded(head, width, right) + _padded(label, tail, right))
    return lines
