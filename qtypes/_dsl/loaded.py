"""Circuits that were read from elsewhere, as programs."""

from __future__ import annotations

import inspect
import keyword
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from qtypes._dsl.angle import Angle, form_of
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.handles import Bit, Bits, here
from qtypes._dsl.parameters import Parameter
from qtypes._dsl.program import Program, pickled_as, transformed
from qtypes._dsl.recorder import Recorder, recorder_for
from qtypes._dsl.structure import leaves_of, rebuild
from qtypes._dsl.tracing import needs_binding
from qtypes._ir.noise import hold_noise
from qtypes._ir.renumbering import Renumbering
from qtypes._ir.structure import expressions_in
from qtypes._ir.trace import (
    Detector,
    Number,
    Trace,
    Value,
    bits_in,
    rewritten,
    walk,
    wires_in,
)
from qtypes._math.bits import BitExpr, products_in
from qtypes._support.source import Site

if TYPE_CHECKING:
    from qtypes._formats.template import Template

_Make = Callable[[Mapping[str, Any]], Program[..., Any]]
_Change = Callable[[ProgramDefinition], ProgramDefinition]


def from_trace(trace: Trace) -> Program[..., Any]:
    return _Loaded(trace)


def from_template(template: Template) -> Program[..., Any]:
    make = partial(_built, template)
    angles, style = set(template.angles), inspect.Parameter.KEYWORD_ONLY
    free = tuple(
        Parameter(name, "angle" if name in angles else template.roles.get(name, "value"), style)
        for name in template.free
    )
    return _Parametric(template.name, free, make, {}) if free else make({})


def _built(template: Template, values: Mapping[str, Any]) -> Program[..., Any]:
    angles = set(template.angles)
    forms = {
        name: rebuild(value, (form_of(x) if type(x) is Angle else x for x in leaves_of(value)))
        for name, value in values.items()
        if name in angles
    }
    return from_trace(template.build({**values, **forms}))


def _changed(make: _Make, change: _Change, values: Mapping[str, Any]) -> Program[..., Any]:
    return transformed(make(values), change)


def _unpickled(_products: object, trace: Trace) -> Program[..., Any]:
    return from_trace(trace)


class _Loaded(Program[..., Any]):
    def __init__(self, trace: Trace) -> None:
        super().__init__(_definition(trace))
        self._loaded = trace

    def _trace(self) -> Trace:
        return self._loaded

    def bind(self, /, **values: object) -> Program[..., Any]:
        bound = self._definition.bound(values)
        if not bound.fixed and bound.sizes == self._definition.sizes:
            return self
        return pickled_as(Program(bound), self.bind, **values)

    def __reduce__(self) -> tuple[Any, ...]:
        """The AND terms go first, inside out, or `pickle` would recurse as deep as they are."""
        trace = self._loaded
        read = expressions_in(trace.ops)
        results = bits_in((trace.returned, *trace.results.values()))
        return _unpickled, (products_in([*read, *results]), trace)


class _Parametric(Program[..., Any]):
    """A circuit with free parameters. Its angles need values only in a call."""

    def __init__(
        self, name: str, free: tuple[Parameter, ...], make: _Make, values: Mapping[str, Any]
    ) -> None:
        super().__init__(ProgramDefinition(name, self, free, fixed=values))
        self._free, self._make = dict.fromkeys(each.name for each in free), make
        pickled_as(self, _Parametric, name, free, make, values)

    def _trace(self) -> Trace:
        if self._definition.unbound:
            raise needs_binding(self._definition)
        return self._make(self._definition.fixed)._trace()

    def bind(self, /, **values: object) -> Program[..., Any]:
        given = dict(self._definition.fixed)
        others: dict[str, object] = {}
        for name, value in values.items():
            elements = [each for each in self._free if each.startswith(f"{name}[")]
            if name in self._free:
                given[name] = value
            elif elements and hasattr(value, "__len__"):
                listed: list[object] = list(value)  # type: ignore[call-overload]
                given.update({f"{name}[{index}]": each for index, each in enumerate(listed)})
            else:
                others[name] = value
        self._definition.bound(given)
        # An Angle has its meaning in the trace that calls the circuit, so building waits for that.
        is_known = len(given) == len(self._free) and Angle not in map(type, leaves_of(given))
        if is_known and not others.keys() & given.keys():
            return pickled_as(self._make(given).bind(**others), self.bind, **values)
        self._definition.bound(others)
        return _Parametric(self.__name__, self._definition.parameters, self._make, given)

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        stems = {name.partition("[")[0] for name in self._free}.union(self._free)
        program = self.bind(**{name: kwargs.pop(name) for name in stems.intersection(kwargs)})
        if isinstance(program, _Parametric):
            if missing := program._definition.open:
                raise needs_binding(replace(program._definition, site=here()), missing)
            program = self._make(program._definition.fixed)
        return program(*args, **kwargs)

    def _transformed(self, change: _Change) -> Program[Any, Any]:
        name, make = change(self._definition).name, partial(_changed, self._make, change)
        return _Parametric(name, self._definition.parameters, make, self._definition.fixed)


