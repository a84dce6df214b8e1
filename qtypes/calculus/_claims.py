"""What `check` needs to know of terms: the qubits that they never mention, and simple types."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from qtypes._ir.trace import Discard, Ensure, Trace, bits_in
from qtypes._support.diagnostic import plural, shorten
from qtypes._support.errors import TypeSyntaxError, UsageError
from qtypes._types.rewriting import nodes_in
from qtypes._types.syntax import Arrow, Name
from qtypes.calculus._recursion import Deep, results_of, unwind
from qtypes.calculus._simple_type import SimpleType, TypeTree, stripped, tree_in


@dataclass(eq=False)
class TermTrace(Trace):
    declared: int = 0  # how many inputs come from `qubits`, and so are no part of its simple type
    bystanders: Mapping[str, int] = field(default_factory=dict)  # those that go unused
    takes: Sequence[str] = ()  # "qbit" or "bit" for each argument in turn
    gives: Sequence[str] = ()  # and for each result

    def keeping(self, arrows: Iterable[Arrow]) -> TermTrace:
        """With the bystanders that are named after an arrow as its last outputs."""
        nodes = (node for arrow in arrows for node in nodes_in(arrow.postcondition))
        named = {node.name for node in nodes if isinstance(node, Name)} if self.bystanders else ()
        kept = [w for name, w in self.bystanders.items() if name in named and w not in self.outputs]
        if not kept:
            return self
        ops = [op for op in self.ops if not (isinstance(op, Discard) and op.qubit in kept)]
        return replace(self, ops=ops, outputs=(*self.outputs, *kept))


def product_of(groups: Sequence[Sequence[int]]) -> str:
    """The state type that separates these groups of positions."""
    return ", ".join(f"{'I' * len(group)}[{', '.join(map(str, group))}]" for group in groups)


def as_claim(type: SimpleType, trace: Trace) -> tuple[Trace, str | None]:
    """What to check, and against which type. A variable in the type stands for a qubit."""
    tree, arguments = tree_in(type), []
    while stripped(tree).head == "⊸":
        argument, tree = stripped(tree).parts
        arguments.append(argument)
    declared = trace.declared if isinstance(trace, TermTrace) else 0
    before, after = _FlatType(type, arguments, declared), _FlatType(type, [tree], 0)
    for verb, side, qubits, bits in (
        ("takes", before, trace.inputs, trace.bit_inputs),
        ("gives", after, trace.outputs, bits_in(trace.returned)),
    ):
        if (side.qubits, side.bits) != (len(qubits), len(bits)):
            has = f"{plural(len(qubits) - side.first, 'qubit')} and {plural(len(bits), 'bit')}"
            says = f"{plural(side.qubits - side.first, 'qubit')} and {plural(side.bits, 'bit')}"
            raise TypeSyntaxError(
                f"`{trace.name}` {verb} {has}, but `{shorten(str(type))}` {verb} {says}",
                trace.site if trace.site.line else None,
            )
    claim = f"{before.state} -> {after.state or '?'}"
    if not isinstance(trace, TermTrace):
        return trace, claim
    for verb, side, kinds in (("takes", before, trace.takes), ("gives", after, trace.gives)):
        if side.kinds != list(kinds):
            has, says = (shorten(", ".join(each)) for each in (kinds, side.kinds))
            message = f"`{trace.name}` {verb} <{has}>, but `{shorten(str(type))}` {verb} <{says}>"
            raise TypeSyntaxError(message, trace.site)
    # A term has the type only if its ⋄ patterns, and its functions' specifications, are met too.
    state, scope = trace.requires, trace.parameters
    demands = (
        [Ensure("requires", trace.inputs, trace.site, state, scope, trace.name)] if state else []
    )
    return replace(trace, ops=[*demands, *trace.ops], types=(claim,), requires=None), None


class _FlatType:
    def __init__(self, type: SimpleType, trees: Sequence[TypeTree], first: int) -> None:
        self._type, self.first = type, first
        self.qubits, self.bits = first, 0
        self.kinds: list[str] = []
        self._products: list[str] = []
        unwind(results_of(map(self._positions, trees)))
        self.state = " and ".join(f"({each})" for each in self._products) or "I" * self.qubits

    def _positions(self, tree: TypeTree) -> Deep[range]:
        bare, start = stripped(tree), self.qubits
        groups = yield from results_of(map(self._positions, bare.parts))
        kind = "qbit" if bare.is_variable else bare.head
        self.kinds += [kind] if kind in ("qbit", "bit") else []
        self.qubits += kind == "qbit"
        self.bits += kind == "bit"
        if bare.head == "⊸" or (tree.head == "!" and self.qubits > start):
            raise UsageError(
                f"`{shorten(str(self._type))}` is not first-order: it has "
                f"`{shorten(tree.text(pretty=False))}` where qubits and bits are expected",
                help="compare it with the term's own: `term.type <= type`",
            )
        if bare.head == "×" and len(groups := [each for each in groups if each]) > 1:
            self._products.append(product_of(groups))
        return range(start, self.qubits)
