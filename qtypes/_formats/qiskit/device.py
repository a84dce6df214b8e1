"""Where transpiling put a circuit's qubits."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qtypes._ir.trace import DeviceLayout
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._support.source import Site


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
    return DeviceLayout(tuple(start), tuple(end), spare)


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
            help="types and comparisons go by these new places, as `Operator(circuit)` does",
        )
