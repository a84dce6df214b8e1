"""Follows who owns each qubit through the text of one process, as Gay and Nagarajan's checker does.

What it cannot follow it leaves alone; running the system finds those faults. A message of the wrong
type needs no check here, since mypy knows the type of `send`.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qtypes._analysis.reports import Finding, report_of
from qtypes._analysis.syntax import FUNCTIONS, last_name
from qtypes._analysis.values import Unfollowed
from qtypes._analysis.workspace import Namespace, Workspace
from qtypes._dsl.definition import parsed_type
from qtypes._dsl.sites import site_at
from qtypes._support.diagnostic import Diagnostic
from qtypes._support.errors import QtypesError, diagnostic_of
from qtypes._support.source import Site

_ONE_QUBIT_GATES = ("H", "X", "Y", "Z", "S", "Sdg", "T", "Tdg", "SX", "RX", "RY", "RZ", "P", "U")
_LONGEST_CHAIN_OF_IMPORTS = 8
_MOST_INDICES = 64


@dataclass(eq=False)
class _Qubit:
    """One qubit, or a register of them, whose items are told apart by their indices."""

    items: dict[int | _LoopIndex, _Qubit] | None = None
    register: _Qubit | None = None


@dataclass(eq=False)
class _LoopIndex:
    """The index in one round of a loop, which goes through a whole register or these constants."""

    covers: object = None


class _TypedChannel(NamedTuple):
    carries: ast.expr
    namespace: Namespace


class _QubitUse(NamedTuple):
    qubit: _Qubit
    node: ast.expr


@dataclass
class _PendingAction:
    """Something to await: whom it gives qubits to, and what it gives back."""

    gifts: list[tuple[str, list[_QubitUse]]] = field(default_factory=list)  # "" for a message
    result: object = None
    is_certain: bool = True


class _Fate(NamedTuple):
    what: str
    line: int
    is_certain: bool


@dataclass
class _State:
    variables: dict[str, object]
    fates: dict[_Qubit, _Fate]

    def under_a_condition(self) -> _State:
        """The condition may be the very one under which a qubit was kept."""
        return _State(dict(self.variables), {q: f for q, f in self.fates.items() if f.is_certain})


def process_at(workspace: Workspace, line: int) -> Finding:
    """The faults of the process whose decorator is on this line."""
    around = workspace.home.top.around(line)
    namespace = around[-1]
    if not isinstance(namespace.node, ast.AsyncFunctionDef):
        return Finding("")
    walk = _OwnershipWalk(workspace, namespace, namespace.node)
    home = Site(namespace.file.source, line)
    faults = list(walk.faults.values())
    for each in namespace.node.decorator_list:
        if isinstance(each, ast.Call) and walk.meaning(each.func, around[-2]) == "process":
            faults += _declared_types(each, walk.name, Site(home.source, each.lineno))
    return Finding("", [report_of(each, home) for each in faults])


def _declared_types(decorator: ast.Call, name: str, site: Site) -> Iterator[Diagnostic]:
    """Only their syntax is checked: to prove one, the system must run."""
    types = [*decorator.args, *(k.value for k in decorator.keywords if k.arg in ("type", None))]
    for each in types:
        try:
            if isinstance(each, ast.Constant) and isinstance(each.value, str):
                parsed_type(each.value, site)
        except QtypesError as error:
            yield diagnostic_of(error)
    if types:
        message = f"unchecked: the plugin does not prove the type of the process `{name}`"
        help = "use `qtypes check` or `pytest --qtypes`"
        yield Diagnostic("error", message, site, help=help, kind="unchecked")


class _NameMeanings:
    """What a name means: something of ours, by its name; a function's namespace; or None."""

    workspace: Workspace

    def meaning(self, node: ast.expr, namespace: Namespace) -> object:
        if isinstance(node, ast.Attribute):
            is_ours = self.meaning(node.value, namespace) in ("qtypes", "protocols")
            return node.attr if is_ours else None
        scope: Namespace | None = namespace
        while isinstance(node, ast.Name) and scope is not None:
            if node.id in scope.bindings or "*" in scope.bindings:
                return self._bound(node.id, scope, 0)
            scope = scope.parent and scope.parent.enclosing
        return None

    def _bound(self, name: str, scope: Namespace, depth: int) -> object:
        bindings = scope.bindings.get(name) or scope.bindings.get("*", [])
        if depth > _LONGEST_CHAIN_OF_IMPORTS or len(scope.bindings.get(name, ())) > 1:
            return None
        for binding in reversed(bindings):
            statement, alias = binding.statement, binding.alias
            if isinstance(statement, FUNCTIONS):
                return Namespace(scope.file, statement, scope)
            if isinstance(statement, ast.Assign) and isinstance(statement.value, ast.Subscript):
                return self.value_of_type(statement.value, scope)
            if isinstance(statement, ast.Import) and alias and alias.name.startswith("qtypes"):
                return alias.name.rpartition(".")[2] if alias.asname else "qtypes"
            if alias and (module := binding.source):
                original = name if alias.name == "*" else alias.name
                if name not in scope.bindings and not self.workspace.ask("exports", module, name):
                    continue
                if module.partition(".")[0] == "qtypes":
                    return original
                if self.workspace.ask("source", module):
                    with suppress(Unfollowed):
                        self.workspace.ask("member", module, original)
                        return self._bound(original, self.workspace.file(module).top, depth + 1)
        return None

    def value_of_type(self, annotation: ast.expr | None, namespace: Namespace) -> object:
        """A fresh value of an annotated type."""
        if isinstance(annotation, ast.Constant) and isinstance(annotation.value, str):
            with suppress(SyntaxError, ValueError):
                annotation = ast.parse(annotation.value, mode="eval").body
        if not isinstance(annotation, ast.Subscript):
            found = annotation and self.meaning(annotation, namespace)
            if found == "Qbit":
                return _Qubit()
            return found if isinstance(found, _TypedChannel) else None
        if self.meaning(annotation.value, namespace) == "Chan":
            return _TypedChannel(annotation.slice, namespace)
        kind = ast.unparse(annotation.value).rpartition(".")[2].lower()
        parts = getattr(annotation.slice, "elts", [annotation.slice])
        items = tuple(self.value_of_type(each, namespace) for each in parts)
        if kind == "tuple" and not any(ast.unparse(each) == "..." for each in parts):
            return items
        is_register = kind in ("list", "sequence", "tuple") and isinstance(items[0], _Qubit)
        return _Qubit({}) if is_register else None


