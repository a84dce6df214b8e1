"""Showing a program with its types."""

from __future__ import annotations

import dataclasses
import numbers
import os
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from qtypes._api.checking import read_or_raise
from qtypes._api.subject import inlined_trace_of
from qtypes._checker.distance import Distance, circuit_of
from qtypes._checker.fault import Fault
from qtypes._checker.type import Type, tree_of
from qtypes._report.as_svg import svg_of
from qtypes._report.as_text import text_of
from qtypes._report.derivation import derivation
from qtypes._report.drawing import Drawing
from qtypes._report.picture import picture_of
from qtypes._support.diagnostic import shorten
from qtypes._support.encoding import for_printing, in_ascii
from qtypes._support.errors import UsageError
from qtypes._support.progress import budget_for

if TYPE_CHECKING:
    from qtypes._ir.trace import Trace
    from qtypes._types.syntax import State

_PIXELS_A_COLUMN = 10


def explain(
    f: object,
    state: str | Type | None = None,
    *,
    lines: tuple[int, int] | None = None,
    timeout: float | None = 60,
) -> None:
    """Print the source of a program, with the type after each line.

    With no `state`, it follows the input of each declared arrow, or else any input, and ends with
    the verdict unless that is "proved". An arrow as `state` stands in for the declared ones.
    `lines` is the first and last line to show.

    >>> from qtypes import loads
    >>> explain(loads("H 0\\nCX 0 1", "stim"), "Z, Z")
    circuit, from Z, Z
          | (input)  # q[0], q[1] : Z, Z
        1 | H 0      # X, Z
        2 | CX 0 1   # XX & ZZ
    """
    print(for_printing(explanation(f, state, lines, timeout)))


def explanation(
    f: object,
    state: str | Type | None = None,
    lines: tuple[int, int] | None = None,
    timeout: float | None = 60,
) -> str:
    span = _span(lines, "lines")
    with budget_for(timeout) as budget:
        return derivation(*_subject(f, state, timeout), span, budget)


def draw(
    f: object,
    state: str | Type | None = None,
    *,
    path: str | os.PathLike[str] | None = None,
    qubits: str | Iterable[str] | None = None,
    window: tuple[int, int] | None = None,
    width: int | None = None,
    seed: int | None = None,
    faults: Iterable[Fault] = (),
    timeout: float | None = 60,
) -> Drawing:
    """The circuit with its types: a string, which a notebook shows as its `.svg`.

    `state` is as for `explain`, and what fails is marked.
    `path` names a `.svg` or `.txt` file to write. `qubits` names the qubits and registers to show,
    and `window` is the first and last operation, from 1. The circuit folds at `width` characters.
    A protocol is drawn as a chart of one run, which `seed` picks. `faults`, from a `Distance` or
    a counterexample, are marked where they happen; `f` may also be the `Distance` itself.
    """
    if isinstance(f, Distance):
        faults, f = f.faults, circuit_of(f)
    marked = _faults(faults)
    width = 100 if width is None else width
    if not isinstance(width, numbers.Integral) or width < 1:
        raise UsageError(f"`width` must be a number of characters, not {width!r}")
    if hasattr(f, "_draw"):
        chart = partial(f._draw, None if state is None else str(state), seed)
        drawing: Drawing = read_or_raise(timeout, chart)
    else:
        span = _span(window, "window")
        with budget_for(timeout) as budget:
            picture = picture_of(*_subject(f, state, timeout), _names(qubits), span, budget, marked)
        svg = svg_of(picture, width * _PIXELS_A_COLUMN)
        drawing = Drawing(text_of(picture, width), svg, text_of(picture, width, in_ascii))
    if path is not None:
        drawing.save(path)
    return drawing


def _subject(
    f: object, state: str | Type | None, timeout: float | None
) -> tuple[Trace, State | None]:
    """An arrow stands in for the declared types."""
    trace = read_or_raise(timeout, partial(inlined_trace_of, f))
    if state is None:
        return trace, None
    tree = tree_of(state)
    if tree.is_state:
        return trace, tree.arrows[0].postcondition
    return dataclasses.replace(trace, types=(str(state),)), None


def _span(span: Any, name: str) -> tuple[int, int] | None:
    if span is None:
        return None
    is_pair = isinstance(span, (tuple, list)) and len(span) == 2
    if is_pair and all(isinstance(n, numbers.Integral) for n in span) and 1 <= span[0] <= span[1]:
        return int(span[0]), int(span[1])
    raise UsageError(
        f"`{name}` must be a first and a last number, from 1, not {shorten(repr(span), 60)}",
        help=f"for example, {name}=(10, 40)",
    )


def _faults(faults: Any) -> list[Fault]:
    faults = getattr(faults, "faults", faults)
    listed = list(faults) if isinstance(faults, Iterable) else [faults]
    if all(isinstance(fault, Fault) for fault in listed):
        return listed
    raise UsageError(
        f"`faults` must be the faults to mark, not {shorten(repr(faults), 60)}",
        help="pass the `.faults` of a `Distance` or of a counterexample",
    )


def _names(qubits: object) -> list[str] | None:
    if qubits is None:
        return None
    names = (
        list(qubits) if isinstance(qubits, Iterable) and not isinstance(qubits, str) else [qubits]
    )
    if names and all(isinstance(name, str) for name in names):
        return list(dict.fromkeys(map(str, names)))
    raise UsageError(
        f"`qubits` must name qubits or registers, not {shorten(repr(qubits), 60)}",
        help='for example, qubits=["anc", "q[3]"]',
    )
