"""Runs a program's body inside a trace."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from qtypes._dsl.definition import Definition
from qtypes._dsl.handles import Bit, Bits, Qbit, describe
from qtypes._dsl.holders import cannot_go_back
from qtypes._dsl.naming import name_at_exit
from qtypes._dsl.outside import Snapshot
from qtypes._dsl.parameters import Parameter
from qtypes._dsl.paths import Explorer
from qtypes._dsl.recorder import Mark, Recorder
from qtypes._dsl.replay import Position
from qtypes._dsl.sites import Exit
from qtypes._dsl.structure import as_value, first_leaf, handles_within, leaves_of
from qtypes._dsl.watching import Watch
from qtypes._ir.trace import Ensure, Trace, Value
from qtypes._support.errors import UsageError
from qtypes._support.source import Site


def call(
    recorder: Recorder,
    definition: Definition,
    args: Sequence[Any],
    kwargs: Mapping[str, Any],
    site: Site,
) -> Any:
    watch = watch_for(recorder, definition, definition.match(args, kwargs, site))
    caller = recorder.callee
    try:
        wires = admit(recorder, definition, watch, site)
        if (required := definition.requires) is not None:
            scope = scope_of(definition, watch)
            recorder.emit(Ensure("requires", wires, site, required, scope, definition.name))
        if definition.types or required is not None:
            _note_callee(recorder, definition, watch)
        recorder.callee = definition.name or "a program"
        return run_body(recorder, definition, watch, site)
    finally:
        watch.stop()
        recorder.callee = caller


def admit(
    recorder: Recorder, definition: Definition, values: dict[str, Any], site: Site
) -> tuple[int, ...]:
    """Checks the arguments, turns them into what the body expects, and gives their wires."""
    qubits: list[object] = []
    loose: list[object] = []  # in ordinary parameters, which are no way round the rules
    for parameter in definition.parameters:
        name, role, value = parameter.name, parameter.role, values[parameter.name]
        if role == "qubit":
            qubits.append(value)
        elif role == "qubits":
            qubits += _register(definition, parameter, value, site)
        elif role == "bit":
            values[name] = _bit(recorder, value, site)
        elif role == "bits":
            listed = _register(definition, parameter, value, site)
            values[name] = Bits(_bit(recorder, each, site) for each in listed)
        elif role == "oracle":
            from qtypes._dsl.oracles import specified

            if isinstance(values, Watch):  # the argument will be traced again
                values.start()
            values[name] = specified(recorder, parameter, value, site)
        elif isinstance(first_leaf(value), Qbit):
            loose += [leaf for leaf in leaves_of(value) if isinstance(leaf, Qbit)]
    return recorder.wires(qubits + loose, site, f"the call to `{definition.name}`")[: len(qubits)]


def _register(definition: Definition, parameter: Parameter, value: Any, site: Site) -> Any:
    name = parameter.name
    if not isinstance(value, (list, tuple)):
        raise UsageError(
            f"`{name}` of `{definition.name}` needs a list of {parameter.role}, "
            f"not {describe(value)}",
            site,
            help="pass a list, as in [a, b] or qs[:2]",
        )
    size = definition.sizes.get(name, len(value))
    if size != len(value):
        raise UsageError(
            f"`{name}` of `{definition.name}` is bound to size {size}, but was given {len(value)}",
            site,
            help="a call needs no bind() for a register: it takes the size from the list",
        )
    return value


def _bit(recorder: Recorder, value: object, site: Site) -> Bit:
    expr = recorder.read(value, site)
    return value if isinstance(value, Bit) else recorder.bit(expr, site)


def scope_of(definition: Definition, values: Mapping[str, Any]) -> dict[str, Value]:
    """The parameters that a type may name."""
    scope: dict[str, Value] = {}
    for parameter in definition.parameters:
        value = values[parameter.name]
        is_listed = isinstance(value, (list, tuple, dict))
        if parameter.role != "value" or not is_listed:
            named = as_value(value)
            if named is not None:
                scope[parameter.name] = named
    return scope


def watch_for(recorder: Recorder, definition: Definition, values: Mapping[str, Any]) -> Watch:
    roots = {f"{definition.name}()": definition.function, **values}
    return Watch(recorder, roots, (definition.name, definition.site.line))


def run_body(
    recorder: Recorder,
    definition: Definition,
    watch: Watch,
    site: Site,
    on_exit: Callable[[Exit], None] | None = None,
) -> Any:
    watch.start_if_it_may_split()
    args, kwargs = definition.spread(watch)
    lists = [value for value in watch.values() if isinstance(value, list)]
    originals = [list(each) for each in lists]
    start = recorder.mark()

    def one_path() -> Any:
        # The body may change a list that it was given, so each path gets it as it came.
        for each, original in zip(lists, originals):
            each[:] = original
        ending = recorder.locator.run(definition.function, args, kwargs)
        if recorder.mark()[:2] != start[:2]:
            name_at_exit(recorder, ending.variables(), start)
        kept = _returned_qubits(recorder, definition, ending, site)
        fate = f"was dropped when `{definition.name}` returned"
        drop_locals(recorder, start, kept, (fate, ending.site or site))
        if on_exit:
            on_exit(ending)
        return ending.result

    result = Explorer(recorder, site, watch, has_caller=on_exit is None).run(one_path)
    if watch.entry is not None and on_exit is None:
        watch.refuse_uneven_iterators()
    return result


def _returned_qubits(
    recorder: Recorder, definition: Definition, ending: Exit, site: Site
) -> set[Qbit]:
    if ending.result is None:
        return set()
    site = ending.site or site
    leaves = leaves_of(ending.result)
    qubits = [leaf for leaf in leaves if isinstance(leaf, Qbit)]
    recorder.wires(qubits, site, f"the result of `{definition.name}`")
    for leaf in leaves:
        if isinstance(leaf, Bit):
            recorder.read(leaf, site)
    held = handles_within(leaf for leaf in leaves if not isinstance(leaf, (Qbit, Bit)))
    return {*qubits, *(handle for handle in held if isinstance(handle, Qbit))}


def drop_locals(recorder: Recorder, since: Mark, kept: set[Qbit], fate: tuple[str, Site]) -> None:
    made = recorder.qubits[since.wires :]
    dropped = [qubit for qubit in made if qubit._owner is not None and qubit not in kept]
    if dropped:
        # Each path may return from its own line, but all make the qubit at the same one.
        recorder.release("dropped", dropped, dropped[0]._born, fate[0])
        for qubit in dropped:
            qubit._fate = fate


def _note_callee(recorder: Recorder, definition: Definition, watch: Watch) -> None:
    """Lists the callee, once for each choice of sizes and ordinary values, to be checked alone."""
    fixed, sizes = _fixed_by_call(definition, watch)
    stated = definition.types, definition.requires
    key = id(definition.function), stated, identity([*sizes.items(), *fixed.items()])
    if is_noted(recorder, key):
        return
    watch.start()  # from here on, its iterators can go back
    fixed, _ = _fixed_by_call(definition, watch)
    later = recorder.noted[key] = LaterTrace(
        recorder, replace(definition, fixed=fixed, sizes=sizes)
    )
    # If it holds its caller's qubits, its `requires` has a meaning only at the call.
    if definition.types or not any(isinstance(each, Qbit) for each in later.held()):
        recorder.callees.append(later)


def _fixed_by_call(
    definition: Definition, values: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, int]]:
    fixed: dict[str, Any] = {}
    sizes: dict[str, int] = {}
    for parameter in definition.parameters:
        name, value = parameter.name, values[parameter.name]
        if parameter.role in ("qubits", "bits"):
            sizes[name] = len(value)
        elif parameter.role == "value":
            fixed[name] = list(value) if type(value) is list else value
        elif parameter.role == "bit" and name in definition.fixed and value._expr.is_constant:
            fixed[name] = int(value._expr.constant)
    return fixed, sizes


def is_noted(recorder: Recorder, key: Hashable) -> bool:
    """Whether it is listed already, and would be traced just the same now."""
    later = recorder.noted.get(key)
    if not isinstance(later, LaterTrace):
        return False
    return not recorder.is_first_trace or not any(later.outside.changes())


class LaterTrace:
    """Traces a program on its own when first called, with the state that it could see at its call.

    By then a loop variable that it closes over may have moved on, or a dict have changed.
    """

    def __init__(self, recorder: Recorder, definition: Definition) -> None:
        self.definition = definition
        self.outside = Snapshot({f"{definition.name}()": definition.function, **definition.fixed})
        self._noted, self._locator = recorder.noted, recorder.locator
        self._site = recorder.here()
        self._trace: Trace | None = None

    def held(self) -> list[Qbit | Bit]:
        return list(handles_within([self.definition.function, dict(self.definition.fixed)]))

    def __call__(self) -> Trace:
        from qtypes._dsl.tracing import trace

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
        replays = [each.target for each in self.outside.objects() if isinstance(each, Position)]
        for holder, before, _ in changed:
            holder.write(before)
        for replay in replays:
            replay._is_late = True
        try:
            yield
        finally:
            for replay in replays:
                replay._is_late = False
            # What this extra run changes must not show in the next check.
            self.outside.restore()
            for holder, _, after in changed:
                holder.write(after)


def identity(value: object) -> Hashable:
    """Equal only for values that a body cannot tell apart. Whoever keeps it keeps the value."""
    if type(value) in (int, float, complex, str, bool, range):
        return type(value), value
    if isinstance(value, (list, tuple)):
        return id(type(value)), *map(identity, value)
    return id(value)
