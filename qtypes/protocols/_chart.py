"""A run as a message sequence chart, in text and in SVG."""

from __future__ import annotations

from qtypes._report import svg
from qtypes._report.drawing import Drawing
from qtypes.protocols._story import Line, Story

_GAP = 4  # characters around a label
_ROW = 30  # pixels
_HEAD = 7


def chart(story: Story) -> Drawing:
    names = story.names
    lines = [
        line._replace(text="".join(each if each.isprintable() else " " for each in line.text))
        for line in story.lines
        if (line.kind, line.text) != ("return", "returns None")
    ]
    places, width = _columns(names, lines)
    return Drawing(_text(names, lines, places, width), _svg(names, lines, places, width))


def _columns(names: list[str], lines: list[Line]) -> tuple[list[int], int]:
    """Where each lifeline stands and the whole width, in characters."""
    spans: dict[int, list[tuple[int, int]]] = {}
    for line in lines:
        left, right = sorted((line.source, line.target))
        spans.setdefault(max(right, left + 1), []).append((left, len(line.text) + 2 * _GAP - 2))
    places = [len(names[0]) // 2 + 1]
    for index, name in enumerate([*names[1:], ""], 1):
        beside = places[-1] + (len(names[index - 1]) + len(name)) // 2 + _GAP
        places.append(max([beside, *(places[left] + room for left, room in spans.get(index, ()))]))
    return places[:-1], places[-1]


def _text(names: list[str], lines: list[Line], places: list[int], width: int) -> str:
    def written(row: str, start: int, text: str) -> str:
        return row[:start] + text + row[start + len(text) :]

    head = bare = " " * width
    for name, place in zip(names, places):
        head, bare = written(head, place - len(name) // 2, name), written(bare, place, "|")
    rows = [head, bare]
    for line in lines:
        source, target = places[line.source], places[line.target]
        if source == target:
            rows.append(written(bare, source, f"* {line.text}"))
            continue
        stroke = "-" if line.kind == "send" else "."
        shaft = f" {line.text} ".center(abs(source - target) - 2, stroke)
        arrow = f"{shaft}>" if source < target else f"<{shaft}"
        rows.append(written(bare, min(source, target) + 1, arrow))
    return "\n".join(row.rstrip() for row in [*rows, bare])


def _svg(names: list[str], lines: list[Line], places: list[int], width: int) -> str:
    canvas = svg.Canvas()
    xs = [(place + 2) * svg.CHARACTER_WIDTH for place in places]
    height = _ROW * (len(lines) + 2.5)
    for name, x in zip(names, xs):
        size = (len(name) + 2) * svg.CHARACTER_WIDTH
        canvas.line(x, _ROW, x, height - _ROW / 2, svg.FAINT)
        canvas.box(x - size / 2, _ROW / 3, size, 0.8 * _ROW)
        canvas.text(x, 0.73 * _ROW, name, bold=True)
    for row, line in enumerate(lines):
        source, target, y = xs[line.source], xs[line.target], _ROW * (row + 2.1)
        colour = {"send": svg.PALETTE[0], "wait": svg.FAILURE}.get(line.kind, svg.INK)
        if source == target:
            canvas.circle(source, y, 3, colour, colour)
            canvas.text(source + 10, y, line.text, colour, anchor="start")
            continue
        back = target + (-_HEAD if source < target else _HEAD)
        canvas.line(source, y, back, y, colour, dashed=line.kind != "send")
        canvas.polygon([(target, y), (back, y - _HEAD / 2), (back, y + _HEAD / 2)], colour)
        canvas.text((source + target) / 2, y - 9, line.text, colour)
    return canvas.render((width + 4) * svg.CHARACTER_WIDTH, height, f"A run of {names[0]}")
