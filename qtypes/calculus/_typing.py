"""A term's simple type: unification gives its shape, and the checker picks `×` or `⊗`."""

from __future__ import annotations

from qtypes._checker.check import check_trace
from qtypes._checker.verdict import diagnostics_of
from qtypes._support.budget import Budget
from qtypes._support.errors import QuantumTypeError
from qtypes._types.parser import parse_type
from qtypes.calculus._claims import product_of
from qtypes.calculus._compiler import Compiler, NotACircuit, UnboundParameters
from qtypes.calculus._inference import Inference, written
from qtypes.calculus._reader import name_of
from qtypes.calculus._recursion import Deep, results_of, unwind
from qtypes.calculus._script import Script
from qtypes.calculus._simple_type import SimpleType, TypeTree, simple_type
from qtypes.calculus._syntax import Lambda, Node, TuplePattern, nodes, subpatterns
from qtypes.calculus._values import Value, holdings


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
    is_duplicable = found.head == "⊸" and not script.term.free
    return simple_type(TypeTree("!", [found]) if is_duplicable else found)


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

    def function(self, found: TypeTree, arguments: int) -> Deep[TypeTree]:
        if not arguments:
            return (yield from self.data(found, self.result))
        rest = yield self.function(found.parts[-1], arguments - (found.head == "⊸"))
        return TypeTree(found.head, [*found.parts[:-1], rest])

    def data(self, found: TypeTree, value: Value) -> Deep[TypeTree]:
        if found.head == "!":
            return TypeTree("!", [(yield self.data(found.parts[0], value))])
        if found.head not in ("×", "⊗") or not isinstance(value, tuple):
            return found
        parts = yield from results_of(map(self.data, found.parts, value))
        is_product = TypeTree("⊗", parts).is_product or self.is_separable(value)
        return TypeTree("×" if is_product else "⊗", parts)

    def is_separable(self, items: tuple[Value, ...]) -> bool:
        held = (holdings(item, {})[0] for item in items)
        groups = [[self.positions[wire] for wire in wires] for wires in held if wires]
        if len(groups) < 2:
            return True
        before = self.trace.requires or "I" * len(self.trace.inputs)
        claim = parse_type(f"{before} -> {product_of(groups)}")
        return bool(check_trace(self.trace, claim, self.budget))


def _tidied(found: TypeTree) -> Deep[TypeTree]:
    """With `×` wherever it means the same as `⊗`."""
    parts = yield from results_of(map(_tidied, found.parts))
    return TypeTree("×" if found.head == "⊗" and found.is_product else found.head, parts)
