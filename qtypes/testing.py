"""Assertions for unit tests. Each raises `AssertionError`, with the diagnostic, unless proved."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

from qtypes._api.checking import (
    at_each,
    check,
    check_one,
    declared_instances,
    equivalent,
    require_tolerance,
    state_of,
)
from qtypes._api.distance import distance_within, require_count
from qtypes._api.subject import trace_of
from qtypes._checker.distance import verdict_about
from qtypes._checker.type import Type
from qtypes._checker.verdict import Verdict
from qtypes._ir.trace import Ensure, walk
from qtypes._support.budget import Budget
from qtypes._support.errors import UsageError
from qtypes._types.printer import show
from qtypes._types.syntax import PauliString

__all__ = [
    "assert_clean",
    "assert_distance",
    "assert_equivalent",
    "assert_separable",
    "assert_type",
]

# pytest and unittest then leave this module's frames out of a failure.
__tracebackhide__ = __unittest = True


def assert_type(
    f: object,
    type: str | Type | Any = None,
    *,
    faults: int = 0,
    timeout: float | None = 60,
    atol: float = 1e-8,
) -> None:
    """`f` has the type, or with none given, its declared types."""
    _require(check(f, type, faults=faults, timeout=timeout, atol=atol))


def assert_separable(
    f: object,
    *names: str | int,
    given: str | Type | None = None,
    faults: int = 0,
    timeout: float | None = 60,
    atol: float = 1e-8,
) -> None:
    """The named outputs are separable from the rest, for each input of the type `given`.

    As in a type with no arrow, the input is by default all |0>.
    """
    if not names:
        raise UsageError("name the qubits that should be separable from the rest")
    before = "" if given is None else show(state_of(given))
    _require(
        check(f, f"{before} -> I{_place(names)}, I[...]", faults=faults, timeout=timeout, atol=atol)
    )


def assert_clean(
    f: object, *names: str | int, timeout: float | None = 60, atol: float = 1e-8
) -> None:
    """The named qubits go in at |0> and come out at |0>, for every state of the rest.

    With no names, these are a Qiskit circuit's `AncillaRegister`s, or a program's `ancilla` blocks.
    """
    require_tolerance(atol)
    _require(at_each(f, declared_instances(f), partial(_cleanness, names, atol), timeout))


def _cleanness(names: Sequence[str | int], atol: float, f: object, budget: Budget) -> Verdict:
    trace = trace_of(f)
    place = _place(names or [trace.qubit_names[wire] for wire in trace.ancillas])
    if names or trace.ancillas:
        return check_one(trace, f"Z{place} -> Z{place}", budget, atol)
    if any(isinstance(op, Ensure) and op.kind == "ancilla" for op in walk(trace.ops)):
        return check_one(trace, None, budget, atol)
    raise UsageError(
        f"`{trace.name}` has no ancillas of its own, so there is nothing to check",
        help='name the qubits that should come back clean: `assert_clean(f, "work")`',
    )


def assert_equivalent(
    f: object,
    g: object,
    given: str | Type | None = None,
    *,
    match: Literal["position", "name", "layout"] | None = None,
    outputs: Literal["bits"] | Sequence[str] | None = None,
    timeout: float | None = 60,
    atol: float = 1e-8,
) -> None:
    """`f` and `g` are the same channel, on the span of the type `given`."""
    _require(equivalent(f, g, given, match=match, outputs=outputs, timeout=timeout, atol=atol))


def assert_distance(f: object, at_least: int, *, timeout: float | None = 60) -> None:
    """No fewer faults than that flip an observable unseen. `f` is as for `distance`."""
    require_count(at_least)

    def judge(one: object, budget: Budget) -> Verdict:
        return verdict_about(distance_within(one, budget, at_least))

    _require(at_each(f, declared_instances(f), judge, timeout))


def _place(names: Sequence[str | int]) -> str:
    """Each name must be one place, so that none can add to the type that is checked."""
    for name in names:
        state = state_of(f"Z[{name}]") if isinstance(name, (str, int)) else None
        if not isinstance(state, PauliString):
            raise UsageError(
                f"expected the name or position of a qubit or a register, not {name!r}",
                help='pass each as an argument of its own: "anc", "q[3]", 0',
            )
    return f"[{', '.join(map(str, names))}]"


def _require(verdict: Verdict) -> None:
    if not verdict:
        raise AssertionError(str(verdict))
