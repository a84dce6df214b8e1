"""One fault, in the user's names and lines."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from qtypes._checker.wording import quoted
from qtypes._ir.noise import PlacedFault
from qtypes._ir.trace import Trace
from qtypes._support.diagnostic import shorten
from qtypes._support.source import Site


@dataclass(frozen=True, repr=False)
class Fault:
    """One noise location going wrong."""

    pauli: str
    """A letter for each of `qubits`; empty if only an outcome is flipped."""
    qubits: tuple[str, ...]
    """The qubits that the Pauli acts on, or with no Pauli, those of the flipped outcome."""
    line: int | None
    flipped: str | None
    """The name of the outcome that it flips, or of the herald that it sets."""
    _placed: PlacedFault = field(compare=False)

    def __str__(self) -> str:
        qubits = shorten(", ".join(self.qubits), 60)
        parts = [f"{shorten(self.pauli, 30)} on {qubits}"] if self.pauli else []
        if self.flipped:
            what = "is set" if self._placed.noise.is_herald else "is flipped"
            of = f", the outcome of {qubits}," if qubits and not self.pauli else ""
            parts.append(f"{self.flipped}{of} {what}")
        site = site_of(self)
        return " and ".join(parts) + (f", {quoted(site, site, 50)}" if site.line else "")

    def __repr__(self) -> str:
        return f"<{self}>"


def named_faults(
    trace: Trace, faults: Iterable[PlacedFault], bit_name: Callable[[int], str]
) -> tuple[Fault, ...]:
    """`trace` is the one with the locations."""

    def named(placed: PlacedFault) -> Fault:
        _, noise, error, _ = placed
        struck = [wire for wire, letter in zip(noise.qubits, error.letters) if letter != "I"]
        qubits = tuple(trace.qubit_names[wire] for wire in struck or noise.qubits)
        flipped = bit_name(noise.bit) if error.flips and noise.bit is not None else None
        line = (error.site or noise.site).line or None
        return Fault(error.letters.replace("I", ""), qubits, line, flipped, placed)

    return tuple(map(named, faults))


def placement_of(fault: Fault) -> PlacedFault:
    return fault._placed


def site_of(fault: Fault) -> Site:
    return fault._placed.error.site or fault._placed.noise.site


def fault_as_json(fault: Fault) -> dict[str, Any]:
    place = {"file": site_of(fault).source.name, "line": fault.line}
    return {"pauli": fault.pauli, "qubits": list(fault.qubits), "flipped": fault.flipped, **place}
