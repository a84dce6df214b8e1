"""Reduces a term step by step, by the paper's rules, in the standard order or a random one."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes.calculus._machine import endless
from qtypes.calculus._recursion import STEPS, Deep, unwind
from qtypes.calculus._rules import RANKS, contracted, rules_at, surface
from qtypes.calculus._syntax import Binder, Constant, Node, QuantumVariable, Script, Tuple

if TYPE_CHECKING:
    from qtypes._backend.comparable import Register

_EVERY_RANK = sum({1 << rank for rank in RANKS.values()})
# A step counts once more for each so many levels that it lies down, as it takes that much longer.
_WEIGHT = 4


def _ranks(node: Node) -> int:
    """A mask of the ranks of the rules that apply anywhere on the term's surface."""

    def find(node: Node) -> Deep[None]:
        mask = sum({1 << RANKS[rule] for rule in rules_at(node)})
        for part in surface(node):
            if part.ranks is None:
                yield find(part)
            mask |= part.ranks or 0
        node.ranks = mask

    if node.ranks is None:
        unwind(find(node))
    return node.ranks or 0


class Configuration:
    """A term, and what has been done to its qubits. Declared qubits start in |0>."""

    def __init__(self, script: Script, generator: random.Random, is_standard: bool) -> None:
        self.term, self.generator, self.is_standard = script.term, generator, is_standard
        self.qubits = list(script.qubits)
        self.applied: list[tuple[Gate, tuple[Binder, ...]]] = []
        taken = {qubit.name for qubit in script.qubits}
        self._names = (name for name in map("r{}".format, itertools.count()) if name not in taken)
        self._simulated = 0
        self._labels: dict[Binder, int] = {}

    def steps(self) -> Iterator[tuple[str, float]]:
        """Takes each step as it gives its rule and its chance."""
        work, limit = 0, STEPS.value
        while present := _ranks(self.term):
            path, node, rule = self._find(present & -present if self.is_standard else _EVERY_RANK)
            work += 1 + len(path) // _WEIGHT
            if work > limit:
                raise endless(work, node.site)
            chance = 1.0
            if rule in ("new", "Uq", "meas", "discard"):
                node, chance = self._operate(node)
            else:
                node = contracted(node, rule)
            for parent, index in reversed(path):
                node = parent.rebuilt((*parent.parts[:index], node, *parent.parts[index + 1 :]))
            self.term = node
            yield rule, chance

    def _find(self, wanted: int) -> tuple[list[tuple[Node, int]], Node, str]:
        path: list[tuple[Node, int]] = []
        node = self.term
        while True:
            options: list[str | int] = [r for r in rules_at(node) if wanted >> RANKS[r] & 1]
            options += [i for i, part in enumerate(surface(node)) if _ranks(part) & wanted]
            option = options[0] if self.is_standard else self.generator.choice(options)
            if isinstance(option, str):
                return path, node, option
            path.append((node, option))
            node = node.parts[option]

    def _operate(self, node: Node) -> tuple[Node, float]:
        operator, argument = node.parts
        assert isinstance(operator, Constant)
        action, site = operator.value, node.site
        if isinstance(argument, Constant):
            self.qubits.append(qubit := Binder(next(self._names), site))
            self.applied += [(gates.X, (qubit,))] if argument.value else []
            return QuantumVariable(qubit, site), 1
        operands = argument.parts or (argument,)
        qubits = tuple(each.binder for each in operands if isinstance(each, QuantumVariable))
        if isinstance(action, Gate):
            self.applied.append((action, qubits))
            return argument, 1
        if action == "discard":
            return Tuple((), site), 1
        outcome, chance = self._measure(qubits[0])
        bit = Constant(bool(outcome), site)
        return (Tuple((argument, bit), site) if action == "meas" else bit), chance

    @cached_property
    def _register(self) -> Register:
        """Only a measurement needs the state, so only a term with one is ever simulated."""
        from qtypes._backend.comparable import Register, Vector

        return Register(Vector.zero())

    def _measure(self, qubit: Binder) -> tuple[int, float]:
        register, labels = self._register, self._labels
        for each in self.qubits[len(labels) :]:
            (labels[each],) = register.add(register.zero)
        for gate, operands in self.applied[self._simulated :]:
            register.apply(gate, [labels[each] for each in operands])
        self._simulated = len(self.applied)
        outcomes = register.measured("Z", [labels[qubit]])
        outcome, chance, self._register = outcomes[-(self.generator.random() >= outcomes[0][1])]
        return outcome, chance
