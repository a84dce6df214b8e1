"""Reduces a term step by step, by the paper's rules, in the standard order or a random one."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes.calculus._machine import endless
from qtypes.calculus._recursion import STEPS, Deep, unwind
from qtypes.calculus._rules import RANKS, contracted, rules_at, surface
from qtypes.calculus._script import Script
from qtypes.calculus._syntax import Binder, Constant, Node, QuantumVariable, Tuple

_NODES = replace(STEPS, counts="nodes rebuilt by reduction steps")
_NODES_A_STEP = 4


def _mask(rules: list[str]) -> int:
    return sum({1 << RANKS[rule] for rule in rules}) if rules else 0


def _ranks(node: Node) -> int:
    """A mask of the ranks of the rules that apply anywhere on the term's surface."""

    def find(node: Node) -> Deep[None]:
        mask = _mask(rules_at(node))
        for part in surface(node):
            if part.ranks is None:
                yield find(part)
            mask |= part.ranks or 0
        node.ranks = mask

    if node.ranks is None:
        unwind(find(node))
    return node.ranks or 0


class _Ancestor(NamedTuple):
    """A node above the zipper's focus, as it was before the focus changed."""

    node: Node
    part: int
    ranks: int  # of the redexes outside that part

    def around(self, part: Node) -> Node:
        parts = self.node.parts
        return self.node.rebuilt((*parts[: self.part], part, *parts[self.part + 1 :]))


class Configuration:
    """A term and its register. For a measurement, declared qubits start in |0>."""

    def __init__(self, script: Script, generator: random.Random, is_standard: bool) -> None:
        self.generator, self.is_standard = generator, is_standard
        self._focus, self._site = script.term, script.term.site
        self._path: list[_Ancestor] = []  # from the root, so that a deep step costs no more
        self._work = 0
        self._start, self._inputs, self._register = script, script.qubits, script.register
        taken = {qubit.name for qubit in (*script.qubits, *script.term.free)}
        self._names = (name for name in map("r{}".format, itertools.count()) if name not in taken)

    @property
    def script(self) -> Script:
        node = self._focus
        for frame in reversed(self._path):
            node = frame.around(node)
        self._work += len(self._path)
        start = replace(self._start, types=(), requires=None, ignores_main=False)
        return replace(start, term=node, qubits=self._inputs, register=self._register)

    def steps(self) -> Iterator[tuple[str, float]]:
        """Takes each step as it gives its rule and its chance."""
        limit = _NODES.value
        while wanted := self._ascend():
            rule, chance = self._descend(wanted), 1.0
            self._work += _NODES_A_STEP
            if self._work > limit:
                raise endless(_NODES, self._work, self._site)
            if rule in ("new", "Uq", "meas", "discard"):
                self._focus, chance = self._operate(self._focus)
            else:
                self._focus = contracted(self._focus, rule)
            yield rule, chance

    def _ascend(self) -> int:
        """Moves the focus up until it holds a redex that may go next, and gives their ranks."""
        path, levels = self._path, 0
        while path:
            # A step can make a redex of its grandparent, and of a pattern above any tuples.
            if self.is_standard and levels >= 2:
                inside = _ranks(self._focus)
                everywhere = inside | path[-1].ranks
                if inside & everywhere & -everywhere:
                    break
            self._focus = path.pop().around(self._focus)
            levels += not isinstance(self._focus, Tuple)
            self._work += 1
        present = _ranks(self._focus)
        return present & -present if self.is_standard else present

    def _descend(self, wanted: int) -> str:
        path = self._path
        while True:
            node = self._focus
            rules, parts = rules_at(node), surface(node)
            options: list[str | int] = [rule for rule in rules if wanted >> RANKS[rule] & 1]
            options += [index for index, part in enumerate(parts) if _ranks(part) & wanted]
            option = options[0] if self.is_standard else self.generator.choice(options)
            if isinstance(option, str):
                return option
            elsewhere = _mask(rules) | (path[-1].ranks if path else 0)
            for index, part in enumerate(parts):
                elsewhere |= 0 if index == option else _ranks(part)
            path.append(_Ancestor(node, option, elsewhere))
            self._focus = parts[option]

    def _operate(self, node: Node) -> tuple[Node, float]:
        operator, argument = node.parts
        assert isinstance(operator, Constant)
        action, site = operator.value, node.site
        if isinstance(argument, Constant):
            qubit = Binder(next(self._names), site)
            if argument.value:
                self._register = self._register.applied(gates.X, (qubit,))
            return QuantumVariable(qubit, site), 1
        operands = argument.parts or (argument,)
        qubits = tuple(each.binder for each in operands if isinstance(each, QuantumVariable))
        if isinstance(action, Gate):
            self._register = self._register.applied(action, qubits)
            return argument, 1
        if action == "discard":
            return Tuple((), site), 1
        outcome, chance, register = self._register.measured(qubits[0], self.generator.random())
        # The outcome was drawn for |0> on the inputs that it depends on: they are inputs no more.
        fixed = {qubit for group in register.collapsed for qubit in group.qubits}
        self._inputs = tuple(qubit for qubit in self._inputs if qubit not in fixed)
        self._register = register if action == "meas" else register.without(qubits[0])
        bit = Constant(bool(outcome), site)
        return (Tuple((argument, bit), site) if action == "meas" else bit), chance
