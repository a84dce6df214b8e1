"""`adjoint` and `controlled`."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar, overload

from qtypes._dsl.calling import call
from qtypes._dsl.decorator import quantum
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.gates import GateProgram, changed_gate, fresh_name
from qtypes._dsl.handles import Qbit, describe, here, mention
from qtypes._dsl.loaded import from_template
from qtypes._dsl.parameters import POSITIONAL, Parameter
from qtypes._dsl.program import Program, pickled_as, transformed
from qtypes._dsl.recorder import Recorder, recorder_for
from qtypes._formats.registry import peer_template
from qtypes._ir.calls import Call, OpOrCall, claims_in, inverted, under, walk_kept
from qtypes._ir.gates import Gate
from qtypes._ir.trace import (
    Apply,
    Assign,
    Measure,
    Reset,
    While,
)
from qtypes._support.diagnostic import Diagnostic, locate
from qtypes._support.errors import OwnershipError, UsageError
from qtypes._support.source import Site

if TYPE_CHECKING:
    from qtypes._dsl.gates import OneQubitGate

_P = ParamSpec("_P")
_R = TypeVar("_R")
_IRREVERSIBLE: dict[type, str] = {
    Measure: "measures a qubit",
    Reset: "resets a qubit",
    While: "has a loop",
}


@overload
def adjoint(f: Program[_P, _R]) -> Program[_P, _R]: ...
@overload
def adjoint(f: Callable[_P, _R]) -> Program[_P, _R]: ...
def adjoint(f: object) -> Program[Any, Any]:
    """The inverse of a gate, or of a program that measures nothing.

    >>> from qtypes import S, adjoint, check
    >>> check(adjoint(S), "Y -> X").status
    'proved'
    """
    program = as_program(f, "adjoint")
    if isinstance(program, GateProgram):
        made = changed_gate(program, f"adjoint({program.__name__})", Gate.inverse, 0)
    else:
        made = transformed(program, _adjoint)
    return pickled_as(made, adjoint, f)


@overload
def controlled(f: OneQubitGate) -> Program[[Qbit, Qbit], tuple[Qbit, Qbit]]: ...
@overload
def controlled(f: Program[_P, Any]) -> Program[Concatenate[Qbit, _P], Any]: ...
@overload
def controlled(f: Callable[_P, Any]) -> Program[Concatenate[Qbit, _P], Any]: ...
def controlled(f: object) -> Program[Any, Any]:
    """A gate, or a program that measures nothing, under one more qubit, which comes first.

    >>> from qtypes import X, check, controlled
    >>> check(controlled(X), "|a>, |b> -> |a>, |a ^ b>").status
    'proved'
    """
    program = as_program(f, "controlled")
    if isinstance(program, GateProgram):
        made = changed_gate(program, f"controlled({program.__name__})", Gate.controlled, 1)
    else:
        made = transformed(program, _controlled)
    return pickled_as(made, controlled, f)


def as_program(f: object, user: str) -> Program[..., Any]:
    if isinstance(f, Program):
        return f
    if template := peer_template(f):
        return from_template(template)
    if callable(f) and not isinstance(f, type):
        return quantum(f)
    raise UsageError(
        f"{user}() needs a gate or a program, not {describe(f)}",
        here(),
        help=f"pass it without calling it: {user}(f)(q)",
    )


def _reversible_call(
    inner: ProgramDefinition, name: str, args: Sequence[Any], kwargs: dict[str, Any]
) -> tuple[Recorder, list[OpOrCall], Any]:
    """The operations of a call, kept out of the trace, and its result."""
    recorder = recorder_for(f"`{name}`")
    site, start = recorder.here(), recorder.mark()
    with recorder.aside() as ops:
        result = call(recorder, replace(inner, fixed={}, any_grouping=False), args, kwargs, site)
    _refuse(_IRREVERSIBLE, ops, name)
    for qubit in recorder.retired[start.retired :]:
        if qubit._wire < start.wires and qubit._fate:
            raise _impossible(name, f"discards {mention(qubit)}", qubit._fate[1])
    return recorder, ops, result


def _refuse(reasons: Mapping[type, str], ops: Sequence[OpOrCall], name: str) -> None:
    for op in walk_kept(ops):
        if type(op) in reasons:
            raise _impossible(name, reasons[type(op)], op.site)
        if isinstance(op, Call) and not op.body.kinds.isdisjoint(reasons):
            _refuse(reasons, op.opened(), name)


def _warn_of_lost_claims(recorder: Recorder, ops: Sequence[OpOrCall], name: str) -> None:
    """An inverse is rightly used on states that the program never gives, as in a reflection."""
    for op in claims_in(ops):
        claim = "this `ensure`" if op.kind == "ensure" else f"what `{op.callee}` requires"
        message = f"{claim} is not checked in `{name}`"
        advice = "check the program itself"
        recorder.warnings[op.site] = Diagnostic("warning", message, op.site, help=advice)


def _impossible(name: str, reason: str, site: Site) -> UsageError:
    return UsageError(
        f"`{name}` does not exist, because the program {reason}",
        site,
        help="move that out of the program; for scratch qubits, use `with ancilla():`",
    )


def _adjoint(inner: ProgramDefinition) -> ProgramDefinition:
    name = f"adjoint({inner.name})"

    def body(*args: Any, **kwargs: Any) -> Any:
        first = len(recorder_for(f"`{name}`").qubits)
        recorder, ops, result = _reversible_call(inner, name, args, kwargs)
        for qubit in recorder.qubits[first:]:
            if qubit._fate is None:
                raise _impossible(name, "returns a qubit that it makes", qubit._born)
        _warn_of_lost_claims(recorder, ops, name)
        _refuse({Assign: "assigns to a bit"}, ops, name)
        recorder.ops += inverted(ops)
        return result

    return replace(inner, name=name, function=body, types=(), computed=(), requires=None)


def _controlled(inner: ProgramDefinition) -> ProgramDefinition:
    name = f"controlled({inner.name})"

    def body(control: Qbit, /, *args: Any, **kwargs: Any) -> Any:
        recorder, ops, result = _reversible_call(inner, name, args, kwargs)
        _refuse_acting_on(control, ops, recorder.here())
        recorder.ops += under(control._wire, ops, is_first=True)
        return result

    only_positional = inspect.Parameter.POSITIONAL_ONLY
    style = only_positional if any(p.style is only_positional for p in inner.open) else POSITIONAL
    control = Parameter(fresh_name("control", [p.name for p in inner.parameters]), "qubit", style)
    parameters = (control, *inner.parameters)
    return replace(
        inner, name=name, function=body, parameters=parameters, types=(), computed=(), requires=None
    )


def _refuse_acting_on(control: Qbit, ops: Sequence[OpOrCall], site: Site) -> None:
    for op in walk_kept(ops):
        if isinstance(op, Call) and control._wire in (*op.controls, *op.qubits):
            _refuse_acting_on(control, op.opened(), site)
        elif isinstance(op, Apply) and control._wire in op.qubits:
            raise OwnershipError(
                f"{mention(control)} controls a program that also acts on it",
                op.site,
                notes=(f"it is the control at {locate(site)}",),
                help="use a qubit that the program does not touch",
                focus=control._name,
                kind="clone",
            )
