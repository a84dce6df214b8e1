"""Which qubits and which lines a refutation is about."""

from __future__ import annotations

import contextlib

from qtypes._checker.wording import qubit_list, quoted
from qtypes._engine.columns import traced_back
from qtypes._engine.goal import Claim, Goal, Refutation, unguarded
from qtypes._engine.simplify import keeps_basis_states
from qtypes._ir.formula import Eigen, Fact, Read, Split
from qtypes._ir.trace import Apply, Ensure, Measure, Reset, Trace, qubits_of
from qtypes._math.bits import support
from qtypes._math.pauli import IDENTITY, Pauli, mask_of, ones
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.source import Site
from qtypes._types.printer import show_operator

_LETTERS_SHOWN = 12


class Blame:
    """`goal` ends with the refuted claim."""

    def __init__(
        self, trace: Trace, goal: Goal, refutation: Refutation, obligation: Ensure | None
    ) -> None:
        self._trace, self._goal, self._refutation = trace, goal, refutation
        self._obligation = obligation
        broken = refutation.broken
        operator = broken.operator if isinstance(broken, (Eigen, Read)) else None
        self._pauli = operator if isinstance(operator, Pauli) else None
        self.wires = list(ones(operator.support)) if operator else self._entangled()
        self._last = self._last_change()
        self.site = self._site()

    def notes(self, budget: Budget) -> list[str]:
        notes, last = [], self._last
        if last and self.wires and last.site.line and last.site != self.site and self._obligation:
            wires = sorted(set(self.wires) & set(qubits_of(last)))
            names, verb = qubit_list(self._trace, wires, " and "), "were" if wires[1:] else "was"
            notes.append(f"{names} {verb} last changed at {quoted(last.site, self.site)}")
        with contextlib.suppress(OutOfTime):
            notes += filter(None, [self._cause(budget)])
        return notes

    def _entangled(self) -> list[int]:
        broken, instead = self._refutation.broken, self._refutation.instead
        if not isinstance(broken, Split):
            return []
        wires = {wire for group in broken.groups for wire in group}
        tied = {wire for operator, _ in instead for wire in ones(operator.support)}
        return sorted(wires & tied if len(wires & tied) > 1 else wires)

    def _last_change(self) -> Apply | Measure | Reset | None:
        """The last operation that could have changed what the broken atom says."""
        broken, wires = self._refutation.broken, set(self.wires)
        outcomes = support(broken.value) if isinstance(broken, Fact) else set()
        is_diagonal = self._pauli is not None and not self._pauli.x
        for op in (unguarded(op) for op in reversed(self._goal.ops) if not isinstance(op, Claim)):
            touched = qubits_of(op)
            if isinstance(op, Apply) and is_diagonal:
                touched = () if keeps_basis_states(op.gate) else touched[op.gate.controls :]
            elif isinstance(op, Apply) and isinstance(broken, Split):
                touched = touched if len(touched) > 1 else ()
            elif isinstance(op, Measure) and is_diagonal and op.letters == "Z":
                touched = ()
            if not wires.isdisjoint(touched) or (isinstance(op, Measure) and op.bit in outcomes):
                return op
        return None

    def _site(self) -> Site:
        trace = self._trace
        if self._obligation:
            return self._obligation.site
        if trace.return_site and set(self.wires).isdisjoint(trace.inputs):
            return trace.return_site
        return self._last.site if self._last else trace.return_site or trace.site

    def _cause(self, budget: Budget) -> str | None:
        """For a Pauli string with no sign at all: what it runs into, when traced back."""
        if self._pauli is None or self._pauli in dict(self._refutation.instead):
            return None
        ops = self._goal.ops[:-1]
        found, entries = traced_back(ops, self._pauli, self._goal.wires, budget)
        if isinstance(found, (Measure, Reset)):
            kind = "measurement" if isinstance(found, Measure) else "reset"
            names, place = qubit_list(self._trace, qubits_of(found)), quoted(found.site, self.site)
            return f"traced back, it clashes with the {kind} of {names} at {place}"
        if not isinstance(found, Pauli):
            return None
        strayed = [wire for wire in entries if not found.commutes(self._pinned(wire))]
        if strayed:
            name = self._trace.qubit_names[strayed[0]]
            place = quoted(entries[strayed[0]].site, self.site)
            return f"traced back, it clashes with the start of {name}, met at {place}"
        if any(isinstance(op, Measure) for op in ops):
            return None
        # The other qubits start in |0>, where Z holds.
        wires = list(ones(found.x | found.z & mask_of(self._trace.inputs)))
        if found == self._pauli or not 0 < len(wires) <= _LETTERS_SHOWN:
            return None
        needed = Pauli(found.x, found.z & mask_of(wires))
        pauli = f"{show_operator(needed, wires)}[{qubit_list(self._trace, wires)}]"
        return f"traced back, it needs +-{pauli} at the start"

    def _pinned(self, wire: int) -> Pauli:
        """The letter that the wire starts as an eigenstate of, or else the identity."""
        if wire not in self._trace.inputs:
            return Pauli(0, 1 << wire)
        operators = (eigen.operator for eigen in self._goal.precondition.eigens)
        paulis = (each for each in operators if isinstance(each, Pauli))
        return next((pauli for pauli in paulis if pauli.support == 1 << wire), IDENTITY)
