"""Programs that `bind` gives for a term's function parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qtypes import _dsl
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.loaded import from_template
from qtypes._dsl.parameters import VARIADIC, Parameter
from qtypes._dsl.program import Program, definition_of
from qtypes._dsl.structure import leaves_of, rebuild
from qtypes._formats.registry import peer_template
from qtypes._ir.builder import TraceBuilder
from qtypes._ir.noise import hold_noise
from qtypes._ir.renumbering import Renumbering
from qtypes._ir.trace import (
    Discard,
    New,
    Number,
    Op,
    Trace,
    While,
    bits_in,
    leaves,
    rewritten,
    walk,
    wires_in,
)
from qtypes._support.errors import UsageError, diagnostic_of, restate
from qtypes._support.source import Site
from qtypes.calculus._parser import GATES
from qtypes.calculus._values import Value


def program_of(given: Any) -> Program[..., Any] | None:
    """A program, a term, another library's circuit, or from the command line a gate's name."""
    if isinstance(given, str):
        given = getattr(_dsl, given) if given in GATES else None
    elif template := peer_template(given):
        given = from_template(template)
    given = getattr(given, "program", given)
    return given if isinstance(given, Program) else None


def width_taken(program: Program[..., Any]) -> int | None:
    definition = definition_of(program)
    taken = [each for each in definition.open if each.role in ("qubit", "qubits")]
    if definition.unbound or not taken:
        return None
    return sum(definition.sizes.get(each.name, 1) for each in taken)


def call_of(program: Program[..., Any], name: str, operands: Sequence[Any], site: Site) -> Trace:
    """The program, called on fresh qubits that are grouped like the `operands`."""
    taken = [each for each in definition_of(program).open if each.role in ("qubit", "qubits")]
    takes_one_list = [(each.role, each.style is VARIADIC) for each in taken] == [("qubits", False)]

    def body(qubits: list[Any]) -> Any:
        return program(qubits) if takes_one_list else program(*rebuild(operands, iter(qubits)))

    parameters, sizes = (Parameter("qubits", "qubits"),), {"qubits": len(leaves_of(operands))}
    try:
        return Program(ProgramDefinition(name, body, parameters, site, sizes=sizes))._trace()
    except UsageError as error:
        restate(error, replace(diagnostic_of(error), site=site))
        raise


def inlined(
    called: Trace, operands: Sequence[int], builder: TraceBuilder
) -> tuple[list[Op], list[Op], tuple[Value, ...]]:
    """The allocations to put first, the operations, and what the call gives.

    That is what it returns, or if that leaves out a qubit, its outputs and then its bits.
    """
    called = called.heralded or called
    wires = dict(zip(called.inputs, operands))
    made = [wire for wire in range(len(called.qubit_names)) if wire not in wires]
    names = (called.qubit_names[wire] for wire in made)
    wires.update(zip(made, builder.add_wires(len(made), names, called.site)))
    change = Renumbering(wires, dict(enumerate(map(builder.add_bit, called.bit_names))))
    ops = change.ops(hold_noise(called.ops))
    builder.spend(sum(1 for _ in walk(ops)), called.site)
    # In a branch, as with the term's own qubits, a wire lasts from the start to the end.
    looped = {id(op) for loop in walk(ops) if isinstance(loop, While) for op in walk(loop.body)}
    lasting = [op for op in walk(ops) if isinstance(op, (New, Discard)) and id(op) not in looped]
    moved = {id(op): op for op in lasting if builder.path}
    ops = rewritten(ops, lambda op: () if id(op) in moved else (op,))
    is_whole = sorted(wires_in(called.returned)) == sorted(called.outputs)
    given = change.value(
        called.returned if is_whole else (*called.outputs, *bits_in(called.returned))
    )
    results = tuple(each for each in leaves(given) if not isinstance(each, Number))
    return [*{op.qubit: op for op in moved.values() if isinstance(op, New)}.values()], ops, results
