"""Finds the shape of a term's simple type by unification. Which tuples are `×` is decided later."""

from __future__ import annotations

from collections.abc import Sequence
from string import ascii_uppercase

from qtypes._ir.gate_table import ALIASES, DEFINITIONS
from qtypes._ir.gates import Gate
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import QuantumTypeError
from qtypes._support.source import Site
from qtypes._types.layout import width_of
from qtypes._types.parser import parse_type
from qtypes.calculus._recursion import STEPS, Deep, results_of, unwind
from qtypes.calculus._simple_type import TypeTree
from qtypes.calculus._syntax import (
    Application,
    Bang,
    Binder,
    Conditional,
    Constant,
    Lambda,
    Node,
    Operator,
    Pattern,
    QuantumVariable,
    Rotation,
    Variable,
)

_PARTS_SHOWN = 40


class TypeSkeleton:
    """A node of a union-find graph. Its head is "" while nothing is known of it."""

    __slots__ = ("_parent", "demanded", "head", "parts", "site")

    def __init__(self, head: str, parts: Sequence[TypeSkeleton], site: Site) -> None:
        self.head = head
        self.parts = parts
        self.site = site
        self.demanded = False  # a tuple that meets a ⋄ pattern
        self._parent: TypeSkeleton | None = None

    def root(self) -> TypeSkeleton:
        root = self
        while root._parent is not None:
            root = root._parent
        while self._parent is not None:
            self._parent, self = root, self._parent
        return root

    def join(self, other: TypeSkeleton) -> None:
        self._parent = other
        other.demanded |= self.demanded


class Inference:
    """Goes on after a mismatch, so that even a term without a type learns which names are bits."""

    def __init__(self, term: Node, leaves_meas_open: bool = False) -> None:
        self._leaves_meas_open = leaves_meas_open
        self.measurements: dict[Constant, list[TypeSkeleton]] = {}  # then, what each must give
        self.shapes: list[TypeSkeleton] = []
        # A binder has a shape for each use of the definition that it is in.
        self.uses: dict[Binder, list[TypeSkeleton]] = {}
        self.error: QuantumTypeError | None = None
        self._scope: dict[Binder, TypeSkeleton] = {}
        self._annotated: dict[str, TypeSkeleton] = {}
        self._limit = STEPS.value
        self.shape = unwind(self._term(term))
        self._find_cycle()

    def is_bit(self, binder: Binder) -> bool:
        shapes = [shape.root() for shape in self.uses.get(binder, ())]
        return bool(shapes) and all(shape.head in ("bit", "1") for shape in shapes)

    def takes_qubits(self, binder: Binder, width: int) -> None:
        """Learns it of a function parameter."""
        site = binder.site
        for shape in self.uses.get(binder, ()):
            function = self._new(site, "⊸", self._qubits(width, site), self._new(site))
            self._unify(shape, function, site)

    def _qubits(self, width: int, site: Site) -> TypeSkeleton:
        qubit = self._new(site, "qbit")
        return qubit if width == 1 else self._tuple(site, [qubit] * width)

    def _gate(self, width: int, site: Site) -> TypeSkeleton:
        # Two tuples, so that what is asked of the result is not asked of the operands.
        return self._new(site, "⊸", self._qubits(width, site), self._qubits(width, site))

    def _new(self, site: Site, head: str = "", *parts: TypeSkeleton) -> TypeSkeleton:
        self.shapes.append(TypeSkeleton(head, parts, site))
        if len(self.shapes) > 8 * self._limit:
            raise STEPS.error(self._limit + 1, site)
        return self.shapes[-1]

    def _tuple(self, site: Site, parts: Sequence[TypeSkeleton]) -> TypeSkeleton:
        return self._new(site, "⊗" if parts else "1", *parts)

    def _term(self, node: Node) -> Deep[TypeSkeleton]:
        site = node.site
        if isinstance(node, QuantumVariable):
            return self._new(site, "qbit")
        if isinstance(node, Variable):
            return self._scope[node.binder]
        if isinstance(node, Constant) and node.value == "meas" and self._leaves_meas_open:
            self.measurements.setdefault(node, []).append(result := self._new(site))
            return self._new(site, "⊸", self._new(site, "qbit"), result)
        if isinstance(node, Constant):
            return self._constant(node.value, site)
        if isinstance(node, Lambda):
            outer = {binder: self._scope.get(binder) for binder in node.binders}
            parameter = yield self._pattern(node.pattern)
            result = yield self._term(node.parts[0])
            self._scope.update({binder: shape for binder, shape in outer.items() if shape})
            return self._new(site, "⊸", parameter, result)
        parts = yield from results_of(map(self._term, node.parts))
        if isinstance(node, Application):
            function = parts[0].root()
            if function.head != "⊸":
                function = self._new(site, "⊸", self._new(site), self._new(site))
                self._unify(function, parts[0], site)
            self._unify(function.parts[0], parts[1], node.parts[1].site)
            return function.parts[1]
        if isinstance(node, Rotation):
            name, controls = ALIASES.get(node.gate, (node.gate, 0))
            return self._gate(DEFINITIONS[name].qubits + controls, site)
        if isinstance(node, Conditional):
            self._unify(self._new(site, "bit"), parts[0], node.parts[0].site)
            self._unify(parts[1], parts[2], node.parts[2].site)
            return parts[1]
        return self._new(site, "!", *parts) if isinstance(node, Bang) else self._tuple(site, parts)

    def _constant(self, value: bool | Operator, site: Site) -> TypeSkeleton:
        if isinstance(value, bool):
            return self._new(site, "bit")
        if isinstance(value, Gate):
            return self._gate(value.arity, site)
        qubit, bit = self._new(site, "qbit"), self._new(site, "bit")
        if value == "new":
            return self._new(site, "⊸", bit, qubit)
        result = {"meas": [qubit, bit], "discard": []}.get(value)
        return self._new(site, "⊸", qubit, bit if result is None else self._tuple(site, result))

    def _pattern(self, pattern: Pattern) -> Deep[TypeSkeleton]:
        site = pattern.site
        if isinstance(pattern, Binder):
            shape: TypeSkeleton = self._new(site)
            if pattern.annotation:
                shape = yield self._annotation(pattern.annotation, site)
            elif width := specified_width(pattern):
                shape = self._gate(width, site)
            self._scope[pattern] = shape
            self.uses.setdefault(pattern, []).append(shape)
            return self._new(site, "!", shape) if pattern.duplicable else shape
        shape = self._tuple(site, (yield from results_of(map(self._pattern, pattern.items))))
        shape.demanded = pattern.separable
        return shape

    def _annotation(self, written: TypeTree, site: Site) -> Deep[TypeSkeleton]:
        if written.is_variable:
            return self._annotated.setdefault(written.head, self._new(site))
        parts = yield from results_of(self._annotation(part, site) for part in written.parts)
        return self._new(site, written.head, *parts)

    def _unify(self, wanted: TypeSkeleton, found: TypeSkeleton, site: Site) -> None:
        pending = [(wanted, found)]
        while pending:
            left, right = (shape.root() for shape in pending.pop())
            if left is right:
                continue
            if not right.head or (right.head, left.head) in (("!", "bit"), ("!", "1")):
                left, right = right, left
            if not left.head:
                left.join(right)
            elif left.head == "!" and right.head in ("bit", "1"):
                pending.append((left.parts[0], right))  # a bit is as good as a !bit
                left.join(right)
            elif left.head == right.head and len(left.parts) == len(right.parts):
                pending += zip(left.parts, right.parts)
                left.join(right)
            elif self.error is None:
                names: dict[TypeSkeleton, str] = {}
                trees = [written(each, names, _PARTS_SHOWN) for each in (left, right)]
                texts = [shorten(tree.text(pretty=False)) for tree in trees]
                self.error = QuantumTypeError(
                    f"the term has no simple type: `{texts[0]}` and `{texts[1]}` do not match",
                    site,
                )

    def _find_cycle(self) -> None:
        finished: dict[TypeSkeleton, bool] = {}

        def visit(shape: TypeSkeleton) -> Deep[None]:
            finished[shape] = False
            for part in shape.parts:
                if part.root() not in finished:
                    yield visit(part.root())
                elif not finished[part.root()] and self.error is None:
                    self.error = QuantumTypeError(
                        "the term has no simple type: a type here would contain itself",
                        shape.site,
                        help="recursion has none; such a term can still be reduced and checked",
                    )
            finished[shape] = True

        for shape in self.shapes:
            if shape.root() not in finished:
                unwind(visit(shape.root()))


