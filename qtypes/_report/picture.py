"""Lays a circuit out in columns, with what is known of each wire between them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from qtypes._checker.check import check_trace
from qtypes._checker.fault import Fault
from qtypes._checker.snapshots import TypeSnapshot, snapshots
from qtypes._checker.verdict import PROVED, diagnostics_of
from qtypes._checker.wording import BitNames
from qtypes._engine.job import ANY_STATE, declared_arrows
from qtypes._ir.trace import (
    Detector,
    Discard,
    Ensure,
    Measure,
    New,
    Reset,
    Trace,
    live_after,
    qubits_of,
    walk,
)
from qtypes._math import bits
from qtypes._report.faults import with_faults_marked
from qtypes._report.figures import Figure, clipped, figures_of
from qtypes._report.subject import declared_inputs, input_of, rounded, with_bits_named
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.diagnostic import Diagnostic, locate, plural, shorten, suggest
from qtypes._support.errors import UsageError
from qtypes._support.source import Site
from qtypes._types.printer import show
from qtypes._types.syntax import State, TypeTree

_OPS_SHOWN = 120
_FIGURES_SHOWN = 2000
_WIRES_SHOWN = 20
_LABEL_WIDTH = 26
_CAPTION_WIDTH = 14
_NOTE_WIDTH = 200


@dataclass(frozen=True)
class Strand:
    """A stretch of a live wire."""

    group: int | None = None  # shared by wires that may be entangled; None if it is separable
    label: str = ""  # a piece of its group's type, where that has just changed


@dataclass
class Column:
    figures: list[Figure]
    done: int | None  # the number of operations up to its end, unless that is inside a block
    after: dict[int, Strand] = field(default_factory=dict)


@dataclass
class Picture:
    title: str
    names: dict[int, str]  # of the wires shown, from the top
    columns: list[Column]  # the first has no figures: it holds the start
    failing_wires: list[int]  # those that come out wrong
    failure: list[str]
    notes: list[str]


def picture_of(
    trace: Trace,
    state: State | None,
    qubits: Sequence[str] | None,
    window: tuple[int, int] | None,
    budget: Budget,
    faults: Sequence[Fault] = (),
) -> Picture:
    """Any `faults` are marked in place of what `check` refutes. Types then need a `state`."""
    trace, marks = with_faults_marked(trace, faults) if faults else (trace, {})
    trace = with_bits_named(trace)
    with budget.share(budget.work_left / 2):
        verdict = PROVED if faults else check_trace(trace, None, budget)
    failure = diagnostics_of(verdict)[0] if verdict.status == "refuted" else None
    has_types = state is not None or not faults
    if state is None:
        state = _input_to_follow(trace, failure, budget)
    failing = _failing_ops(trace, failure)
    if marks:
        numbered = ((n, op) for n, block in enumerate(trace.ops) for op in walk([block]))
        failing = {id(op): number for number, op in numbered if id(op) in marks}
    first, end = _window(trace, window, next(iter(failing.values()), None))
    if marks and window is None:
        end = max(end, min(len(trace.ops), max(failing.values()) + _OPS_SHOWN // 4))
    wires = _wires(trace, qubits, first, end, failing)
    columns = _columns(trace, first, end, wires, failing)
    for figure in (figure for column in columns for figure in column.figures):
        if letter := marks.get(id(figure.op)):
            figure.glyphs = [glyph._replace(text=letter) for glyph in figure.glyphs]
    notes = _left_out(trace, first, columns[-1].done or end, wires)
    if verdict.status == "unknown":
        notes.append("no failure is marked, but the verdict of `check` was unknown")
    stops = [column.done for column in columns if column.done is not None]
    try:
        shots = snapshots(trace, state or ANY_STATE, stops, budget, wires) if has_types else ()
        found = dict(zip(stops, shots))
    except OutOfTime:
        found = {}
        notes.append("the types are left out: there was no time to find them")
    notes[:0] = _annotate(columns, found, live_after(trace, first), wires) + _abbreviate(columns)
    start = "any input" if state is None else shorten(show(state), 60)
    is_at_end = failure is not None and not failing and end == len(trace.ops)
    focus = failure.focus if failure and is_at_end else ""
    return Picture(
        clipped(
            f"{trace.name}, from {start}" if trace.inputs and has_types else trace.name, _NOTE_WIDTH
        ),
        {wire: clipped(trace.qubit_names[wire], _LABEL_WIDTH) for wire in wires},
        columns,
        [wire for wire in trace.outputs if wire in wires and trace.qubit_names[wire] == focus],
        _failure_lines(failure) if failure else _fault_lines(faults),
        notes,
    )


def _failure_lines(failure: Diagnostic) -> list[str]:
    place = f"{locate(failure.site)}: " if failure.site and failure.site.line else ""
    help = failure.help and f"help: {failure.help}"
    lines = (f"{place}refuted: {failure.message}", failure.label, *failure.notes, help)
    return [clipped(line, _NOTE_WIDTH) for line in lines if line]


def _fault_lines(faults: Sequence[Fault]) -> list[str]:
    heading = f"{plural(len(faults), 'fault')}:"
    return [heading, *(clipped(str(fault), _NOTE_WIDTH) for fault in faults)] if faults else []


def _input_to_follow(trace: Trace, failure: Diagnostic | None, budget: Budget) -> State | None:
    """That of an arrow that fails, if there is one."""
    arrows = declared_arrows(trace)
    for arrow in arrows if failure and failure.kind == "type" and len(arrows) > 1 else ():
        if not check_trace(trace, TypeTree((arrow,), False), budget):
            return input_of(arrow, trace)
    return declared_inputs(trace)[0]


def _failing_ops(trace: Trace, failure: Diagnostic | None) -> dict[int, int]:
    """By `id`, the operations at the place of the failure, each with its top-level number."""
    if failure is None or failure.site is None:
        return {}
    numbered = [(number, op) for number, block in enumerate(trace.ops) for op in walk([block])]
    # A callee that fails on its own has the same place, but not the same callers.
    place = _place(failure.site)
    found = [(number, op) for number, op in numbered if op.site == failure.site]
    found = found or [(number, op) for number, op in numbered if _place(op.site) == place]
    parities = [
        op.parity
        for _, op in found
        if isinstance(op, Detector) and re.search(rf"{re.escape(op.name)}\b", failure.message)
    ]
    if read := bits.support(*parities):
        return {id(op): n for n, op in numbered if isinstance(op, Measure) and op.bit in read}
    found = [(n, op) for n, op in found if qubits_of(op) and not isinstance(op, (New, Discard))]
    # A line in a loop is many operations, so prefer those on the qubit that is named.
    names = trace.qubit_names
    focused = [(n, op) for n, op in found if failure.focus in (names[w] for w in qubits_of(op))]
    return {id(op): number for number, op in focused or found}


def _place(site: Site) -> tuple[str, int, int | None]:
    return site.source.name, site.line, site.column


def _window(trace: Trace, window: tuple[int, int] | None, failing: int | None) -> tuple[int, int]:
    count = len(trace.ops)
    if window is None:
        first = max(0, min((failing or 0) - _OPS_SHOWN // 2, count - _OPS_SHOWN))
        return first, min(count, first + _OPS_SHOWN)
    if window[0] > count:
        raise UsageError(f"`{trace.name}` has only {plural(count, 'operation')}")
    return window[0] - 1, min(count, window[1])


def _wires(
    trace: Trace, qubits: Sequence[str] | None, first: int, end: int, failing: Mapping[int, int]
) -> list[int]:
    ops = list(walk(trace.ops[first:end]))
    used = [wire for op in ops for wire in qubits_of(op)]
    present = list(dict.fromkeys([*live_after(trace, first), *used]))
    if qubits is not None:
        return [wire for name in qubits for wire in _wires_named(name, trace, present)]
    urgent = [wire for op in ops if id(op) in failing for wire in qubits_of(op)]
    active = [wire for op in ops if not isinstance(op, New) for wire in qubits_of(op)]
    # A few busy qubits of a large device are not padded out with idle ones.
    idle = present if len(present) <= _WIRES_SHOWN or not active else []
    chosen = set(list(dict.fromkeys([*urgent, *active, *idle]))[:_WIRES_SHOWN])
    return [wire for wire in present if wire in chosen]


def _wires_named(name: str, trace: Trace, present: Sequence[int]) -> list[int]:
    names = trace.qubit_names
    wires = [wire for wire in present if name in (names[wire], names[wire].partition("[")[0])]
    if not wires:
        raise UsageError(
            f"this part of `{trace.name}` has no qubit or register called `{shorten(name, 40)}`",
            help=suggest(name, [names[wire] for wire in present]),
        )
    return wires


def _columns(
    trace: Trace, first: int, end: int, wires: Sequence[int], failing: Mapping[int, int]
) -> list[Column]:
    """Operations keep their order, so that each column ends where the program has a type."""
    rows = {wire: row for row, wire in enumerate(dict.fromkeys(wires))}
    columns, room = [Column([], first)], _FIGURES_SHOWN
    taken, name_of = set(rows.values()), BitNames(trace, {})
    for number in range(first, end):
        op = trace.ops[number]
        for figure in itertools.islice(figures_of(op, name_of), room):
            figure = _cropped(replace(figure, is_failing=id(figure.op) in failing), rows, trace)
            if not figure.glyphs:
                continue
            places = [rows[glyph.wire] for glyph in figure.glyphs]
            span = set(range(min(places), max(places) + 1))
            if span & taken or any(f.condition != figure.condition for f in columns[-1].figures):
                columns.append(Column([], None))
                taken = set()
            taken |= span
            columns[-1].figures.append(figure)
            columns[-1].done = None
            room -= 1
        if not room:
            break
        columns[-1].done = number + 1
    return columns


def _cropped(figure: Figure, rows: Mapping[int, int], trace: Trace) -> Figure:
    op = figure.op
    if isinstance(op, Ensure) and op.kind in ("dropped", "requires") and not figure.is_failing:
        return replace(figure, glyphs=[])
    hidden = [trace.qubit_names[glyph.wire] for glyph in figure.glyphs if glyph.wire not in rows]
    others = f"with {hidden[0] if len(hidden) == 1 else f'{len(hidden)} more'}" if hidden else ""
    glyphs = [glyph for glyph in figure.glyphs if glyph.wire in rows]
    return replace(figure, glyphs=glyphs, partners=clipped(others, _LABEL_WIDTH))


def _left_out(trace: Trace, first: int, end: int, wires: Sequence[int]) -> list[str]:
    notes, count = [], len(trace.ops)
    if (first, end) != (0, count):
        notes.append(f"operations {first + 1:,} to {end:,} of {count:,}; choose others with window")
    if len(set(wires)) < len(trace.qubit_names):
        notes.append(
            f"{len(set(wires))} of {len(trace.qubit_names):,} qubits; choose others with qubits"
        )
    return notes


def _annotate(
    columns: Sequence[Column],
    found: Mapping[int, TypeSnapshot],
    live: Sequence[int],
    wires: Sequence[int],
) -> list[str]:
    """Fills in the strands, and gives footnotes for the types that are too long to fit."""
    footnotes: dict[str, int] = {}
    parts: list[tuple[int, ...]] = [(wire,) for wire in live]
    strands: dict[int, Strand] = {}
    written: dict[tuple[int, ...], str] = {}
    for column in columns:
        snapshot = found.get(column.done) if column.done is not None else None
        parts = list(snapshot.parts) if snapshot else _joined(parts, column.figures)
        shown = [part for part in parts if not set(part).isdisjoint(wires)]
        strands = _coloured(shown, strands, wires)
        column.after = dict(strands)
        if snapshot is None:
            continue
        texts = {part: rounded(snapshot.of(part[0])) for part in shown}
        written |= {(f.op.qubit,): "Z" for f in column.figures if isinstance(f.op, (New, Reset))}
        for part, text in texts.items():
            if written.get(part) != text and text.strip("I"):
                own = [wire for wire in wires if wire in part]
                for wire, label in zip(own, _labels(text, len(own), footnotes)):
                    column.after[wire] = replace(strands[wire], label=label)
        written = texts
    return [f"[{number}] {clipped(text, _NOTE_WIDTH)}" for text, number in footnotes.items()]


def _abbreviate(columns: Sequence[Column]) -> list[str]:
    """Numbers the conditions that are too long to repeat under each gate, and gives their key."""
    numbers: dict[str, int] = {}
    for figure in (figure for column in columns for figure in column.figures):
        if len(figure.condition) > _CAPTION_WIDTH:
            number = numbers.setdefault(figure.condition, len(numbers) + 1)
            figure.condition = f"{figure.condition.split()[0]} #{number}"
    return [f"#{number}: {condition}" for condition, number in numbers.items()]


def _joined(parts: Iterable[tuple[int, ...]], figures: Iterable[Figure]) -> list[tuple[int, ...]]:
    """Where no type is known, whatever a gate connects may be entangled."""
    result = list(parts)
    for figure in figures:
        wires = set(qubits_of(figure.op))
        met = [part for part in result if not wires.isdisjoint(part)]
        joined = wires.union(*met) - (wires if isinstance(figure.op, Discard) else set())
        if not isinstance(figure.op, Ensure):
            result = [part for part in result if part not in met]
            result += [tuple(sorted(joined))] if joined else []
    return result


def _coloured(
    parts: Sequence[tuple[int, ...]], before: Mapping[int, Strand], wires: Sequence[int]
) -> dict[int, Strand]:
    """A group keeps its number as it grows and shrinks."""
    groups: dict[tuple[int, ...], int] = {}
    entangled = sorted((part for part in parts if len(part) > 1), key=len, reverse=True)
    for part in entangled:
        old = [before[wire].group for wire in part if wire in before]
        free = [group for group in old if group is not None and group not in groups.values()]
        if free:
            groups[part] = max(free, key=free.count)
    used = {*groups.values(), *(strand.group for strand in before.values())}
    fresh = (number for number in itertools.count() if number not in used)
    groups |= {part: next(fresh) for part in entangled if part not in groups}
    return {wire: Strand(groups.get(part)) for part in parts for wire in part if wire in wires}


def _labels(text: str, rows: int, footnotes: dict[str, int]) -> list[str]:
    """The type's generators, one a wire, or else the number of a footnote."""
    atoms, depth, start = [], 0, 0
    for place, character in enumerate(text):
        depth += (character in "([|") - (character in ")]>")
        if character == "&" and not depth:
            atoms.append(text[start:place].strip())
            start = place + 1
    atoms.append(text[start:].strip())
    if len(atoms) <= rows and max(map(len, atoms)) <= _LABEL_WIDTH:
        return [clipped(atom, _LABEL_WIDTH) for atom in atoms]
    return [f"[{footnotes.setdefault(text, len(footnotes) + 1)}]"]


def folded(widths: Sequence[float], room: float) -> list[range]:
    """Runs of columns that each fit in the room, or are one column."""
    starts, used = [0], 0.0
    for index, width in enumerate(widths):
        if used + width > room and index > max(starts[-1], 1):
            starts.append(index)
            used = 0
        used += width
    return [range(start, end) for start, end in zip(starts, [*starts[1:], len(widths)])]
