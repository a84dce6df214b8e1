"""`check`, `infer` and `equivalent`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import Any, Literal, TypeVar

from qtypes._api.subject import channel_of, trace_of
from qtypes._checker.type import Type, tree_of
from qtypes._checker.verdict import Verdict, verdict_of
from qtypes._dsl.definition import Instance, ProgramDefinition
from qtypes._dsl.instances import instance_of, label, verdict_at, verdict_over
from qtypes._dsl.program import transformed
from qtypes._formats.text import whole_file
from qtypes._ir.structure import nodes_of
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.deadlines import lent, read_within, watched
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._support.errors import LimitError, QtypesError, QtypesWarning, UsageError
from qtypes._support.progress import budget_for
from qtypes._types.syntax import State

_Result = TypeVar("_Result")
# So that `timeout=0` still draws the gates of a small program.
_LEAST_SECONDS_TO_READ = 1


def check(
    f: object,
    type: str | Type | Any = None,
    *,
    faults: int = 0,
    timeout: float | None = 60,
    atol: float = 1e-8,
) -> Verdict:
    """Proves `type`, or else the program's declared types, its callees' and all obligations.

    `f` is a program, a gate, a protocol, a circuit or a circuit's path. `type` may also be a
    `stim.Flow` or a first-order `SimpleType`. With inexact angles, "proved" means that the chance
    of ending outside the type is under `atol` squared. After `timeout` seconds the verdict is
    "unknown". A program with `over` is checked at each of those instances. With `faults`, the
    claim must hold in every run that has at most that many.

    >>> from qtypes import H
    >>> check(H, "X -> Z").status, check(H, "Y -> Y").status
    ('proved', 'refuted')
    """
    return check_over(f, declared_instances(f), type, timeout, atol, faults)


def declared_instances(f: object) -> tuple[Instance, ...]:
    definition = getattr(f, "_definition", None)
    return definition.over if isinstance(definition, ProgramDefinition) else ()


def check_over(
    f: object,
    instances: Sequence[Instance],
    type: Any,
    timeout: float | None,
    atol: float,
    faults: int = 0,
) -> Verdict:
    require_tolerance(atol)
    require_faults(faults)
    return at_each(
        f, instances, lambda one, budget: check_one(one, type, budget, atol, int(faults)), timeout
    )


def at_each(
    f: Any,
    instances: Sequence[Instance],
    judge: Callable[[Any, Budget], Verdict],
    timeout: float | None,
) -> Verdict:
    """One verdict for the instances, which share the time; or with none, for `f` as it is."""

    def decide(instance: Instance) -> Verdict:
        own = Budget(max(0, whole.timeout - whole.elapsed), whole.on_tick)
        try:
            return judge(at_instance(f, instance), own)
        except Exception as error:
            if not isinstance(error, QtypesError) and hasattr(error, "add_note"):
                error.add_note(f"in {label(name, instance)}")
            raise

    def verdicts() -> Iterator[Verdict]:
        for instance in instances:
            yield (verdict := verdict_at(name, instance, decide))
            if not verdict and whole.is_spent:
                return

    with budget_for(timeout) as whole:
        if not instances:
            return judge(f, whole)
        name = f.__name__
        return verdict_over(name, instances, verdicts())


def at_instance(f: Any, instance: Instance) -> Any:
    if declared_instances(f):
        return transformed(f, partial(instance_of, instance=instance))
    return f.bind(**instance) if instance else f


def check_one(f: object, type: Any, budget: Budget, atol: float, faults: int = 0) -> Verdict:
    from qtypes._checker.check import check_trace
    from qtypes._checker.unknown import unread
    from qtypes._ir.calls import WithCalls

    try:
        if hasattr(f, "_check"):
            if faults:
                help = "check the programs that its processes call"
                raise UsageError("`faults` is for programs and circuits, not protocols", help=help)
            tree = None if type is None else tree_of(type)
            verdict: Verdict = watched(budget, partial(f._check, tree, budget, atol))
            return verdict
        trace = read_within(budget, partial(trace_of, f))
    except OutOfTime as error:
        return verdict_of(unread(error))
    if type.__class__.__name__ == "Flow":
        from qtypes._formats.stim import flow_claim

        twin = faults and trace.heralded and flow_claim(type, trace.heralded)
        trace, type = flow_claim(type, trace)
        if twin:
            trace, type = replace(trace, heralded=twin[0]), twin[1]
    if type.__class__.__name__ == "SimpleType":
        from qtypes.calculus._claims import as_claim

        trace, type = as_claim(type, trace)
    tree = None if type is None else tree_of(type)
    if tree and hasattr(trace, "keeping"):  # a term's claim may name qubits that it never mentions
        trace = trace.keeping(tree.arrows)
    try:
        # Any prover may open the calls, which can take longer than the timeout.
        with lent(budget) if isinstance(trace.ops, WithCalls) else nullcontext():
            if faults:
                from qtypes._checker.fault_tolerance import check_with_faults

                return check_with_faults(trace, tree, faults, budget, atol)
            return check_trace(trace, tree, budget, atol)
    except OutOfTime as error:
        return verdict_of(unread(error))


def infer(f: object, state: str | Type | None = None, *, timeout: float | None = 60) -> Type:
    """The program's arrow type, or the strongest type of its output for the input `state`.

    What cannot be worked out appears as `?`. After `timeout` seconds it gives what it has, with a
    `QtypesWarning`.

    >>> from qtypes import CNOT
    >>> print(infer(CNOT, "X, Z"))
    XX & ZZ
    """
    type, lateness = inference(f, state, timeout)
    if lateness:
        warnings.warn(str(lateness), QtypesWarning, stacklevel=2)
    return type


def inference(
    f: object, state: str | Type | None, timeout: float | None
) -> tuple[Type, Diagnostic | None]:
    """The type, and if time ran out, a diagnostic that says so."""
    from qtypes._checker.infer import infer_in_time
    from qtypes._checker.tableaux import with_short_cliffords
    from qtypes._checker.unknown import unfinished_type, unread

    with budget_for(timeout) as budget:
        try:
            trace = with_short_cliffords(read_within(budget, partial(trace_of, f)), budget)
            read_within(budget, partial(nodes_of, trace.ops))  # opens the calls that are left
        except OutOfTime as error:
            return unknown_type(state), unread(error)
        type, is_late = infer_in_time(trace, None if state is None else state_of(state), budget)
        return type, unfinished_type(trace) if is_late else None


def unknown_type(state: object) -> Type:
    return Type("? -> ?" if state is None else "?", None)


def read_or_raise(timeout: float | None, read: Callable[[], _Result], file: str = "") -> _Result:
    """For callers that have no verdict to give: running out of time is a `LimitError`."""
    from qtypes._checker.unknown import unread

    with budget_for(timeout) as budget:
        budget.timeout = max(budget.timeout, _LEAST_SECONDS_TO_READ)
        try:
            return read_within(budget, read)
        except OutOfTime as error:
            error.site = error.site or (whole_file(file) if file else None)
            raise LimitError(unread(error)) from None


def require_tolerance(atol: float) -> None:
    if not isinstance(atol, Real) or not 0 <= atol < 1:
        raise UsageError(f"`atol` must be a number from 0 up to 1, not {atol!r}")


def require_faults(faults: object) -> None:
    if not isinstance(faults, Integral) or isinstance(faults, bool) or int(faults) < 0:
        raise UsageError(f"`faults` must be a whole number from 0, not {shorten(repr(faults), 60)}")


def state_of(type: object) -> State:
    tree = tree_of(type)
    if not tree.is_state:
        raise UsageError(
            f"expected the type of a state, but {shorten(str(type), 60)} is an arrow",
            help="give only the part before `->`",
        )
    return tree.arrows[0].postcondition


def equivalent(
    f: object,
    g: object,
    given: str | Type | None = None,
    *,
    match: Literal["position", "name", "layout"] | None = None,
    outputs: Literal["bits"] | Sequence[str] | None = None,
    timeout: float | None = 60,
    atol: float = 1e-8,
) -> Verdict:
    """Proves two programs equal as channels, on the span of the state type `given`.

    `match` says which qubits and bits correspond. By default a transpiled Qiskit circuit goes by
    its layout, two Cirq circuits by name, and all else by position. `outputs` is "bits", or the
    names of the qubits and bits to compare. `given` uses the names of `f`.

    One global phase serves all inputs. Discarded qubits and other outcomes are traced out. With
    inexact angles, "proved" means that no output differs by more than `atol` in trace distance.

    >>> from qtypes import H, S, T, Qbit, quantum
    >>> @quantum
    ... def twice(q: Qbit) -> None:
    ...     T(T(q))
    >>> equivalent(twice, S).status, equivalent(twice, H).status
    ('proved', 'refuted')
    """
    from qtypes._checker.equivalence import equivalent_traces
    from qtypes._checker.unknown import unread

    require_tolerance(atol)
    if match not in (None, "position", "name", "layout"):
        raise UsageError(f'`match` must be "position", "name" or "layout", not {match!r}')
    if not (outputs is None or (isinstance(outputs, str) and outputs == "bits")):
        is_listed = isinstance(outputs, Collection) and not isinstance(outputs, str)
        if not (is_listed and len(outputs) and all(isinstance(name, str) for name in outputs)):
            raise UsageError(
                f'`outputs` must be "bits" or a list of names, not {shorten(repr(outputs), 60)}',
                help='name qubits, bits or registers: `outputs=["q[0]", "c"]`',
            )
        outputs = list(outputs)
    state = None if given is None else state_of(given)
    with budget_for(timeout) as budget:
        try:
            if isinstance(first := channel_of(f, budget, state, match, outputs), Verdict):
                return first
            if isinstance(second := channel_of(g, budget, None, match, outputs), Verdict):
                return second
        except OutOfTime as error:
            return verdict_of(unread(error))
        return equivalent_traces(first, second, state, budget, atol, match, outputs)