def specified_width(binder: Binder) -> int | None:
    """How many qubits its specification takes, if that says."""
    arrows = parse_type(binder.specification).arrows if binder.specification else ()
    widths = (width_of(each.precondition or each.postcondition) for each in arrows)
    return next((width.qubits for width in widths if width and not width.stretches), None)


def read_meas_as_outcome(term: Node) -> None:
    """Prost and Zerrari's `meas` gives only the bit. So does ours, where only a bit can stand."""
    inference = Inference(term, leaves_meas_open=True)
    for constant, results in () if inference.error else inference.measurements.items():
        if all(each.root().head in ("bit", "!") for each in results):
            constant.value = "measure"


def written(
    shape: TypeSkeleton, names: dict[TypeSkeleton, str], most: int | None = None
) -> TypeTree:
    """A skeleton as a type, with `×` only where a pattern demands it, up to `most` parts."""
    limit = STEPS.value
    count = 0

    def write(shape: TypeSkeleton) -> Deep[TypeTree]:
        nonlocal count
        count += 1
        if most is not None and count > most:
            return TypeTree("...")
        if count > limit:
            raise STEPS.error(count, shape.site)
        if not shape.head:
            turn, letter = divmod(len(names), len(ascii_uppercase))
            return TypeTree(names.setdefault(shape, f"{ascii_uppercase[letter]}{turn or ''}"))
        parts = yield from results_of(write(part.root()) for part in shape.parts)
        if shape.head == "bit":
            return TypeTree("!", [TypeTree("bit")])
        if shape.head == "!" and parts[0].head == "!" and parts[0].parts[0].head == "bit":
            return parts[0]
        return TypeTree("×" if shape.demanded else shape.head, parts)

    return unwind(write(shape.root()))
