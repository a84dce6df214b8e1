"""Gives wires and bits the names of the user's variables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from qtypes._dsl.handles import Bit, Qbit
from qtypes._dsl.recorder import OutcomeRecord, Recorder, RecorderMark
from qtypes._dsl.structure import first_leaf

_DEEPEST_LIST = 3


def labelled(name: str, value: object, depth: int = 0) -> Iterator[tuple[str, Qbit | Bit]]:
    """The handles in a variable, each with the expression that picks it: `anc[2]`."""
    if isinstance(value, (Qbit, Bit)):
        yield name, value
    elif (
        isinstance(value, (list, tuple))
        and depth < _DEEPEST_LIST
        and isinstance(first_leaf(value), (Qbit, Bit))
    ):
        for index, item in enumerate(value):
            yield from labelled(f"{name}[{index}]", item, depth + 1)


def name_at_birth(recorder: Recorder, made: Qbit | Bit | Sequence[Qbit | Bit]) -> None:
    """Names fresh handles after what the current call is assigned to."""
    names = recorder.locator.assigned_names()
    if isinstance(names, str):
        pairs = labelled(names, made) if names not in ("", "_") else ()
    else:
        pairs = zip(names, made) if isinstance(made, Sequence) else ()
    for name, handle in pairs:
        if name == "_":
            continue
        if isinstance(handle, Qbit):
            handle._name = name
        elif outcome := _outcome(recorder, handle, 0):
            outcome.name = name


def name_at_discard(recorder: Recorder, qubits: Sequence[Qbit]) -> None:
    """A plain function's variables are gone by the time that its caller's body ends."""
    if unnamed := {id(qubit) for qubit in qubits if not qubit._name}:
        for name, value in next(recorder.locator.variables(), {}).items():
            if id(value) in unnamed and name != "_":
                value._name = name


def _outcome(recorder: Recorder, handle: Bit, first: int) -> OutcomeRecord | None:
    """The record of the bit that `handle` is, if it is a single one from `first` on."""
    expr = handle._expr
    if handle._owner is not recorder or expr.constant or len(expr.terms) != 1:
        return None
    (number,) = expr.terms
    return recorder.outcomes[number] if isinstance(number, int) and number >= first else None


def name_at_exit(recorder: Recorder, variables: Mapping[str, Any], since: RecorderMark) -> None:
    """Renames what a body made after its variables, so the outermost program has the last word."""
    qubits: dict[Qbit, list[str]] = {}
    outcomes: dict[int, tuple[OutcomeRecord, list[str]]] = {}
    for variable, value in variables.items():
        for name, handle in labelled(variable, value) if variable != "_" else ():
            if isinstance(handle, Qbit):
                if since.wires <= handle._wire < len(recorder.qubits) and (
                    recorder.qubits[handle._wire] is handle
                ):
                    qubits.setdefault(handle, []).append(name)
            elif outcome := _outcome(recorder, handle, since.bits):
                outcomes.setdefault(id(outcome), (outcome, []))[1].append(name)
    for qubit, names in qubits.items():
        if qubit._name not in names:
            qubit._name = names[0]
    for outcome, names in outcomes.values():
        if outcome.name not in names:
            outcome.name = names[0]
