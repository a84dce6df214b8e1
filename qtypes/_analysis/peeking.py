"""The type of a qubit at a line, for `reveal_type(q.state)`."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence
from dataclasses import replace

from typing_extensions import assert_never

from qtypes._analysis.machine import Scope
from qtypes._analysis.memory import step_budget
from qtypes._analysis.statements import PythonInterpreter
from qtypes._analysis.values import Unfollowed
from qtypes._analysis.verdicts import follow, readable, why_unchecked
from qtypes._analysis.workspace import Subject, Workspace
from qtypes._checker.snapshots import snapshots
from qtypes._dsl import Qbit
from qtypes._dsl.recorder import lifetimes, recorder_for
from qtypes._ir.trace import (
    Apply,
    Assign,
    Detector,
    Discard,
    Ensure,
    If,
    Measure,
    New,
    Op,
    Reset,
    Trace,
    While,
)
from qtypes._support.budget import OutOfTime
from qtypes._support.errors import QtypesError, diagnostic_of
from qtypes._types.parser import parse_state, parse_type
from qtypes._types.syntax import State

_MARKER = "peek"  # in the place of a callee's name
_VISITS_SHOWN = 8


class _Peeker(PythonInterpreter):
    wanted: ast.expr

    def peek(self, qubit: Qbit, node: ast.Attribute, scope: Scope) -> None:
        if node is self.wanted:
            recorder, site = recorder_for("`.state`"), self.site(node, scope)
            wires = recorder.wires((qubit,), site, "`.state`")
            recorder.emit(Ensure("ensure", wires, site, "?", {}, _MARKER))


def state_at(workspace: Workspace, subject: Subject, node: ast.expr) -> str:
    """For each input that the program declares, the qubit's type at each visit to the line."""
    peeker = _Peeker(workspace)
    peeker.wanted = node
    try:
        traced = follow(peeker, subject)
        visits = [visit for visit, _ in zip(_visits(traced.ops), range(_VISITS_SHOWN + 1))]
        if not visits:
            return "unchecked: this line is never reached"
        answers = [_describe(traced, state, visits) for state in _inputs(traced)]
    except Unfollowed as error:
        return why_unchecked(error)
    except QtypesError as error:
        return f"unchecked: {diagnostic_of(error).message}"
    except OutOfTime:
        return "unchecked: it takes too long"
    return readable("; ".join(answers))


def _inputs(traced: Trace) -> list[State | None]:
    if traced.requires is not None:
        return [parse_state(traced.requires)]
    arrows = [arrow for text in traced.types for arrow in parse_type(text).arrows]
    zeros = parse_state("Z[...]") if traced.inputs else None
    return [arrow.precondition or zeros for arrow in arrows] or [None]


def _visits(ops: Sequence[Op]) -> Iterator[tuple[list[Op], int]]:
    """For each marker, the operations that lead to it, and its wire.

    Inside a block, the runs that skip the block are counted too, which can only weaken the type.
    """
    for index, op in enumerate(ops):
        if isinstance(op, Ensure):
            if op.callee == _MARKER:
                yield list(ops[:index]), op.qubits[0]
        elif isinstance(op, If):
            for condition, arm in ((op.condition, op.then), (~op.condition, op.otherwise)):
                for inner, wire in _visits(arm):
                    block = replace(op, condition=condition, then=inner, otherwise=lifetimes(inner))
                    yield [*ops[:index], block], wire
        elif isinstance(op, While):
            if any(_visits(op.body)):
                raise Unfollowed("types are not shown inside repeat_until()")
        elif not isinstance(op, (Apply, Measure, Reset, New, Discard, Assign, Detector)):
            assert_never(op)


def _describe(traced: Trace, state: State | None, visits: Sequence[tuple[list[Op], int]]) -> str:
    texts = [
        snapshots(replace(traced, ops=ops), state, [len(ops)], step_budget())[0].of(wire)
        for ops, wire in visits[:_VISITS_SHOWN]
    ]
    more = ["..."] * (len(visits) > _VISITS_SHOWN)
    return " then ".join([*(texts if len(set(texts)) > 1 else texts[:1]), *more])
