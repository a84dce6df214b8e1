"""The trace builder for OpenQASM, whose cells hold bits, integers and real numbers."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias, cast

from qtypes._formats.cells import CellBuilder, StorageCell, UndoMark
from qtypes._formats.qasm.values import Either, QasmBits, Real, decided
from qtypes._ir import trace
from qtypes._ir.builder import TraceBuilder
from qtypes._ir.structure import Node, Repeat, Structured, kinds_in, nodes_of
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support.errors import LoadError
from qtypes._support.limits import Limit
from qtypes._support.source import Site

Content: TypeAlias = BitExpr | QasmBits | Real
Cell: TypeAlias = StorageCell[Content]

OUTCOMES = Limit("outcomes in folded loops", "QTYPES_MAX_OUTCOMES", 100_000_000)


class QasmBuilder(CellBuilder[Content]):
    def __init__(self) -> None:
        super().__init__()
        self.assumed: dict[BitExpr, BitExpr] = {}  # values that a case split has fixed
        self.may_fold = True  # not in a gate's body, whose parts go elsewhere
        # Called once, when `spent` passes the number, to count the rest before it is built.
        self.alarm: tuple[int, Callable[[], None]] | None = None

    def spend(self, count: int, site: Site) -> None:
        TraceBuilder.spend(self, count, site)  # quicker than `super()`
        if self.alarm and self.spent > self.alarm[0]:
            ring, self.alarm = self.alarm[1], None
            ring()

    def fold(self, rounds: Sequence[UndoMark], left: int, site: Site) -> bool:
        """Takes the marks at which a loop's rounds began. True if the last can stand for the rest.

        It can if it left every cell as it found it, but for the numbers of the loop's own bits.
        """
        first, mark = rounds[0], rounds[-1]
        made, before = range(mark.bits, len(self.bit_names)), self.changes(mark)
        cells = {*self.changes(first), *before}

        def later(content: Content, count: int) -> Content:
            return _moved(content, first.bits, count * len(made))

        if left < len(rounds) or any(later(before.get(c, c.value), 1) != c.value for c in cells):
            return False
        OUTCOMES.enforce(len(self.bit_names) + left * len(made), site)
        if names := self.bit_names[mark.bits :]:
            self.bit_names += itertools.chain.from_iterable(itertools.repeat(names, left))
        for cell in cells:
            self.write(cell, later(cell.value, left))
        body, earlier = self.ops[mark.ops :], self.ops[first.ops : mark.ops]
        loop = Repeat(left + 1, body, site, made, mark.bits - first.bits)
        # Most often the first round differs only in the values that it overwrites.
        if len(rounds) == 2 and Repeat not in kinds_in(earlier) and loop.reach == len(made):
            whole = Repeat(left + 2, earlier, site, range(first.bits, mark.bits))
            if [whole.moved(op, 1) for op in earlier] == body:
                loop, mark = whole, first
        self.ops[mark.ops :] = [cast("trace.Op", loop)] if body else []
        return True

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


def with_structure(nodes: Sequence[Node]) -> Sequence[trace.Op]:
    """The finished operations, with each block that holds a folded loop marked as such."""
    if Repeat not in kinds_in(nodes):
        return cast("Sequence[trace.Op]", nodes)
    for node in nodes:
        if isinstance(node, trace.If):
            node.then, node.otherwise = with_structure(node.then), with_structure(node.otherwise)
        elif isinstance(node, trace.While):
            node.body = with_structure(node.body)
        elif isinstance(node, Repeat):
            node.body = nodes_of(with_structure(node.body))
    return Structured(nodes)


def _moved(content: Content, lowest: int, by: int) -> Content:
    def expr(old: BitExpr) -> BitExpr:
        return bits.substitute(old, lambda bit: bits.bit(bit + by) if bit >= lowest else None)

    if isinstance(content, QasmBits) and content.pattern is None:
        return QasmBits.of_bits(content.kind, tuple(map(expr, content.bits)))
    if isinstance(content, Either):
        yes, no = (cast("Real", _moved(each, lowest, by)) for each in (content.yes, content.no))
        return Either(expr(content.condition), yes, no)
    return expr(content) if isinstance(content, BitExpr) else content


def _bits_of(contents: Iterable[Content]) -> tuple[BitExpr, ...]:
    found: list[BitExpr] = []
    for content in contents:
        assert isinstance(content, (BitExpr, QasmBits))
        found += content.bits if isinstance(content, QasmBits) else [content]
    return tuple(found)