def _definition(trace: Trace) -> ProgramDefinition:
    registers = {name: value for name, value in trace.parameters.items() if wires_in(value)}
    fits = tuple(wires_in(tuple(registers.values()))) == trace.inputs
    if not fits or not all(n.isidentifier() and not keyword.iskeyword(n) for n in registers):
        registers = {"q": trace.inputs} if trace.inputs else {}
    inputs = set(trace.bit_inputs)
    classical = {
        name: value
        for name, value in trace.parameters.items()
        if any(expr.terms & inputs for expr in bits_in(value))
    }
    parameters = [
        Parameter(n, "qubit" if type(v) is int else "qubits") for n, v in registers.items()
    ]
    parameters += [
        Parameter(n, "bits" if type(v) is tuple else "bit") for n, v in classical.items()
    ]
    sizes = {n: len(leaves_of(v)) for n, v in (registers | classical).items() if type(v) is tuple}
    formal = bits_in(tuple(classical.values()))

    def body(*args: Any) -> Any:
        recorder = recorder_for(f"`{trace.name}`", *args)
        actual = leaves_of(args)
        wires = {wire: qubit._wire for wire, qubit in zip(trace.inputs, actual)}
        read = {
            number: given._expr
            for expr, given in zip(formal, actual[len(trace.inputs) :])
            for number in expr.terms
            if isinstance(number, int)
        }
        # Only a program's trace is given its noise back, and has its heralds set to 0.
        heralded = trace.heralded if type(recorder) is Recorder else None
        return _inline(recorder, heralded or trace, wires, read)

    return ProgramDefinition(
        trace.name, body, tuple(parameters), trace.site, sizes=sizes, any_grouping=True
    )


def _inline(
    recorder: Recorder, trace: Trace, wires: dict[int, int], read: Mapping[int, BitExpr]
) -> Any:
    site = recorder.here()
    recorder.reserve(sum(1 for _ in walk(trace.ops)), site)
    recorder.angles.update({symbol: symbol for symbol in trace.angles})
    made = [wire for wire in range(len(trace.qubit_names)) if wire not in wires]
    for wire, qubit in zip(made, recorder.allot_wires(len(made), site)):
        wires[wire], qubit._name = qubit._wire, trace.qubit_names[wire]
    written = {
        number: recorder.allot_bit(site, name)
        for number, name in enumerate(trace.bit_names)
        if number not in read
    }
    moved: dict[int, Site] = {}

    def called_from_here(old: Site) -> Site:
        if id(old) not in moved:
            caller = called_from_here(old.caller) if old.caller else site if site.line else None
            moved[id(old)] = replace(old, caller=caller)
        return moved[id(old)]

    change = Renumbering(wires, written, read, called_from_here)
    # Detectors speak of the circuit's own run from all |0>, which a call is not.
    kept = rewritten(hold_noise(trace.ops), lambda op: () if isinstance(op, Detector) else (op,))
    recorder.ops += change.ops(kept)
    outputs = set(trace.outputs)
    for wire in [wire for wire in wires if wire not in outputs]:
        recorder.retire(recorder.qubits[wires[wire]], site, f"was discarded by `{trace.name}`")
    listed = {*trace.inputs, *wires_in(trace.returned)}
    unlisted = tuple(wire for wire in trace.outputs if wire not in listed)
    returned = (trace.returned, *unlisted) if unlisted else trace.returned
    return None if returned == () else _handles(recorder, change.value(returned), site)


def _handles(recorder: Recorder, value: Value, site: Site) -> Any:
    if isinstance(value, tuple):
        items = [_handles(recorder, item, site) for item in value]
        return Bits(items) if all(isinstance(item, Bit) for item in items) else tuple(items)
    if isinstance(value, Number):
        return value.value
    return recorder.qubits[value] if isinstance(value, int) else recorder.bit(value, site)