class _OwnershipWalk(_NameMeanings):
    def __init__(self, workspace: Workspace, namespace: Namespace, node: ast.AsyncFunctionDef):
        self.workspace, self.namespace, self.name = workspace, namespace, node.name
        self.faults: dict[ast.expr, Diagnostic] = {}
        self.unfollowed: set[_Qubit] = set()  # registers whose items may have changed
        listed = (*node.args.posonlyargs, *node.args.args, *node.args.kwonlyargs)
        self.state = _State(
            {a.arg: self.value_of_type(a.annotation, namespace) for a in listed}, {}
        )
        self.block(node.body)

    def block(self, statements: Sequence[ast.stmt]) -> bool:
        """Whether it can reach its end."""
        return all(map(self.statement, statements))

    def statement(self, node: ast.stmt) -> bool:
        if isinstance(node, (ast.Assign, ast.AnnAssign)):
            value = node.value and self.evaluate(node.value)
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                self.assign(target, value)
        elif isinstance(node, ast.Return) and node.value:
            self.uses(node.value, self.evaluate(node.value))
        elif isinstance(node, ast.Expr):
            self.evaluate(node.value)
        elif isinstance(node, ast.If):
            self.evaluate(node.test)
            return self.branches([node.body, node.orelse])
        elif isinstance(node, (ast.For, ast.While)):
            self.loop(node)
        elif isinstance(node, ast.With):
            for item in node.items:
                self.evaluate(item.context_expr)
                self.assign(item.optional_vars, None)
            return self.block(node.body)
        elif isinstance(node, FUNCTIONS):
            self.state.variables.pop(node.name, None)
        else:
            self.forget(node)
        return not isinstance(node, (ast.Return, ast.Raise, ast.Break, ast.Continue))

    def forget(self, node: ast.AST) -> None:
        """Gives up on the variables that some code may change."""
        for each in ast.walk(node):
            if isinstance(each, ast.Name):
                value = self.state.variables.get(each.id)
                if isinstance(value, _Qubit) and value.items is not None:
                    self.unfollowed.add(value)
                elif not isinstance(each.ctx, ast.Load):
                    self.state.variables[each.id] = None

    def branches(self, bodies: Sequence[Sequence[ast.stmt]]) -> bool:
        before, ends = self.state, []
        for body in bodies:
            self.state = before.under_a_condition()
            if self.block(body):
                ends.append(self.state)
        fates = dict(before.fates) if len(ends) == len(bodies) else {}
        for qubit, fate in (item for end in ends for item in end.fates.items()):
            is_certain = fate.is_certain and all(qubit in end.fates for end in ends)
            fates[qubit] = fate._replace(is_certain=is_certain)
        names = {name for end in ends for name in end.variables}
        values = {name: [end.variables.get(name) for end in ends] for name in names}
        alike = {n: v[0] if all(each is v[0] for each in v) else None for n, v in values.items()}
        self.state = _State(alike, fates)
        return bool(ends)

    def loop(self, node: ast.For | ast.While) -> None:
        """Two rounds show a qubit that one round gives away and the next uses."""
        target = node.target if isinstance(node, ast.For) else None
        rounds = self.rounds(source := node.iter if isinstance(node, ast.For) else node.test)
        before, self.state = self.state, self.state.under_a_condition()
        for value in rounds if target else [None, None]:
            self.assign(target, value)
            if not self.block(node.body):
                break
        else:
            is_whole = not any(isinstance(n, (ast.Break, ast.Continue)) for n in ast.walk(node))
            met = {use.qubit for use in self._qubits(source, tuple(rounds))} if target else set()
            before.fates = {**dict(self.given_in_turn(met, is_whole)), **before.fates}
        self.state = before
        for each in ast.walk(node):
            if isinstance(each, ast.Name) and not isinstance(each.ctx, ast.Load):
                before.variables[each.id] = None

    def rounds(self, node: ast.expr, is_whole: bool = True) -> list[object]:
        """What a loop's target is in turn: each item of a tuple, or else two of the items."""
        match node:
            case ast.Call(ast.Name("range"), [ast.Call(ast.Name("len"), [sized])]):
                register = self.evaluate(sized)
                return [_LoopIndex(register if is_whole else None) for _ in range(2)]
            case ast.Call(ast.Name("range"), bounds):
                values: list[Any] = [getattr(each, "value", None) for each in bounds]
                is_known = 0 < len(values) < 3 and all(type(each) is int for each in values)
                self.evaluate(node)
                return [
                    _LoopIndex(range(*values) if is_known and is_whole else None) for _ in range(2)
                ]
            case ast.Call(ast.Name("reversed"), [inner]):
                return self.rounds(inner, is_whole)[::-1]
            case ast.Call(ast.Name("enumerate"), [inner]):
                return [(None, each) for each in self.rounds(inner, is_whole)]
            case ast.Call(ast.Name("zip"), columns):  # it may stop short of a register's end
                return [*zip(*(self.rounds(each, False) for each in columns))]
        value = self.evaluate(ast.Tuple(node.elts) if isinstance(node, ast.List) else node)
        if type(value) is tuple:
            return list(value) if is_whole else [None, None]
        return [self.item(value, _LoopIndex(value if is_whole else None)) for _ in range(2)]

    def given_in_turn(self, met: set[_Qubit], is_whole: bool) -> Iterator[tuple[_Qubit, _Fate]]:
        """The items that a loop has given away, and the registers that it has emptied."""
        for qubit, fate in self.state.fates.items():
            register, is_each = qubit.register, is_whole and fate.is_certain
            items = (register and register.items) or {}
            index = next((key for key, item in items.items() if item is qubit), None)
            if not isinstance(index, _LoopIndex):
                yield from [(qubit, fate)] * (is_each and qubit in met)
            elif is_each and register and index.covers is register:
                yield register, fate
            else:
                yield qubit, fate._replace(is_certain=False)
                known = index.covers if is_each and isinstance(index.covers, range) else ()
                for each in known[:_MOST_INDICES]:
                    yield items.setdefault(each, _Qubit(register=register)), fate

    def assign(self, target: ast.expr | None, value: object) -> None:
        if isinstance(target, ast.Name):
            self.state.variables[target.id] = value
        elif isinstance(target, (ast.Tuple, ast.List)):
            is_plain = not any(isinstance(each, ast.Starred) for each in target.elts)
            fits = is_plain and (type(value) is not tuple or len(value) == len(target.elts))
            for index, each in enumerate(target.elts):
                self.assign(each, self.item(value, index) if fits else None)
        elif target is not None:
            self.forget(target)

    def item(self, value: object, index: object) -> object:
        if not isinstance(index, (int, _LoopIndex)):
            return None
        if type(value) is tuple and isinstance(index, int):
            return value[index] if index < len(value) else None
        if not isinstance(value, _Qubit) or value.items is None or value in self.unfollowed:
            return None
        return value.items.setdefault(index, _Qubit(register=value))

    def evaluate(self, node: ast.expr) -> object:
        if isinstance(node, ast.Name) and node.id in self.state.variables:
            return self.state.variables[node.id]
        if isinstance(node, ast.Tuple) and not any(type(e) is ast.Starred for e in node.elts):
            return tuple(map(self.evaluate, node.elts))
        if isinstance(node, ast.Subscript):
            index = node.slice.value if isinstance(node.slice, ast.Constant) else None
            held = self.state.variables.get(getattr(node.slice, "id", ""), index)
            return self.item(self.evaluate(node.value), held)
        if isinstance(node, ast.NamedExpr):
            self.assign(node.target, value := self.evaluate(node.value))
            return value
        if isinstance(node, ast.Await):
            return self.wait(self.evaluate(node.value), node)
        if isinstance(node, ast.Call):
            return self.call(node)
        if isinstance(node, ast.List) and node.elts and all(map(self.makes_a_qubit, node.elts)):
            return _Qubit({})
        if isinstance(node, ast.ListComp) and self.makes_a_qubit(node.elt):
            self.forget(node)
            return _Qubit({})
        if isinstance(node, (ast.BinOp, ast.UnaryOp, ast.Compare, ast.List, ast.Starred)):
            for child in ast.iter_child_nodes(node):
                if isinstance(child, ast.expr):
                    self.evaluate(child)
        else:
            self.forget(node)
        return None

    def makes_a_qubit(self, node: ast.expr) -> bool:
        """As `H(new())` does, with no variable."""
        if any(getattr(each, "id", "") in self.state.variables for each in ast.walk(node)):
            return False
        return isinstance(value := self.evaluate(node), _Qubit) and value.items is None

    def uses(self, node: ast.expr, value: object) -> list[_QubitUse]:
        """The qubits in a value, each of which must still be this process's."""
        found = list(self._qubits(node, value))
        fates = self.state.fates
        for qubit, where in found:
            related = (qubit, qubit.register, *(qubit.items or {}).values())
            if fate := next((fates[each] for each in related if each in fates), None):
                text = ast.unparse(where)
                verb = "was" if fate.is_certain else "may have been"
                self.report(
                    where,
                    f"`{self.name}` uses `{text}` after it {verb} {fate.what}",
                    f"`{text}` {verb} {fate.what} on line {fate.line}",
                )
        return found

    def _qubits(self, node: ast.expr, value: object) -> Iterator[_QubitUse]:
        if isinstance(value, _Qubit) and value not in self.unfollowed:
            yield _QubitUse(value, node)
        elif type(value) is tuple:
            places = node.elts if isinstance(node, ast.Tuple) else [node] * len(value)
            for place, item in zip(places, value):
                yield from self._qubits(place, item)

    def report(self, node: ast.expr, message: str, note: str) -> None:
        source, start, end = self.namespace.file.source, node.col_offset, node.end_col_offset
        site = site_at(source, node.lineno, node.end_lineno, start, end, None)
        fault = Diagnostic("error", message, site, notes=(note,), kind="ownership")
        self.faults.setdefault(node, fault)

    def call(self, node: ast.Call) -> object:
        callee = node.func
        is_local = isinstance(callee, ast.Name) and callee.id in self.state.variables
        meaning = None if is_local else self.meaning(callee, self.namespace)
        channel = self.evaluate(callee.value) if isinstance(callee, ast.Attribute) else None
        operands = [*node.args, *(each.value for each in node.keywords)]
        values = [self.evaluate(each) for each in operands]
        if isinstance(callee, ast.Subscript) or isinstance(meaning, _TypedChannel):
            return self.value_of_type(callee, self.namespace)
        is_message = isinstance(channel, _TypedChannel) and last_name(callee) in ("send", "recv")
        if meaning is None and not is_message:
            if getattr(callee, "id", "") not in ("len", "range", "print"):
                self.forget(node)
            return None
        if meaning in ("parallel", "choose"):
            actions = [v if isinstance(v, _PendingAction) else _PendingAction() for v in values]
            gifts = [gift for each in actions for gift in each.gifts]
            if meaning == "choose":
                return _PendingAction(gifts, is_certain=False)
            is_spread = any(isinstance(each, ast.Starred) for each in operands)
            return _PendingAction(gifts, None if is_spread else tuple(a.result for a in actions))
        used = [use for pair in zip(operands, values) for use in self.uses(*pair)]
        if meaning != "either":
            self.refuse_twice([("", used)])
        if isinstance(meaning, Namespace):
            return self.call_of(meaning, node, used)
        if meaning is None and isinstance(channel, _TypedChannel):
            received = self.value_of_type(*channel) if last_name(callee) == "recv" else None
            return _PendingAction([("", used)], received)
        if meaning == "discard":
            self.state.fates.update((q, _Fate("discarded", node.lineno, True)) for q, _ in used)
        if meaning == "new":
            return _Qubit({} if operands else None)
        is_gate = meaning in _ONE_QUBIT_GATES and used and all(q.items is None for q, _ in used)
        return values[-1] if is_gate else None

    def call_of(self, callee: Namespace, call: ast.Call, used: list[_QubitUse]) -> object:
        function = callee.node
        assert isinstance(function, FUNCTIONS) and callee.parent
        if isinstance(function, ast.AsyncFunctionDef) and callee.parent is self.namespace:
            names = (each for each in ast.walk(function) if isinstance(each, ast.Name))
            captured = {n.id: n for n in reversed(list(names)) if n.id not in callee.bindings}
            used += [use for n in captured.values() for use in self._qubits(n, self.evaluate(n))]
        gifts = [(function.name, used)]
        decorators = (getattr(each, "func", each) for each in function.decorator_list)
        if any(self.meaning(each, callee.parent) == "process" for each in decorators):
            return _PendingAction(gifts, self.value_of_type(function.returns, callee))
        self.forget(call)
        # A helper that is awaited runs within this process, and takes nothing from it.
        is_async = isinstance(function, ast.AsyncFunctionDef)
        return _PendingAction(gifts, callee) if is_async else None

    def refuse_twice(self, gifts: Sequence[tuple[str, list[_QubitUse]]]) -> None:
        takers: dict[_Qubit | None, tuple[int, str, ast.expr]] = {}
        for index, (taker, used) in enumerate(gifts):
            for qubit, where in used:
                related = (qubit, qubit.register, *(qubit.items or {}).values())
                first = next((takers[each] for each in related if each in takers), None)
                if first and (first[0] != index or (len(gifts) == 1 and not taker)):
                    text = ast.unparse(where)
                    both = f"given to both `{first[1] or 'send'}` and `{taker or 'send'}`"
                    problem = both if first[0] != index else "used twice at once"
                    note = f"its first use is on line {first[2].lineno}"
                    self.report(where, f"`{text}` is {problem}", note)
                takers[qubit] = index, taker, where

    def wait(self, action: object, node: ast.expr) -> object:
        if not isinstance(action, _PendingAction) or isinstance(action.result, Namespace):
            return None
        if action.is_certain:
            self.refuse_twice(action.gifts)
        for qubit, where in (use for _, used in action.gifts for use in used):
            self.uses(where, qubit)
        for taker, used in action.gifts:
            what = f"handed to `{taker}`" if taker else "sent"
            fate = _Fate(what, node.lineno, action.is_certain)
            self.state.fates.update((qubit, fate) for qubit, _ in used)
        return action.result
