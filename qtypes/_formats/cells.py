"""A circuit's classical variables, which it may write many times, executed symbolically.

Both sides of a condition on measured bits are read, and what they leave in each cell is merged.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from qtypes._ir.builder import TraceBuilder
from qtypes._ir.trace import If, Op
from qtypes._math.bits import ONE, BitExpr, all_of, select
from qtypes._support.budget import Budget
from qtypes._support.source import Site

_Content = TypeVar("_Content")

_CONFLICTS = 200  # the most that the solver may spend to avoid a needless warning


class StorageCell(Generic[_Content]):
    __slots__ = ("is_written", "name", "serial", "value")

    def __init__(self, name: str, value: _Content, serial: int = 0) -> None:
        self.name = name
        self.value = value
        self.serial = serial  # 0 for one that is there from the start
        self.is_written = False  # ever, even by a write that was undone


class UndoMark(NamedTuple):
    ops: int
    writes: int
    bits: int
    cells: int
    spent: int


class CellBuilder(TraceBuilder, ABC, Generic[_Content]):
    """A trace builder with cells, whose writes can be undone."""

    def __init__(self) -> None:
        super().__init__()
        self._writes: list[tuple[StorageCell[_Content], _Content]] = []  # with the old values
        self._cell_count = 0
        self._open_loops = 0

    @abstractmethod
    def merged(self, condition: BitExpr, yes: _Content, no: _Content, first_bit: int) -> _Content:
        """`yes` where the condition is 1, else `no`. The branches made bits from `first_bit` on."""

    def merged_bit(self, condition: BitExpr, yes: BitExpr, no: BitExpr, first_bit: int) -> BitExpr:
        """A bit measured in one branch is 0 in the other, so it needs no AND with the condition.

        That keeps parities parities. In a loop it may still hold an earlier round's outcome.
        """
        if self._open_loops:
            return select(condition, yes, no)
        own_yes, own_no = _newer(yes, first_bit), _newer(no, first_bit)
        return own_yes ^ own_no ^ select(condition, yes ^ own_yes, no ^ own_no)

    def may_hold(self, condition: BitExpr) -> bool:
        """Within the open branches. In doubt, it may."""
        if condition.is_constant:
            return condition == ONE
        from qtypes._math.sat import Search

        return not Search(all_of(self.path), Budget()).is_never(condition, _CONFLICTS)

    def cell(self, name: str, value: _Content) -> StorageCell[_Content]:
        self._cell_count += 1
        return StorageCell(name, value, self._cell_count)

    def write(self, cell: StorageCell[_Content], value: _Content) -> None:
        self._writes.append((cell, cell.value))
        cell.value, cell.is_written = value, True

    def forget_writes(self) -> None:
        """For between top-level statements, where nothing will be undone."""
        self._writes.clear()

    def mark(self) -> UndoMark:
        ops, writes, bits = len(self.ops), len(self._writes), len(self.bit_names)
        return UndoMark(ops, writes, bits, self._cell_count, self.spent)

    def roll_back(self, mark: UndoMark) -> None:
        self._undo(mark)
        del self.ops[mark.ops :], self.bit_names[mark.bits :]
        self.spent = mark.spent

    def changes(self, mark: UndoMark) -> dict[StorageCell[_Content], _Content]:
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
            if taken := then if condition.constant else otherwise:
                taken()
            return
        first_bit = len(self.bit_names)
        then_ops, then_values = self._aside(condition, then)
        other_ops, other_values = self._aside(~condition, otherwise) if otherwise else ([], {})
        if then_ops:
            self.ops.append(If(condition, then_ops, other_ops, site))
        elif other_ops:
            self.ops.append(If(~condition, other_ops, (), site))
        for cell in then_values | other_values:
            yes, no = then_values.get(cell, cell.value), other_values.get(cell, cell.value)
            self.write(cell, self.merged(condition, yes, no, first_bit))

    def loop_body(
        self, condition: BitExpr, run: Callable[[], None]
    ) -> tuple[list[Op], dict[StorageCell[_Content], _Content]]:
        """The operations of one round and the values that it leaves, with the cells put back."""
        self._open_loops += 1
        try:
            return self._aside(condition, run)
        finally:
            self._open_loops -= 1

    def _aside(
        self, condition: BitExpr, run: Callable[[], None]
    ) -> tuple[list[Op], dict[StorageCell[_Content], _Content]]:
        mark = self.mark()
        with self.block(condition) as ops:
            run()
        if len(self._writes) == mark.writes:
            return ops, {}
        values = {cell: cell.value for cell in self.changes(mark)}
        self._undo(mark)
        return ops, values

    def _undo(self, mark: UndoMark) -> None:
        while len(self._writes) > mark.writes:
            cell, value = self._writes.pop()
            cell.value = value


def _newer(expr: BitExpr, first_bit: int) -> BitExpr:
    return BitExpr(frozenset(t for t in expr.terms if isinstance(t, int) and t >= first_bit))
