"""Takes a term's classical steps, and records the quantum ones as operations of a trace.

A linear variable is used exactly once, so evaluating its argument first reaches the same normal
form as the paper's rules in any order. Outcomes stay symbolic: both branches of an `if` on one are
evaluated, under an `If`, and their values merged.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import repeat

from qtypes._ir import gates
from qtypes._ir.angles import AngleSymbol
from qtypes._ir.builder import TraceBuilder
from qtypes._ir.gates import Gate
from qtypes._ir.trace import (
    Apply,
    Discard,
    Ensure,
    If,
    New,
    Op,
    Trace,
    walk,
)
from qtypes._math.bits import ONE, BitExpr, constant
from qtypes._support import limits
from qtypes._support.diagnostic import plural
from qtypes._support.errors import LimitError, LoadError, diagnostic_of
from qtypes._support.source import Site
from qtypes.calculus._arithmetic import gate_of
from qtypes.calculus._printer import constant_name
from qtypes.calculus._programs import call_of, inlined
from qtypes.calculus._recursion import STEPS, Deep, results_of
from qtypes.calculus._syntax import (
    Application,
    Bang,
    Binder,
    Conditional,
    Constant,
    Lambda,
    Node,
    Pattern,
    Rotation,
    TuplePattern,
    Variable,
    cell_fields,
)
from qtypes.calculus._values import (
    Choice,
    Closure,
    External,
    Passed,
    Value,
    describe,
    flattened,
    holdings,
    merge,
    regrouped,
    settled,
)

_Environment = dict[Binder, Value]


def endless(
    limit: limits.Limit, count: int, site: Site, label: str = "this term may never end"
) -> LimitError:
    return LimitError(replace(diagnostic_of(limit.error(count, site)), label=label))


class TakenForAList(LoadError):
    """The term is stuck on a qubit that it uses as a list."""

    wire: int


class TermMachine(TraceBuilder):
    def __init__(self, site: Site, most_steps: int | None = None) -> None:
        super().__init__()
        self.allocations: list[Op] = []  # the standard order puts them before every gate
        self.discarded: set[int] = set()
        self.known: dict[BitExpr, bool] = {}  # the conditions of the branches that are open
        self.site = site  # the latest application in the user's own text
        # Each function that owes a specification, with its operands' grouping at each call.
        self.obligations: dict[Passed, dict[Value, None]] = {}
        self._passed: dict[tuple[Binder, object], Passed] = {}
        self.calls: dict[tuple[External, Value], Trace] = {}  # of programs, by that grouping too
        self._steps = 0
        self._step_limit = min(most_steps or STEPS.value, STEPS.value)

    def wire(self, name: str = "") -> int:
        return self.add_wires(1, [name], self.site)[0]

    def evaluate(self, node: Node, scope: _Environment) -> Deep[Value]:
        while True:
            if isinstance(node, Application):
                function = self._immediate(node.parts[0], scope)
                if function is None:
                    function = yield self.evaluate(node.parts[0], scope)
                argument = self._immediate(node.parts[1], scope)
                if argument is None:
                    argument = yield self.evaluate(node.parts[1], scope)
                if node.site.source is self.site.source:
                    self.site = node.site
                if isinstance(function, Closure) and isinstance(function.node, Lambda):
                    inner = self._bind(function, function.node.pattern, argument)
                    if isinstance(inner, dict):
                        node, scope = function.node.parts[0], inner
                        continue
                result: Value = yield self.apply(function, argument)
            elif isinstance(node, Variable) and node.binder.duplicable:
                result = yield self.force(scope[node.binder])
            elif isinstance(node, Conditional):
                result = yield self._conditional(node, scope)
            elif isinstance(node, Rotation):
                operands = yield results_of(map(self.evaluate, node.parts, repeat(scope)))
                result = yield self._rotation(node, operands, [0] * len(operands))
            elif (value := self._immediate(node, scope)) is not None:
                result = value
            else:
                result = tuple((yield results_of(map(self.evaluate, node.parts, repeat(scope)))))
            return result

    def _immediate(self, node: Node, scope: _Environment) -> Value | None:
        if isinstance(node, Variable):
            return None if node.binder.duplicable else scope[node.binder]
        if isinstance(node, (Lambda, Bang)):
            inner = node.parts[0]
            if isinstance(node, Bang) and isinstance(inner, Variable):
                return scope[inner.binder]  # `!x` is what x stands for; no chain builds up
            return Closure(node, {name: scope[name] for name in node.free})
        if isinstance(node, Constant):
            return constant(node.value) if isinstance(node.value, bool) else node
        return None

    def _count_step(self) -> None:
        self._steps += 1
        if self._steps > self._step_limit:
            raise endless(STEPS, self._steps, self.site)

    def force(self, value: Value) -> Deep[Value]:
        """What stands under a `!`, evaluated afresh."""
        value = settled(value, self.known)
        if isinstance(value, Choice):
            choice = value
            value = yield self.branch(choice.condition, lambda _: self.force(choice))
        elif isinstance(value, Closure) and isinstance(value.node, Bang):
            self._count_step()
            value = yield self.evaluate(value.node.parts[0], value.captured)
        return value

    def _as_bit(self, value: Value, user: str) -> Deep[BitExpr]:
        while not isinstance(value, BitExpr):
            forced = yield self.force(value)
            if forced is value or isinstance(forced, Choice):
                help = "`measure` gives the outcome without the qubit" * isinstance(forced, tuple)
                raise self._stuck(f"`{user}` takes a bit, but is given {describe(forced)}", help)
            value = forced
        return value

    def _rotation(self, node: Rotation, rests: list[Value], counts: list[int]) -> Deep[Value]:
        """Its gate, where each operand is its count plus the numeral that is left."""
        for index in range(len(rests)):
            while True:
                rest = rests[index] = settled(rests[index], self.known)
                if isinstance(rest, Choice):
                    both = self.branch(
                        rest.condition, lambda _: self._rotation(node, [*rests], [*counts])
                    )
                    return (yield from both)
                if isinstance(rest, Closure) and isinstance(rest.node, Bang):
                    rests[index] = yield self.force(rest)
                    continue
                fields = cell_fields(rest.node) if isinstance(rest, Closure) else None
                if not isinstance(rest, Closure) or fields is None or len(fields) > 1:
                    self.site = node.site
                    raise self._stuck(f"an angle takes numerals, but is given {describe(rest)}")
                if not fields:
                    break
                counts[index] += 1
                rests[index] = yield self.evaluate(fields[0], rest.captured)
        return Constant(gate_of(node, counts), node.site)

    def _conditional(self, node: Conditional, scope: _Environment) -> Deep[Value]:
        value = yield self.evaluate(node.parts[0], scope)
        if node.site.source is self.site.source:
            self.site = node.site
        condition = yield self._as_bit(value, "if")
        branches = {True: node.parts[1], False: node.parts[2]}
        return (yield from self.branch(condition, lambda bit: self.evaluate(branches[bit], scope)))

    def branch(self, condition: BitExpr, run: Callable[[bool], Deep[Value]]) -> Deep[Value]:
        """Runs with the condition 1 and with it 0, unless it is known."""
        if condition.is_constant or condition in self.known:
            only: Value = yield run(self.known.get(condition, condition == ONE))
            return only
        site = self.site
        if len(self.path) >= limits.NESTING.value:
            label = "recursion that ends only on an outcome has no circuit"
            raise endless(limits.NESTING, len(self.path) + 1, site, label)
        blocks: list[list[Op]] = []
        values = []
        for taken in (True, False):
            self.known[condition], self.known[~condition] = taken, not taken
            with self.block(condition if taken else ~condition) as ops:
                values.append((yield run(taken)))
            blocks.append(ops)
        del self.known[condition], self.known[~condition]
        merged, moves = merge(condition, *values)
        blocks[1] += _swaps(moves, site)
        if any(blocks):
            self.add(If(condition, blocks[0], blocks[1], site))
        return merged

    def apply(self, function: Value, argument: Value) -> Deep[Value]:
        function = settled(function, self.known)
        if isinstance(function, Constant):
            call = self._operate(function, argument)
        elif isinstance(function, Choice):
            call = self.branch(function.condition, lambda _: self.apply(function, argument))
        elif isinstance(function, Closure) and isinstance(function.node, Lambda):
            scope = self._bind(function, function.node.pattern, argument)
            if isinstance(scope, dict):
                call = self.evaluate(function.node.parts[0], scope)
            else:
                call = self.branch(scope, lambda _: self.apply(function, argument))
        elif isinstance(function, (External, Passed)):
            call = self._call(function, argument)
        else:
            error = self._stuck(f"{describe(function)} is applied as if it were a function")
            is_case = isinstance(argument, Closure) and isinstance(argument.node, Bang)
            raise taken_for_a_list(error, function) if is_case else error
        result: Value = yield call
        return result

    def _call(self, function: External | Passed, argument: Value) -> Deep[Value]:
        """Such a function takes qubits, alone or in tuples."""
        name, specification = function.parameter.name, function.parameter.specification
        items = [settled(item, self.known) for item in flattened(argument)]
        argument = regrouped(argument, iter(items))
        for item in items:
            if isinstance(item, Choice):
                both = self.branch(item.condition, lambda _: self._call(function, argument))
                return (yield from both)
            if isinstance(item, tuple):
                return (yield from self._call(function, argument))
            if not isinstance(item, int):
                raise self._stuck(f"`{name}` takes qubits, but is given {describe(item)}")
        wires = tuple(item for item in items if isinstance(item, int))
        grouping = regrouped(argument, repeat(0))
        if isinstance(function, Passed):
            self.obligations.setdefault(function, {})[grouping] = None
            return (yield from self.apply((yield self.force(function.function)), argument))
        if function.program is None:
            gate = gates.opaque(name, len(wires), specification=specification or None)
            self.add(Apply(gate, wires, self.site))
            return argument
        if (function, grouping) not in self.calls:
            operands = grouping if isinstance(grouping, tuple) else (grouping,)
            self.calls[function, grouping] = call_of(function.program, name, operands, self.site)
        allocations, ops, results = inlined(self.calls[function, grouping], wires, self)
        self.allocations += allocations
        self.ops += ops
        self.discarded.update(op.qubit for op in walk(ops) if isinstance(op, Discard))
        if len(results) == len(wires) and all(isinstance(each, int) for each in results):
            return regrouped(argument, iter(results))
        return results[0] if len(results) == 1 else results

    def _specified(self, parameter: Binder, value: Value) -> Value:
        """The value, which from now on owes the parameter's specification."""
        match value:
            case Passed(earlier) | External(earlier, None):
                if earlier.specification == parameter.specification:
                    return value
        if holdings(value, self.known)[0]:
            raise LoadError(
                f"`{parameter.name}` has a specification, so its argument may hold no qubit",
                self.site,
            )
        key: object = value
        site = self.site
        if isinstance(value, Closure):
            key = value if value.captured else value.node
            site = value.node.site if value.node.site.source is site.source else site
        passed = self._passed.setdefault((parameter, key), Passed(parameter, value, site))
        self.obligations.setdefault(passed, {})
        return passed

    def _bind(self, function: Closure, pattern: Pattern, value: Value) -> _Environment | BitExpr:
        """The function's scope, or a condition that must be known before the value can match."""
        self._count_step()
        scope = function.captured.copy()
        demands: list[Op] = []
        pending = [(pattern, value)]
        while pending:
            pattern, value = pending.pop()
            if isinstance(pattern, Binder) and not pattern.duplicable:
                scope[pattern] = self._specified(pattern, value) if pattern.specification else value
                self._name(value, pattern)
                continue
            value = settled(value, self.known)
            if isinstance(pattern, Binder):
                self._check_duplicable(pattern, value)
                self._name(value, pattern)
                scope[pattern] = self._specified(pattern, value) if pattern.specification else value
            elif isinstance(value, Choice):
                return value.condition
            elif not isinstance(value, tuple) or len(value) != len(pattern.items):
                wanted = plural(len(pattern.items), "item")
                raise self._stuck(f"a pattern of {wanted} is given {describe(value)}")
            else:
                pending += zip(pattern.items, value)
                if pattern.separable:
                    demand = self._separability(pattern, value)
                    if isinstance(demand, BitExpr):
                        return demand
                    demands += demand
        self.ops += demands
        return scope

    def _name(self, value: Value, binder: Binder) -> None:
        """A wire or an outcome is called after the first of the user's variables to hold it."""
        if binder.site.source is not self.site.source or not binder.is_in_pattern:
            return
        if isinstance(value, int):
            self.qubit_names[value] = self.qubit_names[value] or binder.name
        elif isinstance(value, BitExpr) and len(value.terms) == 1 and not value.constant:
            for number in value.terms:
                if isinstance(number, int):
                    self.bit_names[number] = self.bit_names[number] or binder.name

    def _check_duplicable(self, binder: Binder, value: Value) -> None:
        pending = [value]
        seen: set[Choice] = set()
        while pending:
            value = settled(pending.pop(), self.known)
            if isinstance(value, Choice):
                pending += () if value in seen else (value.then, value.otherwise)
                seen.add(value)
            elif isinstance(value, (BitExpr, External, Passed)):
                continue
            elif value != () and not (isinstance(value, Closure) and isinstance(value.node, Bang)):
                raise self._stuck(
                    f"`!{binder.name}` takes a bit or a term under `!`, "
                    f"but is given {describe(value)}",
                    help="" if isinstance(value, int) else "put `!` before the argument",
                )

    def _separability(self, pattern: TuplePattern, value: tuple[Value, ...]) -> list[Op] | BitExpr:
        groups = []
        for item in value:
            wires, condition = holdings(item, self.known)
            if wires and condition is not None:
                return condition
            groups += [wires] * bool(wires)
        if len(groups) < 2:
            return []
        place = pattern.site
        caller = self.site if self.site.line != place.line else None
        site = Site(place.source, place.line, place.column, place.end_column, caller)
        state = ", ".join("I" * len(group) for group in groups)
        every = tuple(wire for group in groups for wire in group)
        return [Ensure("requires", every, site, state, callee="the ⋄ pattern")]

    def _operate(self, operator: Constant, argument: Value) -> Deep[Value]:
        action, site = operator.value, self.site
        if operator.site.source is site.source:
            site = self.site = operator.site
        if action == "new":
            return self.allocate((yield self._as_bit(argument, "new")), site)
        argument = settled(argument, self.known)
        arity = action.arity if isinstance(action, Gate) else 1
        items = argument if isinstance(argument, tuple) and arity > 1 else (argument,)
        items = tuple(settled(item, self.known) for item in items)
        for item in items:
            if isinstance(item, Choice):
                result: Value = yield self.branch(
                    item.condition, lambda _: self._operate(operator, argument)
                )
                return result
        wires = tuple(item for item in items if isinstance(item, int))
        if len(wires) != len(items) or len(wires) != arity:
            wanted = f"a tuple of {arity} qubits" if arity > 1 else "a qubit"
            odd = next((item for item in items if not isinstance(item, int)), argument)
            among = " among them" if len(items) > 1 and odd is not argument else ""
            given = describe(odd) + among
            raise self._stuck(f"`{constant_name(action)}` takes {wanted}, but is given {given}")
        if isinstance(action, Gate):
            self.add(Apply(action, wires, site))
            return wires if arity > 1 else wires[0]
        outcome: Value = () if action == "discard" else self.measure(wires, "Z", site)
        if action == "meas":
            return wires[0], outcome
        # Inside a branch the wire may live on in the other, so it is discarded at the end.
        if not self.known:
            self.add(Discard(wires[0], site))
            self.discarded.add(wires[0])
        return outcome

    def allocate(self, value: BitExpr, site: Site) -> int:
        wire = self.wire()
        self.allocations.append(New(wire, site))
        flip = Apply(gates.X, (wire,), site)
        if value == ONE:
            self.allocations.append(flip)
        elif not value.is_constant:
            self.add(If(value, [flip], [], site))
        return wire

    @property
    def angles(self) -> tuple[AngleSymbol, ...]:
        """Those that the programs it has called leave unknown."""
        return tuple(dict.fromkeys(each for call in self.calls.values() for each in call.angles))

    def finished(self, outputs: Sequence[int], site: Site) -> list[Op]:
        """All the operations, with every other qubit discarded at the end."""
        left = set(range(len(self.qubit_names))) - self.discarded - set(outputs)
        return [*self.allocations, *self.ops, *(Discard(wire, site) for wire in sorted(left))]

    def _stuck(self, problem: str, help: str = "") -> LoadError:
        return LoadError(f"the term is stuck: {problem}", self.site, help=help)


def taken_for_a_list(error: LoadError, value: Value) -> LoadError:
    if not isinstance(value, int):
        return error
    taken = TakenForAList(diagnostic_of(error))
    taken.wire = value
    return taken


def _swaps(moves: dict[int, int], site: Site) -> list[Op]:
    """Carries the qubit on each key's wire to its value's."""
    place = {wire: wire for wire in moves}
    occupant = dict(place)
    swaps: list[Op] = []
    for qubit, target in moves.items():
        here = place[qubit]
        if here != target:
            swaps.append(Apply(gates.SWAP, (here, target), site))
            displaced = occupant.pop(target, None)
            occupant[target] = occupant.pop(here)
            if displaced is not None:
                occupant[here], place[displaced] = displaced, here
    return swaps
