"""Qiskit's high-level gates that have no definition, and that only a synthesis plugin builds."""

from __future__ import annotations

from functools import cache
from typing import Any

from qtypes._formats.objects import Sequenced
from qtypes._ir import gates
from qtypes._support.errors import LoadError


def weighted_sum(gate: Any) -> Sequenced:
    """Adds to what the sum's qubits hold, as Qiskit's plugin does by way of clean ancillas."""
    if not all(weight >= 0 and weight == int(weight) for weight in gate.params):
        raise LoadError(f"the weights of `{gate.name}` must be whole numbers, and not negative")
    first = gate.num_state_qubits
    return [
        (gates.X.controlled(1 + flipped - lowest), (state, *range(lowest, flipped + 1)))
        for state, weight in zip(range(first), gate.params, strict=True)
        for lowest in range(first, gate.num_qubits)
        if int(weight) >> (lowest - first) & 1
        for flipped in reversed(range(lowest, gate.num_qubits))
    ]


def synthesized(operation: Any) -> Any:
    """The circuit that its default plugin builds on its own qubits, in any state, or None."""
    plugins = _plugins()
    if operation.num_clbits or "default" not in plugins.method_names(operation.name):
        return None
    plugin = plugins.method(operation.name, "default")
    circuit = plugin.run(operation, num_clean_ancillas=0, num_dirty_ancillas=0)
    return circuit if getattr(circuit, "num_qubits", None) == operation.num_qubits else None


@cache
def _plugins() -> Any:
    from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPluginManager

    return HighLevelSynthesisPluginManager()
