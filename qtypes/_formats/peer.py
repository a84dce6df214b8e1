"""Other libraries' objects, told apart by their classes so that no library is imported to ask."""

from __future__ import annotations

from typing import Any

from qtypes._formats.template import Template
from qtypes._support.source import Source

_CIRCUITS = {("qiskit", "QuantumCircuit"), ("cirq", "AbstractCircuit"), ("stim", "Circuit")}


def peer_template(value: Any) -> Template | None:
    """Reads a circuit, gate or operation of Qiskit, Cirq or Stim. None if it is none of those."""
    classes = _classes_of(value)
    libraries = {library for library, _ in classes}
    if "qiskit" in libraries:
        from qtypes._formats.qiskit import from_qiskit

        return from_qiskit(value)
    if "cirq" in libraries:
        from qtypes._formats.cirq import from_cirq

        return from_cirq(value)
    if ("stim", "Tableau") in classes:
        return peer_template(value.to_circuit())
    if ("stim", "Circuit") in classes:
        from qtypes._formats.stim import read_stim

        return Template.of(read_stim(Source("<stim>", str(value))))
    return None


def is_circuit(value: object) -> bool:
    return not _CIRCUITS.isdisjoint(_classes_of(value))


def _classes_of(value: object) -> set[tuple[str, str]]:
    # Qiskit's singleton classes have None for a module.
    return {(str(cls.__module__).partition(".")[0], cls.__name__) for cls in type(value).__mro__}
