"""Linear algebra on a tableau: which Pauli strings hold, and which wires are entangled."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

from qtypes._engine.tableau import Tableau
from qtypes._math.partition import Partition
from qtypes._math.pauli import Pauli, ones
from qtypes._math.span import Span
from qtypes._support.budget import Budget


class KnownPaulis:
    """Finds the Pauli strings on some wires that have a known sign in each of several tableaux.

    `reduced` generates them. Each has one letter that none of the others has, so that on a pure
    state none of them crosses a bipartition across which the state is a product.
    """

    def __init__(self, tableaux: Sequence[Tableau], wires: Sequence[int], budget: Budget) -> None:
        self._tableaux = tableaux
        self._width = max(tableau.spare for tableau in tableaux)
        self._span = Span(2 * self._width)
        self._budget = budget
        self.reduced = self.extend(wires)

    def extend(self, wires: Sequence[int]) -> list[Pauli]:
        """Takes in more wires, and gives the further generators."""
        found = []
        for letter in "XZ":
            for wire in wires:
                self._budget.tick()
                tag = self._span.add(self._vector(wire, letter))
                if tag is not None:
                    found.append(self._pauli(tag))
        return found

    def completion(self, wire: int, letter: str) -> Pauli | None:
        """A Pauli string of known sign that is this letter times one on the wires taken in."""
        rest = self._span.reduce(self._vector(wire, letter))
        return None if rest >> 2 * self._width else self._pauli(rest)

    def _vector(self, wire: int, letter: str) -> int:
        vector = 0
        for tableau in self._tableaux:
            vector = (vector | tableau.syndrome([(wire, letter)])) << 2 * self._width
        return vector | 1 << wire + self._width * (letter == "Z")

    def _pauli(self, tag: int) -> Pauli:
        return Pauli(tag & (1 << self._width) - 1, tag >> self._width)


def possibly_entangled(
    tableau: Tableau, references: Iterable[Sequence[int]], budget: Budget
) -> Partition:
    """The finest partition of the wires across which the state is a product, for every input.

    An input is a projection of each group of `references` onto some state, so the group counts as
    one party, as does each factor of the lost slots. With nothing lost, almost every input
    entangles all that this joins (Popescu and Rohrlich, 1992; Gachechiladze and Gühne, 2017).
    """
    width, lost = tableau.spare, tableau.lost
    partition = Partition()
    for group in references:
        partition.join(group)
    for factor in tableau.factors:
        partition.join(width + slot for slot in ones(factor))
    for tag in _commuting_paulis(tableau, budget):
        wires = (tag | tag >> width) & (1 << width) - 1
        slots = (tag >> 2 * width | tag >> 3 * width) & lost
        partition.join(ones(wires | slots << width))
    return partition


def _commuting_paulis(tableau: Tableau, budget: Budget) -> Iterator[int]:
    """Reduced generators of the Pauli strings that are not random, with their lost slots."""
    width, lost = tableau.spare, tableau.lost
    span = Span(4 * width if lost else 2 * width)
    for wire in tableau.wires:
        if tableau.axis(wire):
            continue
        budget.tick()
        for letter, shift in (("X", 0), ("Z", width)):
            x, z, _, _ = tableau.image([(wire, letter)])
            action = (x & lost) << 2 * width | (z & lost) << 3 * width
            tag = span.add((x & ~lost) << span.tag_width | action | 1 << wire + shift)
            if tag is not None:
                yield tag


def surely_entangled(paulis: Sequence[Pauli], budget: Budget) -> Partition:
    """Joins the wires that no joint eigenstate of these Pauli strings can separate.

    Across a product each string splits into eigen-operators of the sides, which must commute. That
    is a linear condition on the bipartition, one for each pair of strings.
    """
    conditions = Span(0)
    for a, b in budget.paced(combinations(paulis, 2)):
        conditions.add((a.x & b.z) ^ (a.z & b.x))
    mentioned = 0
    for pauli in paulis:
        mentioned |= pauli.support
    partition, first_with = Partition(), dict[int, int]()
    for wire in ones(mentioned):
        budget.tick()
        partition.join((wire, first_with.setdefault(conditions.residue(1 << wire), wire)))
    return partition
