"""The trace builder for OpenQASM, whose cells hold bits, integers and real numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeAlias

from qtypes._formats.cells import CellBuilder, StorageCell
from qtypes._formats.qasm.values import Either, QasmBits, Real, decided
from qtypes._ir import trace
from qtypes._ir.builder import TraceBuilder
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support.errors import LoadError
from qtypes._support.source import Site

Content: TypeAlias = BitExpr | QasmBits | Real
Cell: TypeAlias = StorageCell[Content]


class QasmBuilder(CellBuilder[Content]):
    def __init__(self) -> None:
        super().__init__()
        self.assumed: dict[BitExpr, BitExpr] = {}  # values that a case split has fixed
        # Called once, when `spent` passes the number, to count the rest before it is built.
        self.alarm: tuple[int, Callable[[], None]] | None = None

    def spend(self, count: int, site: Site) -> None:
        TraceBuilder.spend(self, count, site)  # quicker than `super()`
        if self.alarm and self.spent > self.alarm[0]:
            ring, self.alarm = self.alarm[1], None
            ring()

    def loop(self, condition: Callable[[], BitExpr], body: Callable[[], None], site: Site) -> None:
        """Reads the body again until every cell that it changes is carried round in bits."""
        start = self.mark()
        carried: list[Cell] = []
        while True:
            before = _bits_of(cell.value for cell in carried)
            numbers = tuple(range(start.bits, start.bits + len(before)))
            for cell in carried:
                self._renew(cell)
            test = condition()
            ops, after = self.loop_body(test, body)
            missing = [cell for cell in after if cell not in carried]
            for cell, value in after.items():
                if not all(isinstance(each, (BitExpr, QasmBits)) for each in (cell.value, value)):
                    raise LoadError(
                        f"a loop that depends on measurements cannot change `{cell.name}`, "
                        "which is a real number",
                        site,
                    )
            if not missing:
                break
            self.roll_back(start)
            carried += missing
        if carried:
            final = _bits_of(after.get(cell, cell.value) for cell in carried)
            self.ops.append(trace.Assign(numbers, before, site))
            ops.append(trace.Assign(numbers, final, site))
        self.ops.append(trace.While(test, ops, site))

    def _renew(self, cell: Cell) -> None:
        """Puts fresh bits in the cell, to stand for its value at the start of any round."""
        if isinstance(old := cell.value, QasmBits):
            fresh = [self.add_bit(f"{cell.name}[{place}]") for place in range(old.width)]
            self.write(cell, QasmBits.of_bits(old.kind, tuple(map(bits.bit, fresh))))
        else:
            self.write(cell, bits.bit(self.add_bit(cell.name)))

    def merged(self, condition: BitExpr, yes: Content, no: Content, first_bit: int) -> Content:
        if isinstance(yes, BitExpr) and isinstance(no, BitExpr):
            return decided(self.merged_bit(condition, yes, no, first_bit))
        if isinstance(yes, QasmBits) and isinstance(no, QasmBits):
            chosen = (self.merged_bit(condition, *two, first_bit) for two in zip(yes.bits, no.bits))
            return QasmBits.of_bits(yes.kind, tuple(map(decided, chosen)))
        assert not (isinstance(yes, BitExpr) or isinstance(no, BitExpr))
        return yes if yes == no else Either(condition, yes, no)


def _bits_of(contents: Iterable[Content]) -> tuple[BitExpr, ...]:
    found: list[BitExpr] = []
    for content in contents:
        assert isinstance(content, (BitExpr, QasmBits))
        found += content.bits if isinstance(content, QasmBits) else [content]
    return tuple(found)
