"""Runs a program's body: checks its arguments, explores its paths and drops its local qubits."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping
from typing import Any

from qtypes._dsl.angle import Angle
from qtypes._dsl.definition import ProgramDefinition, is_list
from qtypes._dsl.handles import Bit, Bits, Qbit, describe
from qtypes._dsl.naming import name_at_exit
from qtypes._dsl.parameters import Parameter
from qtypes._dsl.paths import Explorer
from qtypes._dsl.recorder import Recorder, RecorderMark
from qtypes._dsl.sites import Exit
from qtypes._dsl.structure import as_value, first_leaf, handles_within, leaves_of
from qtypes._dsl.watching import Watch
from qtypes._ir.trace import Value
from qtypes._support.errors import UsageError
from qtypes._support.source import Site


def admit(
    recorder: Recorder, definition: ProgramDefinition, values: dict[str, Any], site: Site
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
            # One handle serves for all the 0s of a long constant, and one for all its 1s.
            handles = {
                key: _bit(recorder, v, site) for key, v in {id(v): v for v in listed}.items()
            }
            values[name] = Bits([handles[id(each)] for each in listed])
        elif role in ("angle", "angles"):
            for each in (
                [value] if role == "angle" else _register(definition, parameter, value, site)
            ):
                if not isinstance(each, (Angle, numbers.Real)):
                    message = (
                        f"`{name}` of `{definition.name}` needs an angle, not {describe(each)}"
                    )
                    raise UsageError(message, site, help="pass a real number or an Angle")
        elif role == "oracle":
            if isinstance(values, Watch):  # the argument will be traced again
                values.start()
            values[name] = parameter.admitted(recorder, value, site)
        elif isinstance(first_leaf(value), Qbit):
            loose += [leaf for leaf in leaves_of(value) if isinstance(leaf, Qbit)]
    return recorder.wires(qubits + loose, site, f"the call to `{definition.name}`")[: len(qubits)]


def _register(definition: ProgramDefinition, parameter: Parameter, value: Any, site: Site) -> Any:
    name = parameter.name
    if not is_list(value, parameter):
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


def scope_of(definition: ProgramDefinition, values: Mapping[str, Any]) -> dict[str, Value]:
    """The parameters that a type may name."""
    scope: dict[str, Value] = {}
    for parameter in definition.parameters:
        value = values[parameter.name]
        is_listed = isinstance(value, (list, tuple, dict))
        if parameter.role in ("angle", "angles"):
            continue
        if parameter.role != "value" or not is_listed or _holds_integers(value):
            named = as_value(value)
            if named is not None:
                scope[parameter.name] = named
    return scope


def _holds_integers(value: object) -> bool:
    items = value if isinstance(value, (list, tuple)) else ()
    return bool(items) and all(isinstance(each, numbers.Integral) for each in items)


def watch_for(
    recorder: Recorder, definition: ProgramDefinition, values: Mapping[str, Any]
) -> Watch:
    roots = {f"{definition.name}()": definition.function, **values}
    return Watch(recorder, roots, (definition.name, definition.site.line))


def run_body(
    recorder: Recorder,
    definition: ProgramDefinition,
    watch: Watch,
    site: Site,
    on_exit: Callable[[Exit], None] | None = None,
) -> Any:
    watch.start_if_it_may_split()
    args, kwargs = definition.spread(watch)
    start = recorder.mark()

    def one_path() -> Any:
        ending = recorder.locator.run(definition.function, args, kwargs)
        if len(recorder.qubits) != start.wires or len(recorder.outcomes) != start.bits:
            name_at_exit(recorder, ending.variables(), start)
        kept = _returned_qubits(recorder, definition, ending, site)
        fate = f"was dropped when `{definition.name}` returned"
        drop_locals(recorder, start, kept, (fate, ending.site or site))
        if on_exit:
            on_exit(ending)
        return ending.result

    has_caller = on_exit is None or recorder.is_shared
    result = Explorer(recorder, site, watch, has_caller).run(one_path)
    if watch.entry is not None and on_exit is None:
        watch.refuse_uneven_iterators()
    return result


def _returned_qubits(
    recorder: Recorder, definition: ProgramDefinition, ending: Exit, site: Site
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


def drop_locals(
    recorder: Recorder, since: RecorderMark, kept: set[Qbit], fate: tuple[str, Site]
) -> None:
    made = recorder.qubits[since.wires :]
    dropped = [qubit for qubit in made if qubit._owner is not None and qubit not in kept]
    if dropped:
        # Each path may return from its own line, but all make the qubit at the same one.
        recorder.release("dropped", dropped, dropped[0]._born, fate[0])
        for qubit in dropped:
            qubit._fate = fate
