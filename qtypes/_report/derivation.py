"""The source of a program, with the type after each line."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from qtypes._checker.check import check_trace
from qtypes._checker.snapshots import TypeSnapshot, snapshots
from qtypes._checker.verdict import text_of
from qtypes._checker.wording import listed
from qtypes._ir.trace import Apply, Assign, Detector, Discard, Ensure, Op, Trace, qubits_of, walk
from qtypes._report.subject import declared_inputs, rounded, with_bits_named
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.diagnostic import locate, plural, printable, shorten
from qtypes._support.errors import UsageError
from qtypes._support.source import Site, Source
from qtypes._types.printer import show
from qtypes._types.syntax import State

_INPUTS_SHOWN = 4
_STEPS_SHOWN = 300
# An arrow type is worked out afresh for each line, and a wide state is long to read.
_ARROW_STEPS_SHOWN = 40
_QUBIT_STEPS_SHOWN = 15_000
_CONTEXT_LINES = 12
_SOURCE_WIDTH = 72
_TYPE_WIDTH = 240
_SAYS_NOTHING = re.compile(r".*-> (?:I+|I\[\.\.\.\])")


@dataclass
class _Statement:
    """Operations in a row that come from one statement."""

    source: Source
    first: int
    last: int
    ops: list[Op]
    done: int  # the number of operations up to its end
    closes: bool = False  # it ends a block, and its operations name the line that opened it


@dataclass
class _Row:
    line: int | None
    text: str
    type: str = ""


def derivation(
    trace: Trace, state: State | None, lines: tuple[int, int] | None, budget: Budget
) -> str:
    trace = with_bits_named(trace)
    steps = _steps(trace)
    if lines is not None:
        steps = [step for step in steps if step.last >= lines[0] and step.first <= lines[1]]
        if not steps:
            raise UsageError(f"`{trace.name}` does nothing in lines {lines[0]} to {lines[1]}")
    inputs = declared_inputs(trace) if state is None else [state]
    sections = [
        _section(trace, each, steps, lines is None, budget) for each in inputs[:_INPUTS_SHOWN]
    ]
    if inputs[_INPUTS_SHOWN:]:
        more = plural(len(inputs) - _INPUTS_SHOWN, "more declared input")
        sections.append(f"... {more}; pass one as the state to follow it")
    if state is None and not (verdict := check_trace(trace, None, budget)):
        sections.append(text_of(verdict))
    return "\n\n".join(sections)


def _outermost(site: Site) -> Site:
    return (site, *site.callers())[-1]


def _steps(trace: Trace) -> list[_Statement]:
    steps: list[_Statement] = []
    for done, op in enumerate(trace.ops, 1):
        site = _outermost(op.site)
        inner = [_outermost(each.site) for each in walk([op])]
        last = max(each.line for each in inner if each.source.name == site.source.name)
        step = _Statement(site.source, site.line, last, [op], done)
        previous = steps[-1] if steps else None
        is_silent = isinstance(op, (Assign, Detector))
        if previous and site.line <= previous.last:
            step.closes = isinstance(op, Ensure) and op.kind in ("ancilla", "dropped")
            step.closes |= previous.closes and isinstance(op, Discard)
        if previous and (is_silent or _continues(previous, step)):
            previous.ops.append(op)
            previous.done = done
            previous.last = previous.last if is_silent else max(previous.last, last)
        elif not is_silent:
            steps.append(step)
    return steps


def _continues(previous: _Statement, step: _Statement) -> bool:
    if previous.closes:
        return step.closes
    return 0 < step.first == previous.first and step.source.name == previous.source.name


def _section(
    trace: Trace, state: State | None, steps: Sequence[_Statement], is_whole: bool, budget: Budget
) -> str:
    start = "any input" if state is None else shorten(show(state), _SOURCE_WIDTH)
    heading = f"{locate(trace.site)}: {trace.name}" if trace.site.line else trace.name
    heading += f", from {start}" if trace.inputs else ""
    most = _ARROW_STEPS_SHOWN if state is None and trace.inputs else _STEPS_SHOWN
    most = min(most, max(10, _QUBIT_STEPS_SHOWN // (len(trace.qubit_names) or 1)))
    hidden = max(0, len(steps) - most)
    steps = [*steps[: most - 1], steps[-1]] if hidden else steps
    stops = [0] * is_whole + [step.done for step in steps]
    types = list(_named(_snapshots(trace, state, stops, bool(hidden), budget), trace))
    types += ["(out of time)"] * (len(stops) - len(types))
    rows = _opening(trace, steps, types.pop(0)) if is_whole else []
    shown = rows[-1].line if rows else None  # the furthest line so far
    for index, (step, type) in enumerate(zip(steps, types)):
        if hidden and index == most - 1:
            rows.append(_Row(None, f"... {plural(hidden, 'more step')}; pass lines=(first, last)"))
        if step.closes:
            gone = [trace.qubit_names[op.qubit] for op in step.ops if isinstance(op, Discard)]
            rows += [_Row(None, f"(the end of {listed(gone)})", type)] if gone else []
            continue
        if not step.source.line(step.first).strip():
            rows.append(_Row(step.first or None, _describe(step.ops, trace), type))
            continue
        is_near = shown is not None and step.first - _CONTEXT_LINES <= shown < step.first
        first = shown + 1 if shown is not None and is_near else step.first
        rows += _source_rows(step.source, first, step.last)
        rows[-1].type = type
        shown = max(shown or 0, step.last)
    end = trace.return_site
    if is_whole and end and shown is not None and 0 < end.line - shown <= _CONTEXT_LINES:
        rows += _source_rows(end.source, shown + 1, end.line)
    return "\n".join(map(printable, [heading, *_table(rows)]))


def _snapshots(
    trace: Trace, state: State | None, stops: list[int], last_is_far: bool, budget: Budget
) -> list[TypeSnapshot]:
    """As many as there is time for."""
    found: list[TypeSnapshot] = []
    with contextlib.suppress(OutOfTime):
        for some in (stops[:-1], stops[-1:]) if last_is_far else (stops,):
            found += snapshots(trace, state, some, budget)
    return found


def _opening(trace: Trace, steps: Sequence[_Statement], type: str) -> list[_Row]:
    """A function's heading, or the declarations of a circuit, with the type of the input."""
    site, rows = trace.site, []
    if site.line and steps and 0 < steps[0].first - site.line <= _CONTEXT_LINES:
        rows = _source_rows(site.source, site.line, steps[0].first - 1)
    ends = [index for index, row in enumerate(rows) if row.text.endswith(":")]
    if ends and any("def " in row.text for row in rows[: ends[0] + 1]):
        rows[ends[0]].type = type if trace.inputs else ""
    elif trace.inputs:
        rows.append(_Row(None, "(input)", type))
    return rows


