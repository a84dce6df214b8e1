"""That each function passed for a parameter with a specification has it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from qtypes._formats.template import Template
from qtypes._ir.noise import release_noise
from qtypes._ir.trace import Argument, Trace, expressions_of, walk
from qtypes._math.bits import bit, support
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import LoadError
from qtypes.calculus._inference import specified_width
from qtypes.calculus._machine import TermMachine
from qtypes.calculus._printer import show
from qtypes.calculus._recursion import unwind
from qtypes.calculus._values import Closure, External, Passed, Value, flattened, regrouped


def arguments_of(machine: TermMachine) -> Iterator[Argument]:
    for passed, groupings in machine.obligations.items():
        parameter = passed.parameter
        width = specified_width(parameter) or 1  # for a function that is never called
        for grouping in groupings or [(0,) * width if width > 1 else 0]:
            trace = partial(Template.of(_alone(passed, grouping, machine)).build, {})
            yield Argument(trace, parameter.specification, parameter.name, passed.site)


def _alone(passed: Passed, grouping: Value, caller: TermMachine) -> Trace:
    """The function on fresh qubits. The bits that it closes over may have any value."""
    machine, site = TermMachine(passed.site), passed.site
    machine.bit_names += caller.bit_names
    inputs = tuple(machine.wire(f"q{index}") for index in range(len(flattened(grouping))))
    result = flattened(unwind(machine.apply(passed, regrouped(grouping, iter(inputs)))))
    if not (outputs := tuple(each for each in result if isinstance(each, int))) or any(
        isinstance(each, Closure) for each in result
    ):
        raise LoadError(f"the function given for `{passed.parameter.name}` must give qubits", site)
    ops = machine.finished(outputs, site)
    read = support(*(expr for op in walk(ops) for expr in expressions_of(op)))
    borrowed = {f"bit {n}": bit(n) for n in sorted(read) if n < len(caller.bit_names)}
    names = [name or f"r{wire}" for wire, name in enumerate(machine.qubit_names)]
    name, angles = _name_of(passed.function), machine.angles
    return release_noise(
        Trace(
            name, ops, names, inputs, outputs, machine.bit_names, borrowed, site=site, angles=angles
        )
    )


def _name_of(function: Value) -> str:
    if isinstance(function, Closure):
        return f"`{shorten(show(function.node), 40)}`"
    if isinstance(function, External):
        return function.program.__name__ if function.program else function.parameter.name
    return _name_of(function.function) if isinstance(function, Passed) else "the argument"
