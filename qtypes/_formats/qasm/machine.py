"""The state of a circuit being read: operations so far, and cells whose writes can be undone.

Both sides of a condition on measured bits are read, and what they leave in each cell is merged.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

from qtypes._formats.branches import merged_bit
from qtypes._formats.qasm.values import Either, Real, Word, decided
from qtypes._ir import trace
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support.deadlines import keep_time
from qtypes._support.errors import LoadError
from qtypes._support.limits import OPERATIONS
from qtypes._support.source import Site

Content: TypeAlias = "BitExpr | Word | Real"


class Cell:
    __slots__ = ("is_written", "name", "serial", "value")

    def __init__(self, name: str, value: Content, serial: int) -> None:
        self.name = name
        self.value = value
        self.serial = serial
        self.is_written = False  # ever, even by a write that was undone


class Mark(NamedTuple):
    ops: int
    writes: int
    bits: int
    cells: int
    spent: int


class Machine:
    def __init__(self) -> None:
        self.ops: list[trace.Op] = []
        self.bit_names: list[str] = []
        self.path: list[BitExpr] = []  # the conditions of the blocks that are open
        self.assumed: dict[BitExpr, BitExpr] = {}  # values that a case split has fixed
        self.spent = 0
        self.limit = OPERATIONS.value
        # Called once, when `spent` passes the number, to count the rest before it is built.
        self.alarm: tuple[int, Callable[[], None]] | None = None
        self._writes: list[tuple[Cell, Content]] = []
        self._cells = 0
        self._open_loops = 0

    def spend(self, count: int, site: Site) -> None:
        keep_time(site)
        self.spent += count
        if self.spent > self.limit:
            raise OPERATIONS.error(self.spent, site)
        if self.alarm and self.spent > self.alarm[0]:
            ring, self.alarm = self.alarm[1], None
            ring()

    def cell(self, name: str, value: Content) -> Cell:
        self._cells += 1
        return Cell(name, value, self._cells)

    def write(self, cell: Cell, value: Content) -> None:
        self._writes.append((cell, cell.value))
        cell.value, cell.is_written = value, True

    def forget_writes(self) -> None:
        """For between top-level statements, where nothing will be undone."""
        self._writes.clear()

    def measure(self, wire: int, site: Site, name: str = "") -> BitExpr:
        number = len(self.bit_names)
        self.bit_names.append(name)
        self.ops.append(trace.Measure((wire,), "Z", number, site))
        return bits.bit(number)

    def mark(self) -> Mark:
        return Mark(len(self.ops), len(self._writes), len(self.bit_names), self._cells, self.spent)

    def roll_back(self, mark: Mark) -> None:
        self._undo(mark)
        del self.ops[mark.ops :], self.bit_names[mark.bits :]
        self.spent = mark.spent

    def changes(self, mark: Mark) -> dict[Cell, Content]:
        """The cells older than the mark that have changed since, with what they held then."""
        before = dict(reversed(self._writes[mark.writes :]))
        older = sorted((c for c in before if c.serial <= mark.cells), key=lambda c: c.serial)
        return {cell: before[cell] for cell in older if cell.value != before[cell]}

    def branch(
        self,
        condition: BitExpr,
        then: Callable[[], None],
        otherwise: Callable[[], None] | None,
        site: Site,
    ) -> None:
        if condition.is_constant:
            taken = then if condition.constant else otherwise
            if taken:
                taken()
            return
        first_bit = len(self.bit_names)
        then_ops, then_values = self._aside(condition, then)
        other_ops, other_values = self._aside(~condition, otherwise) if otherwise else ([], {})
        if then_ops:
            self.ops.append(trace.If(condition, then_ops, other_ops, site))
        elif other_ops:
            self.ops.append(trace.If(~condition, other_ops, (), site))
        for cell in then_values | other_values:
            yes, no = then_values.get(cell, cell.value), other_values.get(cell, cell.value)
            self.write(cell, self._merged(condition, yes, no, first_bit))

    def loop(self, condition: Callable[[], BitExpr], body: Callable[[], None], site: Site) -> None:
        """Reads the body again until every cell that it changes is carried round in bits."""
        start = self.mark()
        carried: list[Cell] = []
        while True:
            before = _all_bits(carried)
            numbers = tuple(range(start.bits, start.bits + len(before)))
            for cell in carried:
                self._renew(cell)
            test = condition()
            self._open_loops += 1
            try:
                ops, after = self._aside(test, body)
            finally:
                self._open_loops -= 1
            missing = [cell for cell in after if cell not in carried]
            if not missing:
                break
            self.roll_back(start)
            carried += missing
            for cell in missing:
                if not isinstance(cell.value, (BitExpr, Word)):
                    raise LoadError(
                        f"a loop that depends on measurements cannot change `{cell.name}`, "
                        "which is a real number",
                        site,
                    )
        if carried:
            final = (_bits_of(after.get(cell, cell.value)) for cell in carried)
            self.ops.append(trace.Assign(numbers, before, site))
            ops.append(trace.Assign(numbers, tuple(itertools.chain(*final)), site))
        self.ops.append(trace.While(test, ops, site))

    def _renew(self, cell: Cell) -> None:
        first, old = len(self.bit_names), cell.value
        if isinstance(old, Word):
            self.bit_names += [f"{cell.name}[{place}]" for place in range(old.width)]
            fresh = tuple(map(bits.bit, range(first, first + old.width)))
            self.write(cell, Word.of_bits(old.kind, fresh))
        else:
            self.bit_names.append(cell.name)
            self.write(cell, bits.bit(first))

    def _undo(self, mark: Mark) -> None:
        while len(self._writes) > mark.writes:
            cell, value = self._writes.pop()
            cell.value = value

    def _aside(
        self, condition: BitExpr, run: Callable[[], None]
    ) -> tuple[list[trace.Op], dict[Cell, Content]]:
        """The operations of `run` and the values that it leaves, with the cells put back."""
        mark, outer = self.mark(), self.ops
        inner: list[trace.Op] = []
        self.ops = inner
        self.path.append(condition)
        try:
            run()
        finally:
            self.ops = outer
            self.path.pop()
        values = {cell: cell.value for cell in self.changes(mark)}
        self._undo(mark)
        return inner, values

    def _merged(self, condition: BitExpr, yes: Content, no: Content, first_bit: int) -> Content:
        if isinstance(yes, BitExpr) and isinstance(no, BitExpr):
            return self._selected(condition, yes, no, first_bit)
        if isinstance(yes, Word) and isinstance(no, Word):
            pairs = zip(yes.bits, no.bits)
            chosen = tuple(self._selected(condition, a, b, first_bit) for a, b in pairs)
            return Word.of_bits(yes.kind, chosen)
        assert isinstance(yes, (float, Either)) and isinstance(no, (float, Either))
        return yes if yes == no else Either(condition, yes, no)

    def _selected(self, condition: BitExpr, yes: BitExpr, no: BitExpr, first_bit: int) -> BitExpr:
        return decided(merged_bit(condition, yes, no, first_bit, self._open_loops > 0))


def _bits_of(content: Content) -> tuple[BitExpr, ...]:
    if isinstance(content, Word):
        return content.bits
    assert isinstance(content, BitExpr)
    return (content,)


def _all_bits(cells: Iterable[Cell]) -> tuple[BitExpr, ...]:
    return tuple(expr for cell in cells for expr in _bits_of(cell.value))
