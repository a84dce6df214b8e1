"""One program calls another. A callee that has a type is also listed, to be checked alone."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from types import FunctionType
from typing import Any

from qtypes._dsl.angle import Angle
from qtypes._dsl.bodies import admit, run_body, scope_of, watch_for
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.handles import Bit, Qbit
from qtypes._dsl.holders import cannot_go_back
from qtypes._dsl.outside import StateSnapshot, is_plain, is_same, package_of
from qtypes._dsl.recorder import Recorder
from qtypes._dsl.replay import replays_in, tape_of
from qtypes._dsl.sharing import SharedCallee, shared_callee
from qtypes._dsl.structure import handles_within
from qtypes._dsl.tracing import trace
from qtypes._dsl.watching import Calls, Watch
from qtypes._ir.trace import Ensure, Trace
from qtypes._support.source import Site

# A callee with no type is shared once its calls have stored so many operations.
_COSTLY_IN_ALL, _COSTLY_IN_ONE = 4096, 16
_CALLS: ContextVar[dict[int, ProgramDefinition] | None] = ContextVar("calls", default=None)


@contextmanager
def calls_noted() -> Iterator[dict[int, ProgramDefinition]]:
    """The programs that are called within the block, by their ids."""
    calls: dict[int, ProgramDefinition] = {}
    token = _CALLS.set(calls)
    try:
        yield calls
    finally:
        _CALLS.reset(token)


def call(
    recorder: Recorder,
    definition: ProgramDefinition,
    args: Sequence[Any],
    kwargs: Mapping[str, Any],
    site: Site,
) -> Any:
    watch = watch_for(recorder, definition, definition.match(args, kwargs, site))
    caller = recorder.callee
    try:
        wires = admit(recorder, definition, watch, site)
        if (calls := _CALLS.get()) is not None:
            # A call on empty registers shows nothing of its type.
            is_empty = not wires and any(each.role == "qubits" for each in definition.parameters)
            calls.update({} if is_empty else {id(definition): definition})
        if (required := definition.requires) is not None:
            scope = scope_of(definition, watch)
            recorder.emit(Ensure("requires", wires, site, required, scope, definition.name))
        costs = Calls.of(recorder).costs
        total, largest = costs.get(watch.function, (0, 0))
        later = None
        if definition.types or definition.computed or required is not None:
            later = _note_callee(recorder, definition, watch)
        elif total >= _COSTLY_IN_ALL and largest >= _COSTLY_IN_ONE:
            later = _repeated(recorder, definition, watch)
        if later and _can_share(recorder, later, watch):
            shared = later.share(recorder)
            if shared and shared.can_serve(recorder, watch):
                return shared.call(recorder, watch, wires, site)
        recorder.callee, room = definition.name or "a program", recorder.room
        result = run_body(recorder, definition, watch, site)
        total, largest = costs.get(watch.function, (0, 0))
        costs[watch.function] = total + room - recorder.room, max(largest, room - recorder.room)
        return result
    finally:
        watch.stop()
        recorder.callee = caller


def _key(definition: ProgramDefinition, watch: Watch) -> Hashable:
    fixed, sizes = _fixed_by_call(definition, watch)
    stated = definition.types, definition.requires, *map(id, definition.computed)
    return id(definition.function), stated, identity([*sizes.items(), *fixed.items()])


def _note_callee(
    recorder: Recorder, definition: ProgramDefinition, watch: Watch
) -> LaterTrace | None:
    """Lists the callee, once for each choice of sizes and ordinary values, to be checked alone.

    Gives that instance, unless what it reads has changed since.
    """
    known = recorder.noted.get(key := _key(definition, watch))
    if isinstance(known, LaterTrace) and not any(known.outside.changes(_are_alike)):
        return known
    if known and not recorder.is_first_trace:
        return None
    watch.start()  # from here on, its iterators can go back
    fixed, sizes = _fixed_by_call(definition, watch)
    later = recorder.noted[key] = LaterTrace(
        recorder, replace(definition, fixed=fixed, sizes=sizes)
    )
    # If it holds its caller's qubits, its `requires` has a meaning only at the call.
    is_typed = definition.types or definition.computed
    if is_typed or not any(isinstance(each, Qbit) for each in later.held()):
        recorder.callees.append(later)
    return later


def _repeated(recorder: Recorder, definition: ProgramDefinition, watch: Watch) -> LaterTrace | None:
    """The instance of a callee that has no type, from its second call on."""
    calls, key = Calls.of(recorder), _key(definition, watch)
    if isinstance(known := recorder.noted.get(key), LaterTrace):
        if not any(known.outside.changes(_are_alike)):
            return known
        del recorder.noted[key]
        calls.costs[watch.function] = 0, 0  # it has to earn another attempt
    elif hash(key) in calls.met:
        fixed, sizes = _fixed_by_call(definition, watch)
        instance = replace(definition, fixed=fixed, sizes=sizes)
        later = recorder.noted[key] = LaterTrace(recorder, instance)
        return later
    calls.met.add(hash(key))
    return None


def _can_share(recorder: Recorder, later: LaterTrace, values: Mapping[str, Any]) -> bool:
    """Whether a body that is traced on its own gets arguments that it can't tell from these."""
    definition = later.definition
    if type(recorder) is not Recorder or not _is_users_function(definition.function):
        return False
    lists = [values[each.name] for each in definition.parameters]
    lists = [id(each) for each in lists if isinstance(each, list)]
    if len(set(lists)) < len(lists) or not later.outside.seen.keys().isdisjoint(lists):
        return False
    return all(
        each.role in ("qubit", "bit", "bits")
        or (each.role == "qubits" and type(values[each.name]) is list)
        for each in definition.open
    )