def _source_rows(source: Source, first: int, last: int) -> list[_Row]:
    numbers = range(first, last + 1)
    rows = [_Row(number, source.line(number).expandtabs(4).rstrip()) for number in numbers]
    if len(rows) > 4 * _CONTEXT_LINES:
        rows[_CONTEXT_LINES:-_CONTEXT_LINES] = [_Row(None, "...")]
    return [row for row in rows if row.text or row.line == last]


def _named(found: Sequence[TypeSnapshot], trace: Trace) -> Iterator[str]:
    """Each type, after the names of its qubits wherever those change."""
    for before, snapshot in zip([None, *found], found):
        text = _informative(snapshot.text)
        is_renamed = before is None or before.wires != snapshot.wires
        if before and not is_renamed and snapshot is not found[-1] and len(text) > _SOURCE_WIDTH:
            text = _changes(before.text, text)
        text = shorten(rounded(text), _TYPE_WIDTH)
        names = listed([trace.qubit_names[wire] for wire in snapshot.wires])
        yield f"{names} : {text}" if names and is_renamed else text


def _informative(text: str) -> str:
    """Without the arrows that end in any state, such as those of a qubit that was reset."""
    kept = [arrow for arrow in text.split("; ") if not _SAYS_NOTHING.fullmatch(arrow)]
    return "; ".join(kept) or text


def _changes(before: str, after: str) -> str:
    """Of many arrows, only those that are new."""
    if "; " not in after:
        return after
    old = set(before.split("; "))
    new = [arrow for arrow in after.split("; ") if arrow not in old]
    return "; ".join([*new, "..."]) if new else "(nothing new)"


def _describe(ops: Sequence[Op], trace: Trace) -> str:
    """For operations that have no source text."""
    texts = []
    for op in ops[:_CONTEXT_LINES]:
        name = op.gate.label if isinstance(op, Apply) else type(op).__name__.lower()
        texts.append(f"{name} {listed([trace.qubit_names[w] for w in qubits_of(op)])}".strip())
    return "; ".join(texts)


def _table(rows: Sequence[_Row]) -> Iterator[str]:
    code = [row.text for row in rows if row.line and row.text]
    indent = min((len(text) - len(text.lstrip()) for text in code), default=0)
    texts = [shorten(row.text[indent:] if row.line else row.text, _SOURCE_WIDTH) for row in rows]
    width = max((len(text) for text, row in zip(texts, rows) if row.type), default=0)
    for row, text in zip(rows, texts):
        after = f"{text:<{width}}  # {row.type}" if row.type else text
        yield f"{row.line or '':>5} | {after}".rstrip()
