"""`adjoint` and `controlled`."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeGuard, TypeVar, overload

from typing_extensions import assert_never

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
from qtypes._ir.gates import Gate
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
    While,
    walk,
)
from qtypes._support.diagnostic import Diagnostic, locate
from qtypes._support.errors import OwnershipError, UsageError
from qtypes._support.source import Site

if TYPE_CHECKING:
    from qtypes._dsl.gates import OneQubitGate

_P = ParamSpec("_P")
_R = TypeVar("_R")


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
) -> tuple[Recorder, list[Op], Any]:
    """The operations of a call, kept out of the trace, and its result."""
    recorder = recorder_for(f"`{name}`")
    site, start = recorder.here(), recorder.mark()
    with recorder.aside() as ops:
        result = call(recorder, replace(inner, fixed={}, any_grouping=False), args, kwargs, site)
    for op in walk(ops):
        if reason := _why_irreversible(op):
            raise _impossible(name, reason, op.site)
    for qubit in recorder.retired[start.retired :]:
        if qubit._wire < start.wires and qubit._fate:
            raise _impossible(name, f"discards {mention(qubit)}", qubit._fate[1])
    return recorder, ops, result


def _why_irreversible(op: Op) -> str:
    if isinstance(op, (Apply, If, New, Discard, Ensure, Assign, Detector)):
        return ""
    if isinstance(op, (Measure, Reset)):
        return "measures a qubit" if isinstance(op, Measure) else "resets a qubit"
    if isinstance(op, While):
        return "has a loop"
    assert_never(op)


def _is_stated(op: Op) -> TypeGuard[Ensure]:
    return isinstance(op, Ensure) and op.kind in ("ensure", "requires")


def _warn_of_lost_claims(recorder: Recorder, ops: Sequence[Op], name: str) -> None:
    """An inverse is rightly used on states that the program never gives, as in a reflection."""
    for op in filter(_is_stated, walk(ops)):
        claim = "this `ensure`" if op.kind == "ensure" else f"what `{op.callee}` requires"
        message = f"{claim} is not checked in `{name}`"
        advice = "check the program itself"
        recorder.warnings[id(op.site)] = Diagnostic("warning", message, op.site, help=advice)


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
        recorder.ops += _inverted(ops, name)
        return result

    return replace(inner, name=name, function=body, types=(), computed=(), requires=None)


def _inverted(ops: Sequence[Op], name: str) -> list[Op]:
    """A local qubit starts in |0>, so run backward it must end there. Other claims are lost."""
    result: list[Op] = []
    for op in reversed(ops):
        if isinstance(op, Apply):
            result.append(Apply(op.gate.inverse(), op.qubits, op.site))
        elif isinstance(op, If):
            result.append(
                replace(op, then=_inverted(op.then, name), otherwise=_inverted(op.otherwise, name))
            )
        elif isinstance(op, Discard):
            result.append(New(op.qubit, op.site))
        elif isinstance(op, New):
            result += Ensure("ancilla", (op.qubit,), op.site), Discard(op.qubit, op.site)
        elif isinstance(op, (Measure, Reset, While, Assign)):
            raise _impossible(name, _why_irreversible(op) or "assigns to a bit", op.site)
        elif isinstance(op, Detector):  # of bits that the program is given
            result.append(op)
        elif not isinstance(op, Ensure):
            assert_never(op)
    return result


def _controlled(inner: ProgramDefinition) -> ProgramDefinition:
    name = f"controlled({inner.name})"

    def body(control: Qbit, /, *args: Any, **kwargs: Any) -> Any:
        recorder, ops, result = _reversible_call(inner, name, args, kwargs)
        # Past the first gate, a stated type describes only the half where the control is 1.
        leading = next((i for i, op in enumerate(ops) if isinstance(op, (Apply, If))), len(ops))
        recorder.ops += ops[:leading] + _under(control, ops[leading:], recorder.here())
        return result

    only_positional = inspect.Parameter.POSITIONAL_ONLY
    style = only_positional if any(p.style is only_positional for p in inner.open) else POSITIONAL
    control = Parameter(fresh_name("control", [p.name for p in inner.parameters]), "qubit", style)
    parameters = (control, *inner.parameters)
    return replace(
        inner, name=name, function=body, parameters=parameters, types=(), computed=(), requires=None
    )


def _under(control: Qbit, ops: Sequence[Op], site: Site) -> list[Op]:
    result: list[Op] = []
    for op in ops:
        if isinstance(op, Apply):
            if control._wire in op.qubits:
                raise OwnershipError(
                    f"{mention(control)} controls a program that also acts on it",
                    op.site,
                    notes=(f"it is the control at {locate(site)}",),
                    help="use a qubit that the program does not touch",
                    focus=control._name,
                    kind="clone",
                )
            result.append(Apply(op.gate.controlled(), (control._wire, *op.qubits), op.site))
        elif isinstance(op, If):
            then, otherwise = _under(control, op.then, site), _under(control, op.otherwise, site)
            result.append(replace(op, then=then, otherwise=otherwise))
        elif _is_stated(op):
            result.append(replace(op, controls=(control._wire, *op.controls)))
        elif isinstance(op, (Ensure, New, Discard, Assign, Detector, Measure, Reset, While)):
            result.append(op)  # the last three have been refused already
        else:
            assert_never(op)
    return result