def _is_users_function(function: object) -> bool:
    """Ours, such as an adjoint, only pass the call on."""
    return isinstance(function, FunctionType) and package_of(function) != "qtypes"


def _fixed_by_call(
    definition: ProgramDefinition, values: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, int]]:
    fixed: dict[str, Any] = {}
    sizes: dict[str, int] = {}
    for parameter in definition.parameters:
        name, value = parameter.name, values[parameter.name]
        is_unknown = parameter.role == "angles" and all(isinstance(each, Angle) for each in value)
        if parameter.role in ("qubits", "bits") or is_unknown:
            sizes[name] = len(value)
        elif parameter.role == "angle" and isinstance(value, Angle):
            pass  # it is checked for every value
        elif parameter.role in ("value", "angle", "angles"):
            fixed[name] = list(value) if type(value) is list else value
        elif parameter.role == "bit" and name in definition.fixed and value._expr.is_constant:
            fixed[name] = int(value._expr.constant)
    return fixed, sizes


def is_noted(recorder: Recorder, key: Hashable) -> bool:
    """Whether it is listed already, and would be traced just the same now."""
    later = recorder.noted.get(key)
    if not isinstance(later, LaterTrace):
        return False
    return not recorder.is_first_trace or not any(later.outside.changes(_are_alike))


class LaterTrace:
    """Traces a program on its own when first called, with the state that it could see at its call.

    By then a loop variable that it closes over may have moved on, or a dict have changed.
    """

    def __init__(self, recorder: Recorder, definition: ProgramDefinition) -> None:
        self.definition = definition
        roots = {f"{definition.name}()": definition.function, **definition.fixed}
        roots |= {f"its type {at}": each.function for at, each in enumerate(definition.computed)}
        self.outside = StateSnapshot(roots)
        self._noted, self._locator = recorder.noted, recorder.locator
        self._site = recorder.here()
        self._trace: Trace | None = None
        self._shared: SharedCallee | None = None
        self._was_tried = False

    def share(self, caller: Recorder) -> SharedCallee | None:
        """At a call, with the state as it was. The trace that calls share is the one checked."""
        if not self._was_tried:
            self._was_tried = True
            self._shared = shared_callee(caller, self.definition, self.outside)
            self._trace = self._shared.trace if self._shared else self._trace
        return self._shared

    def held(self) -> list[Qbit | Bit]:
        return list(handles_within([self.definition.function, dict(self.definition.fixed)]))

    def __call__(self) -> Trace:
        if self._trace is None:
            locator = self._locator.fresh(self.definition.site)
            with self._brought_back():
                borrowed = [each for each in self.held() if isinstance(each, Bit)]
                self._trace = trace(self.definition, locator, self._noted, borrowed)[0]
        return self._trace

    @contextmanager
    def _brought_back(self) -> Iterator[None]:
        """Everything is as it was at the call, until the block ends."""
        holders = self.outside.holders
        changed = [(*holders[name], after) for name, _, after in self.outside.changes()]
        for holder, _, _ in changed:
            if not holder.can_write:
                raise cannot_go_back(holder.name, self._site)
        tapes = list(map(tape_of, replays_in(self.outside)))
        for holder, before, _ in changed:
            holder.write(before)
        for tape in tapes:
            tape.is_late = True
        try:
            yield
        finally:
            for tape in tapes:
                tape.is_late = False
            # What this extra run changes must not show in the next check.
            self.outside.restore()
            for holder, _, after in changed:
                holder.write(after)


def identity(value: Any) -> Hashable:
    """Equal only for values that a body cannot tell apart. Whoever keeps it keeps the value."""
    kind: Any = type(value)
    if kind in (int, str, bool, bytes):
        return kind, value
    if kind in (float, complex):
        return id(kind), repr(value)  # which tells 0.0 from -0.0
    if isinstance(value, range):
        return kind, value.start, value.stop, value.step
    if isinstance(value, (list, tuple)) and not getattr(value, "__dict__", None):
        return id(kind), *map(identity, value)
    return (kind, value.tobytes()) if package_of(kind) == "numpy" and is_plain(value) else id(value)


def _are_alike(a: object, b: object) -> bool:
    return is_same(a, b) and (not is_plain(a) or identity(a) == identity(b))
