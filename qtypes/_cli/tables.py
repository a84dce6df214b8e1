"""Lays out types and outcomes so that they can be read at any width."""

from __future__ import annotations

import itertools
import re
import textwrap
from collections.abc import Iterator, Mapping

from qtypes._cli.output import LINE_WIDTH
from qtypes._formats.layout import registers_of
from qtypes._ir.trace import Trace, bits_in
from qtypes._support.diagnostic import plural, shorten

_NARROW_KEY = 40
_MOST_NARROW_ROWS = 32
_MOST_WIDE_ROWS = 4
_MOST_FIELDS = 6
_MOST_RUNS = 8
_BAR_WIDTH = 20


def type_lines(text: str) -> list[str]:
    """A long type, an arrow a line. The lines together still parse as the type."""
    if len(text) <= LINE_WIDTH:
        return [text]
    arrows = text.replace("; ", ";\n").split("\n")
    wrapper = textwrap.TextWrapper(
        LINE_WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return [line for arrow in arrows for line in wrapper.wrap(arrow)]


def outcome_lines(weights: Mapping[str, float], trace: Trace | None, is_full: bool) -> list[str]:
    """Counts or chances. If there are too many to show, the likeliest."""
    width = max(map(len, weights))
    fields = _fields(trace, width)
    most = _MOST_NARROW_ROWS if width <= _NARROW_KEY else _MOST_WIDE_ROWS
    keys = sorted(weights)
    if len(keys) > most and not is_full:
        keys = sorted(keys, key=lambda key: -weights[key])[:most]
    total, largest = sum(weights.values()), max(weights.values())
    amounts = {
        k: f"{weights[k]:,}" if isinstance(total, int) else f"{weights[k]:.6g}" for k in keys
    }
    room = max(map(len, amounts.values()))
    lines = []
    for key in keys:
        share = f"{amounts[key]:>{room}}  {weights[key] / total:6.1%}"
        if width <= _NARROW_KEY:
            bar = "#" * round(_BAR_WIDTH * weights[key] / largest)
            named = fields if len(fields) <= _MOST_FIELDS else []
            values = " ".join(f"{name}={_number(bits)}" for name, bits in _split(key, named))
            lines.append(f"{key or '(no bits)'}  {share}  {bar:<{_BAR_WIDTH}}  {values}".rstrip())
        else:
            lines += [share, *_wide(key, fields, is_full)]
    if len(keys) < len(weights):
        lines.append(
            f"... {plural(len(weights) - len(keys), 'more outcome')}; --full shows them all"
        )
    return lines


def _fields(trace: Trace | None, width: int) -> list[tuple[str, int]]:
    """The names and widths of the registers that make up a key."""
    if trace is None:
        return []
    if not bits_in(trace.returned):
        registers = registers_of([trace.qubit_names[wire] for wire in trace.outputs])
        return [(register.name, register.size) for register in registers]
    named = {name: bits for name, value in trace.results.items() if (bits := bits_in(value))}
    if [*itertools.chain(*named.values())] != bits_in(trace.returned):
        return [("out", width)]
    return [(name, len(bits)) for name, bits in named.items()]


def _split(key: str, fields: list[tuple[str, int]]) -> Iterator[tuple[str, str]]:
    start = 0
    for name, width in fields:
        yield name, key[start : start + width]
        start += width


def _number(bits: str) -> int:
    """Element 0, which is leftmost in a key, is the lowest."""
    return int(bits[::-1] or "0", 2)


def _wide(key: str, fields: list[tuple[str, int]], is_full: bool) -> Iterator[str]:
    shown = fields if 0 < len(fields) <= _MOST_FIELDS else [("bits", len(key))]
    for name, bits in _split(key, shown):
        runs = 1 + bits.count("01") + bits.count("10")
        if len(bits) <= _NARROW_KEY:
            yield f"  {name} = {bits} ({_number(bits)})"
        elif runs == 1 and not is_full:
            yield f"  {name} = all {bits[0]} ({len(bits):,} bits)"
        else:
            fits = is_full or len(bits) <= 10 * LINE_WIDTH
            yield f"  {name} = {bits if fits else shorten(bits)}"
            if runs <= _MOST_RUNS and "1" in bits:
                spans = (run.span() for run in re.finditer("1+", bits))
                places = (f"{name}[{a}]" if b == a + 1 else f"{name}[{a}:{b}]" for a, b in spans)
                yield f"    1 at {', '.join(places)}"
