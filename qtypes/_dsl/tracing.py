"""Traces a program on its own, with fresh inputs."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from qtypes._dsl.angle import fresh_angle
from qtypes._dsl.bodies import admit, run_body, scope_of, watch_for
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.detectors import with_numbered_detectors
from qtypes._dsl.handles import Bit, Bits, Qbit
from qtypes._dsl.parameters import KEYWORDS, MISSING, SIZED, Parameter
from qtypes._dsl.recorder import Recorder
from qtypes._dsl.sites import Exit, Locator
from qtypes._dsl.structure import as_value, children, handles_within, leaves_of, rebuild
from qtypes._dsl.watching import Watch
from qtypes._ir.noise import release_noise
from qtypes._ir.trace import Trace, Value, is_table
from qtypes._math import bits
from qtypes._support.collector import collector_paused
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import UsageError
from qtypes._support.source import Site


def trace(
    definition: ProgramDefinition,
    locator: Locator,
    noted: dict[Hashable, object] | None = None,
    borrowed: Sequence[Bit] = (),
) -> tuple[Trace, Any]:
    """The trace and the body's result. The callees in `noted` are not listed again.

    `borrowed` are the caller's bits that it closes over. Here they may have any value.
    """
    if definition.unbound:
        raise needs_binding(definition)
    recorder = Recorder(locator)
    if noted is not None:
        recorder.noted, recorder.is_first_trace = noted, False
    return trace_with(recorder, definition, borrowed)[:2]


def trace_with(
    recorder: Recorder, definition: ProgramDefinition, borrowed: Sequence[Bit] = ()
) -> tuple[Trace, Any, Watch]:
    """Also gives the arguments that the body got."""
    endings = Endings()
    with recorder.locator.session(), recorder.active(), collector_paused():
        values = {
            each.name: fresh_input(recorder, definition, each) for each in definition.parameters
        }
        inputs = admit(recorder, definition, values, definition.site)
        recorder.has_bit_inputs = bool(recorder.outcomes)
        header = Trace(
            definition.name,
            (),
            (),
            inputs,
            inputs,
            parameters=scope_of(definition, values) | _borrow(recorder, borrowed),
            types=definition.types_at(values),
            requires=definition.requires,
            site=definition.site,
        )
        watch = watch_for(recorder, definition, values)
        with watch.whole_trace(definition.iterators):
            result = run_body(recorder, definition, watch, definition.site, endings.note)
    return _finish(recorder, header, result, endings), result, watch


def _borrow(recorder: Recorder, borrowed: Sequence[Bit]) -> dict[str, Value]:
    """Parameters, under names that no type can spell, in place of the outcomes behind the bits."""
    inputs: dict[str, Value] = {}
    fresh: dict[int, bits.BitExpr] = {}
    for handle in borrowed:
        name = f"the bit from line {handle._born.line}"
        for number in sorted(bits.support(handle._expr) - fresh.keys()):
            fresh[number] = bits.bit(recorder.allot_bit(handle._born, name))
            inputs[name + "'" * len(inputs)] = fresh[number]
        recorder.borrowed[id(handle)] = bits.substitute(handle._expr, fresh.get)
    return inputs


def needs_binding(definition: ProgramDefinition, missing: Sequence[Parameter] = ()) -> UsageError:
    missing = missing or definition.unbound
    wanted = [f"{'a size' if p.role in SIZED else 'a value'} for `{p.name}`" for p in missing]
    example = ", ".join(f"{p.name}={3 if p.role in SIZED else '...'}" for p in missing)
    angles = [f"`{p.name}`" for p in definition.open if p.role == "angle" and p not in missing]
    return UsageError(
        f"`{definition.name}` needs {' and '.join(wanted)}",
        definition.site if definition.site.line else None,
        notes=(f"to be run, it also needs {shorten(', '.join(angles))}",) if angles else (),
        help=f"write {definition.name}.bind({example})",
        kind="unbound",
    )


def fresh_input(recorder: Recorder, definition: ProgramDefinition, parameter: Parameter) -> Any:
    name, role, site = parameter.name, parameter.role, definition.site
    if name in definition.fixed:
        value = definition.fixed[name]
        return list(value) if type(value) is list else value
    if role == "oracle":
        return parameter.unknown(site)
    if role == "value":
        if parameter.default is not MISSING:
            return parameter.default
        return {} if parameter.style is KEYWORDS else ()
    is_register = role in SIZED
    size = definition.sizes[name] if is_register else 1
    names = [f"{name}[{index}]" for index in range(size)] if is_register else [name]
    if role in ("angle", "angles"):
        angles = [fresh_angle(recorder, each) for each in names]
        return angles if is_register else angles[0]
    if role in ("bit", "bits"):
        made = Bits(recorder.bit(bits.bit(recorder.allot_bit(site, each)), site) for each in names)
        return made if is_register else made[0]
    qubits = recorder.allot_wires(size, site)
    for qubit, each in zip(qubits, names):
        qubit._name = each
    return qubits if is_register else qubits[0]


class Endings:
    """What the paths of the traced program agree on: which variables name its result."""

    def __init__(self) -> None:
        self.last: Site | None = None  # where the path that goes furthest down the file ends
        self.names: dict[str, Any] | None = None  # each variable, with places in the result

    def note(self, ending: Exit) -> None:
        if ending.site and (self.last is None or ending.site.line > self.last.line):
            self.last = ending.site
        leaves = leaves_of(ending.result)
        places = {id(leaf): i for i, leaf in enumerate(leaves) if isinstance(leaf, (Qbit, Bit))}
        names = self._name(ending, places) if places else {}
        if self.names is not None:
            names = {name: at for name, at in names.items() if self.names.get(name) == at}
        self.names = names

    def _name(self, ending: Exit, places: Mapping[int, int]) -> dict[str, Any]:
        names: dict[str, Any] = {}
        claimed: set[int] = set()
        listed = ending.returned_names()
        fields = children(ending.result)
        if hasattr(ending.result, "_asdict"):
            fields = ending.result._asdict()
        labels = fields if isinstance(fields, dict) else {}
        for name, value in {**ending.variables(), **labels}.items():
            found = _places(value, places)
            if found is None or not isinstance(name, str):
                continue
            # A leftover loop variable must not take a name that the type may use for its own.
            if name in listed or name in labels or isinstance(found, tuple) or found not in claimed:
                names[name] = found
                claimed.update(leaves_of(found))
        return names


def _places(value: object, places: Mapping[int, int], depth: int = 0) -> Any:
    if id(value) in places:
        return places[id(value)]
    if not isinstance(value, (list, tuple)) or len(value) == 0 or depth > 3:
        return None
    found = []
    for item in value:
        found.append(_places(item, places, depth + 1))
        if found[-1] is None:
            return None
    return tuple(found)


def _finish(recorder: Recorder, header: Trace, result: Any, endings: Endings) -> Trace:
    leaves = leaves_of(result)
    held = [h for h in handles_within(leaves) if isinstance(h, Qbit) and h._owner is recorder]
    kept = [wire for wire in header.inputs if recorder.qubits[wire]._owner is recorder]
    returned = [qubit for qubit in held if qubit._wire >= len(header.inputs)]
    outs = {q._wire: "out" if result is q else f"out[{i}]" for i, q in enumerate(returned)}
    results: dict[str, Value] = {}
    for name, places in (endings.names or {}).items():
        named = as_value(rebuild(places, (leaves[at] for at in leaves_of(places))), plain_bits=True)
        is_free = name not in header.parameters or is_table(header.parameters[name])
        if named is not None and is_free and name != "out":
            results[name] = named
    value = as_value(result, plain_bits=True)
    finished = replace(
        header,
        qubit_names=[q._name or outs.get(w) or f"new{w}" for w, q in enumerate(recorder.qubits)],
        bit_names=[outcome.name for outcome in recorder.outcomes],
        ops=with_numbered_detectors(recorder.ops),
        outputs=(*kept, *(qubit._wire for qubit in returned)),
        parameters={name: each for name, each in header.parameters.items() if name not in results},
        results=results,
        returned=() if value is None else value,
        callees=recorder.callees,
        arguments=recorder.arguments,
        warnings=list(recorder.warnings.values()),
        return_site=endings.last,
        angles=tuple(recorder.angles.values()),
    )
    # Handles and recorder refer to each other, which would keep the operations past their trace.
    recorder.ops = []
    return release_noise(finished)


def one_shot(traced: Trace, result: Any) -> Any:
    """The result of one run, with an int for each Bit."""
    from qtypes._backend import run_once

    leaves = leaves_of(result)
    is_bit = [isinstance(as_value(leaf, plain_bits=True), bits.BitExpr) for leaf in leaves]
    if not any(is_bit) and any(isinstance(leaf, Qbit) for leaf in leaves):
        raise UsageError(
            f"`{traced.name}` returns only qubits, which cannot leave a quantum program",
            traced.return_site,
            help=f"return measure(...) instead, or use run({traced.name}) or "
            f"statevector({traced.name})",
        )
    outcomes = iter(run_once(traced))

    def concrete(leaf: object, counted: bool) -> object:
        outcome = int(next(outcomes)) if counted else None
        return outcome if isinstance(leaf, (Bit, Qbit)) else leaf

    return rebuild(result, map(concrete, leaves, is_bit))
