"""A term's simple type: unification gives its shape, and the checker picks `×` or `⊗`."""

from __future__ import annotations

from qtypes._checker.check import check_trace
from qtypes._checker.verdict import diagnostics_of
from qtypes._support.budget import Budget
from qtypes._support.errors import QuantumTypeError
from qtypes._types.parser import parse_type
from qtypes.calculus._compiler import (
    Compiler,
    NotACircuit,
    UnboundParameters,
    flattened,
    product_of,
)
from qtypes.calculus._inference import Inference, written
from qtypes.calculus._reader import name_of
from qtypes.calculus._recursion import Deep, unwind
from qtypes.calculus._simple_type import SimpleType, head_of, is_product, made, parts_of
from qtypes.calculus._syntax import Lambda, Node, Script, TuplePattern, nodes, subpatterns
from qtypes.calculus._values import Value


def type_of(script: Script, budget: Budget) -> SimpleType:
    inference = Inference(script.term)
    if inference.error:
        raise inference.error
    found = written(inference.shape, {})
    try:
        compiler = Compiler(script, {})
    except (NotACircuit, UnboundParameters):
        _refuse_inner_demands(script.term)
    else:
        found = unwind(_Refinement(compiler, budget).function(found, compiler.arguments))
    found = unwind(_tidied(found))
    return made("!", [found]) if head_of(found) == "⊸" and not script.qubits else found


def _refuse_inner_demands(term: Node) -> None:
    """Without a circuit to check, only a parameter's ⋄ can stand: its type passes it on."""
    while isinstance(term, Lambda):
        term = term.parts[0]
    for node in nodes(term):
        for pattern in subpatterns(node.pattern) if isinstance(node, Lambda) else ():
            if isinstance(pattern, TuplePattern) and pattern.separable:
                raise QuantumTypeError(
                    "whether this pattern's argument is separable depends on a function not given",
                    pattern.site,
                    help="apply the term to its functions first",
                )


class _Refinement:
    def __init__(self, compiler: Compiler, budget: Budget) -> None:
        self.result = compiler.result
        self.trace = trace = compiler.trace(name_of(compiler.script), declared=False)
        self.budget = budget
        self.positions = {wire: position for position, wire in enumerate(trace.outputs)}
        verdict = check_trace(trace, None, budget)
        if not verdict:
            raise QuantumTypeError(diagnostics_of(verdict)[0])

    def function(self, found: SimpleType, arguments: int) -> Deep[SimpleType]:
        if not arguments:
            refined: SimpleType = yield self.data(found, self.result)
            return refined
        rest = yield self.function(parts_of(found)[-1], arguments - (head_of(found) == "⊸"))
        return made(head_of(found), [*parts_of(found)[:-1], rest])

    def data(self, found: SimpleType, value: Value) -> Deep[SimpleType]:
        if head_of(found) == "!":
            return made("!", [(yield self.data(parts_of(found)[0], value))])
        if head_of(found) not in ("×", "⊗") or not isinstance(value, tuple):
            return found
        parts = []
        for part, item in zip(parts_of(found), value):
            parts.append((yield self.data(part, item)))
        return made("×" if is_product(made("⊗", parts)) or self.is_separable(value) else "⊗", parts)

    def is_separable(self, items: tuple[Value, ...]) -> bool:
        groups = [
            [self.positions[leaf] for leaf in flattened(item) if isinstance(leaf, int)]
            for item in items
        ]
        groups = [group for group in groups if group]
        if len(groups) < 2:
            return True
        before = self.trace.requires or "I" * len(self.trace.inputs)
        claim = parse_type(f"{before} -> {product_of(groups)}")
        return bool(check_trace(self.trace, claim, self.budget))


def _tidied(found: SimpleType) -> Deep[SimpleType]:
    """With `×` wherever it means the same as `⊗`."""
    parts = []
    for part in parts_of(found):
        parts.append((yield _tidied(part)))
    return made("×" if head_of(found) == "⊗" and is_product(found) else head_of(found), parts)
