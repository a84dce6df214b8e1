"""Where transpiling put a circuit's qubits."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qtypes._formats.layout import NameSupply
from qtypes._ir.trace import DeviceLayout
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._support.source import Site
from qtypes._types.scanner import KEYWORDS


def layout_of(circuit: Any) -> DeviceLayout | None:
    layout = circuit.layout
    if layout is None:
        return None
    start = layout.initial_index_layout()
    moves = layout.routing_permutation() if layout.final_layout else None
    end = [moves[place] for place in start] if moves else start
    try:
        spare = len(start) - len(layout.final_index_layout())
    except (AttributeError, LookupError, TypeError):
        # Only the transpiler fills in the whole layout. Qiskit's OpenQASM loader does not.
        spare = 0
    return DeviceLayout(tuple(start), tuple(end), spare, _registers(circuit, len(start) - spare))


def _registers(circuit: Any, count: int) -> dict[str, tuple[int, ...]]:
    """Those of the transpiler's input, if they hold all of its qubits."""
    layout, names = circuit.layout, NameSupply(KEYWORDS)
    # With no device to fit, the circuit keeps its registers, and the layout lists none.
    registers = layout.initial_layout.get_registers() or circuit.qregs
    places = layout.input_qubit_mapping
    found = sorted((tuple(places.get(q, count) for q in each), each.name) for each in registers)
    own = {names.fresh(name): wires for wires, name in found if wires and max(wires) < count}
    return own if len({wire for wires in own.values() for wire in wires}) == count else {}


def layout_notes(layout: DeviceLayout | None, site: Site) -> Iterator[Diagnostic]:
    if layout is None:
        return
    count = len(layout.initial) - layout.spare
    start, end = list(layout.initial[:count]), list(layout.final[:count])
    if not start == end == list(range(count)):
        yield Diagnostic(
            "note",
            f"transpiling moved the qubits: the original's start at {shorten(str(start), 60)} "
            f"and end at {shorten(str(end), 60)}",
            site,
            help="types and positions go by these new places, as `Operator(circuit)` does",
            kind="layout",
        )
