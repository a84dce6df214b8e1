"""A state of basis kets and facts, as equations between the words that its wires hold.

Its bits are the program's, then one for each wire before the arrow, and then one for each after it.
A variable is just the bits of the wires whose ket introduces it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

from qtypes._ir.formula import Eigen
from qtypes._ir.trace import Value
from qtypes._math.bits import bit
from qtypes._math.pauli import Pauli
from qtypes._math.word_arithmetic import Digit, digits_of
from qtypes._math.words import ONE, NotShown, Word, constant
from qtypes._support.budget import Budget
from qtypes._support.errors import QtypesError
from qtypes._types.atoms import atoms_of
from qtypes._types.expressions import BitEvaluator
from qtypes._types.kets import names_of
from qtypes._types.layout import Item, Located, Wires, items_in
from qtypes._types.owners import locate
from qtypes._types.printer import show
from qtypes._types.register_facts import Side, is_linear
from qtypes._types.rewriting import is_identity, variables_in
from qtypes._types.syntax import (
    Ket,
    Name,
    PauliString,
    State,
    Top,
    Truth,
    ValueKet,
    expression_of,
)
from qtypes._types.view import View
from qtypes._types.word_expressions import Values, WordExpr, from_bits, truth_of, word_of


class WordState:
    """What is not understood is left out, and then `is_whole` is false.

    Its wires' bits start at `first`. `inherited` are the input's variables, if this is no input.
    """

    def __init__(
        self,
        state: State,
        view: View,
        first: int,
        budget: Budget,
        inherited: Mapping[str, Value] | None = None,
    ) -> None:
        self.first, self.is_whole = first, True
        self.scope = dict(inherited or {})
        self.names: dict[str, Wires] = {}  # the new ones
        self.registers: list[Wires] = []  # that facts speak of
        self.kets: list[tuple[Wires, WordExpr]] = []
        self.copies: dict[str, Wires] = {}  # the kets that are just a name
        self.facts: list[WordExpr] = []
        self._view, self._budget = view, budget
        located = locate(state, view, self._evaluator())
        widest_first = sorted(self._items(located), key=lambda item: -len(item.covers))
        items = [item for item in widest_first if not self._introduces(item)]
        for item in items_in(located) if inherited is not None else ():
            hidden = (self.names[n.name] for n in names_of(item.node) if n.name in self.names)
            if any(len(wires) < len(item.covers) for wires in hidden):
                raise NotShown  # the name is wider than the ket in which it stands alone
        if len({w for own in self.names.values() for w in own}) < sum(
            map(len, self.names.values())
        ):
            raise NotShown  # two names for one qubit
        known = frozenset(self.scope if inherited is None else inherited)
        side = Side(view, budget, known, variables_in(state) - known)
        # Otherwise a sum of its states need not be one of them.
        self.is_linear = is_linear(state, side) and (inherited is None or not self.names)
        for item in items:
            is_read = False
            with suppress(NotShown, QtypesError):
                is_read = self._read(item, side)
            self.is_whole &= is_read

    def _evaluator(self) -> BitEvaluator:
        return BitEvaluator(self._view, self.scope, self._budget)

    def _bits(self, wires: Wires) -> Value:
        return tuple(bit(self.first + wire) for wire in wires)

    def _items(self, located: Located) -> Iterable[Item]:
        if isinstance(located, Item):
            return [located]
        if located.kind in ("all", "product"):
            return [item for part in located.parts for item in self._items(part)]
        self.is_whole = False
        return []

    def _introduces(self, item: Item) -> bool:
        node, name, evaluator = item.node, expression_of(item.node), self._evaluator()
        is_sign = isinstance(node, PauliString) and node.letters == "Z" and not node.sign.negative
        is_alone = isinstance(node, ValueKet) or (is_sign and len(item.covers) == 1)
        if not is_alone or not isinstance(name, Name) or evaluator.lookup(name.name) is not None:
            return False
        evaluator.refuse_returned(name)
        self.names[name.name], self.scope[name.name] = item.covers, self._bits(item.covers)
        return True

    def _read(self, item: Item, side: Side) -> bool:
        node, wires = item.node, item.covers
        if isinstance(node, Truth):
            registers = {show(Truth(each)): side.wires(each) for each in side.registers(node)}
            node = side.renamed(node, lambda each: Name(show(Truth(each)))) if registers else node
            scope = self.scope | {name: self._bits(own) for name, own in registers.items()}
            self.facts.append(truth_of(node.value, BitEvaluator(self._view, scope, self._budget)))
            self.registers += registers.values()
        elif isinstance(node, ValueKet):
            self.kets.append((wires, word_of(node.value, self._evaluator())))
            if isinstance(node.value, Name):
                self.copies.setdefault(node.value.name, wires)
        elif isinstance(node, (Ket, PauliString)):
            evaluator = self._evaluator()
            atoms = atoms_of(node, item.places, evaluator, lambda: 0)
            if is_identity(node):
                return True
            pairs = zip(atoms, (Pauli(0, 1 << wire) for wire in wires))
            signs = [a.sign for a, z in pairs if isinstance(a, Eigen) and a.operator == z]
            if evaluator.hazards or not len(signs) == len(atoms) == len(wires):
                return False
            self.kets.append((wires, from_bits(signs)))
        return isinstance(node, (Truth, ValueKet, Ket, PauliString, Top))

    @property
    def covered(self) -> set[int]:
        """The wires that are in a basis state."""
        return {w for own in (*self.names.values(), *(k[0] for k in self.kets)) for w in own}

    def holds(self, values: Values) -> bool:
        """False if that is not shown."""
        arithmetic = values.arithmetic
        for wires, ket in self.kets:
            held = arithmetic.number([values.digit(self.first + wire) for wire in wires])
            wanted = arithmetic.remainder(ket(values), constant(1 << len(wires)))
            if arithmetic.is_zero(held - wanted) != ONE:
                return False
        return self.is_whole and all(
            arithmetic.bounds.settled(fact(values)) == ONE for fact in self.facts
        )

    def fill(
        self,
        held: dict[int, Digit],
        values: Values,
        registers: Sequence[Wires],
        unknown: Callable[[Wires], Word],
    ) -> dict[Wires, Word]:
        """Puts in `held`, which `values` reads, any basis state that the kets allow."""
        filled = {}
        free = [(wires, None) for wires in (*self.registers, *registers)]
        for wires, ket in (*((each, None) for each in self.names.values()), *self.kets, *free):
            # A ket that overlaps another still gives the value of its other wires.
            if (missing := {*wires} - held.keys()) and (ket or len(missing) == len(wires)):
                word = ket(values) if ket else unknown(wires)
                filled[wires] = values.arithmetic.remainder(word, constant(1 << len(wires)))
                digits = zip(wires, digits_of(filled[wires], len(wires)))
                held.update(each for each in digits if each[0] in missing)
        return filled

    def assume(self, values: Values) -> None:
        for fact in self.facts:
            values.arithmetic.bounds.assume(fact(values))
