"""The reduction rules, under the paper's names, and the substitution that they share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from qtypes._ir.gates import Gate
from qtypes.calculus._arithmetic import gate_of, shifted
from qtypes.calculus._recursion import Deep, results_of, unwind
from qtypes.calculus._syntax import (
    Application,
    Bang,
    Binder,
    Conditional,
    Constant,
    Lambda,
    Node,
    Pattern,
    QuantumVariable,
    Rotation,
    Tuple,
    Variable,
    cell_fields,
)

# The standard order takes the lowest rank first.
RANKS = {
    **dict.fromkeys(("l.β", "c.β", "p.β", "if", "der", "angle"), 0),
    **dict.fromkeys(("l.cm", "r.cm"), 1),
    "new": 2,
    **dict.fromkeys(("Uq", "q.β", "meas", "discard"), 3),
}
_CLASSICAL = (Lambda, Bang, Constant, Rotation, Tuple)


def surface(node: Node) -> tuple[Node, ...]:
    """The parts in which steps may be taken: not under `!`, nor in the branches of an `if`."""
    if isinstance(node, Bang):
        return ()
    return node.parts[:1] if isinstance(node, Conditional) else node.parts


def rules_at(node: Node) -> list[str]:
    """The rules by which this very node is a redex."""
    if isinstance(node, Conditional):
        return _taking_a_bit(node.parts[0], "if")
    if isinstance(node, Rotation):
        rests = tuple(_counted(part)[1] for part in node.parts)
        return ["angle"] * (rests != node.parts or all(cell_fields(each) == [] for each in rests))
    if not isinstance(node, Application):
        return []
    function, argument = node.parts
    rules = ["l.cm"] * _is_let(argument) + ["r.cm"] * _is_let(function)
    if isinstance(function, Constant):
        return _operator_rules(function, argument) + rules
    if not isinstance(function, Lambda) or matched(function.pattern, argument) is None:
        return rules
    if isinstance(function.pattern, Binder):
        return ["c.β" if function.pattern.duplicable else "l.β", *rules]
    if all(isinstance(part, QuantumVariable) for part in argument.parts) and argument.parts:
        return ["q.β", *rules]
    # A tuple that may yet become one of qubits waits, as in the paper.
    classical = any(isinstance(part, _CLASSICAL) for part in argument.parts)
    return ["p.β", *rules] if classical or not argument.parts else rules


def _counted(node: Node) -> tuple[int, Node]:
    """How many successors a numeral is seen to start with, and the term under them."""
    count = 0
    while len(fields := node.parts if isinstance(node, Bang) else cell_fields(node) or ()) == 1:
        count, node = count + (not isinstance(node, Bang)), fields[0]
    return count, node


def _is_let(node: Node) -> bool:
    if not isinstance(node, Application) or not isinstance(function := node.parts[0], Lambda):
        return False
    return not (isinstance(function.pattern, Binder) and function.pattern.duplicable)


def _is_bit(node: Node) -> bool:
    return isinstance(node, Constant) and isinstance(node.value, bool)


def _taking_a_bit(argument: Node, rule: str) -> list[str]:
    return [rule] if _is_bit(argument) else ["der"] * isinstance(argument, Bang)


def _operator_rules(operator: Constant, argument: Node) -> list[str]:
    action = operator.value
    if action == "new":
        return _taking_a_bit(argument, "new")
    if isinstance(action, bool):
        return []
    arity = action.arity if isinstance(action, Gate) else 1
    qubits = argument.parts if isinstance(argument, Tuple) and arity > 1 else (argument,)
    if len(qubits) != arity or not all(isinstance(each, QuantumVariable) for each in qubits):
        return []
    return ["Uq" if isinstance(action, Gate) else "discard" if action == "discard" else "meas"]


def matched(pattern: Pattern, argument: Node) -> dict[Binder, Node] | None:
    found: dict[Binder, Node] = {}
    pending = [(pattern, argument)]
    while pending:
        pattern, argument = pending.pop()
        if not isinstance(pattern, Binder):
            if not isinstance(argument, Tuple) or len(argument.parts) != len(pattern.items):
                return None
            pending += zip(pattern.items, argument.parts)
        elif pattern.duplicable and isinstance(argument, Bang):
            found[pattern] = argument.parts[0]
        elif not pattern.duplicable or _is_bit(argument) or _is_unit(argument):
            found[pattern] = argument
        else:
            return None
    return found


def _is_unit(node: Node) -> bool:
    return isinstance(node, Tuple) and not node.parts


def contracted(node: Node, rule: str) -> Node:
    """The result of a rule that leaves the register alone."""
    if isinstance(node, Rotation):
        counts, rests = zip(*map(_counted, node.parts))
        if all(cell_fields(each) == [] for each in rests):
            return Constant(gate_of(node, counts), node.site)
        offsets = iter(counts)
        angles = [(shifted(formula, offsets), site) for formula, site in node.angles]
        return Rotation(node.gate, angles, rests, node.site)
    if rule == "if":
        condition, then, otherwise = node.parts
        return then if isinstance(condition, Constant) and condition.value else otherwise
    if rule == "der":
        parts, index = list(node.parts), isinstance(node, Application)
        (parts[index],) = parts[index].parts
        return node.rebuilt(parts)
    function, argument = node.parts
    if rule.endswith("β"):
        assert isinstance(function, Lambda)
        return unwind(_substituted(function.parts[0], matched(function.pattern, argument) or {}))
    let, other = (argument, function) if rule == "l.cm" else (function, argument)
    binding, value = let.parts
    assert isinstance(binding, Lambda)
    if not other.free.isdisjoint(binding.binders):
        binding = unwind(_renamed(binding))
    (body,) = binding.parts
    inner = node.rebuilt((other, body) if rule == "l.cm" else (body, other))
    return let.rebuilt((binding.rebuilt([inner]), value))


def _substituted(node: Node, values: Mapping[Binder, Node]) -> Deep[Node]:
    if node.free.isdisjoint(values):
        return node
    if isinstance(node, Variable):
        return values[node.binder]
    if isinstance(node, Lambda):
        values = {binder: value for binder, value in values.items() if binder in node.free}
        if any(not value.free.isdisjoint(node.binders) for value in values.values()):
            node = yield _renamed(node)
    parts = []
    for part in node.parts:
        parts.append(part if part.free.isdisjoint(values) else (yield _substituted(part, values)))
    return node.rebuilt(parts)


def _renamed(node: Lambda) -> Deep[Lambda]:
    fresh = {binder: replace(binder) for binder in node.binders}

    def pattern(old: Pattern) -> Deep[Pattern]:
        if isinstance(old, Binder):
            return fresh[old]
        items = yield from results_of(map(pattern, old.items))
        return replace(old, items=tuple(items))

    variables = {old: Variable(new, new.site) for old, new in fresh.items()}
    body = yield _substituted(node.parts[0], variables)
    return Lambda((yield pattern(node.pattern)), body, node.site)
