"""Evaluates expressions. Every value is built from literals and the functions in `library`."""

from __future__ import annotations

import ast
import operator
import re
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import qtypes._analysis.library as library
from qtypes._analysis.machine import Scope
from qtypes._analysis.names import Resolver
from qtypes._analysis.values import Module, Stopped, Undetermined, Unfollowed, Unknown
from qtypes._analysis.workspace import Namespace
from qtypes._dsl import Qbit, ensure
from qtypes._dsl.structure import first_leaf
from qtypes._support.errors import QtypesError

_Comprehension: TypeAlias = ast.GeneratorExp | ast.ListComp | ast.SetComp | ast.DictComp

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: library.multiply,
    ast.MatMult: operator.matmul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: library.remainder,
    ast.Pow: library.power,
    ast.LShift: library.shift_left,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.Invert: operator.invert,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Is: library.is_identical,
    ast.IsNot: lambda a, b: not library.is_identical(a, b),
    ast.In: lambda item, items: item in items,
    ast.NotIn: lambda item, items: item not in items,
}
_READERS = ("copy", "count", "get", "index", "items", "keys", "values", "T", "conj")


class ExpressionEvaluator(Resolver):
    """`_on_X` evaluates a node of the class `ast.X`."""

    @abstractmethod
    def assign(self, target: ast.expr, value: Any, scope: Scope) -> None: ...

    def evaluate(self, node: ast.expr, scope: Scope) -> Any:
        return self.visit(node, scope)

    def visit(self, node: ast.expr | ast.stmt, scope: Scope) -> Any:
        handler = getattr(self, f"_on_{type(node).__name__}", None)
        try:
            if handler is None:
                raise Unfollowed(f"`{type(node).__name__.lower()}` is not followed")
            return handler(node, scope)
        except Unfollowed as error:
            error.site = error.site or self.site(node, scope)
            raise
        except QtypesError:
            raise
        except Exception as error:
            raise Stopped.by(error, self.site(node, scope)) from None

    def do(self, node: ast.expr | ast.stmt, scope: Scope, action: Any, *operands: Any) -> Any:
        """Calls a real function, which may ask the recorder where it is."""
        self.node, self.scope = node, scope
        return library.within_bounds(action(*operands))

    def truth(self, value: Any, node: ast.expr, scope: Scope) -> bool:
        self.node, self.scope = node, scope
        return bool(value)

    def holds(self, node: ast.expr, scope: Scope) -> bool:
        return self.truth(self.evaluate(node, scope), node, scope)

    def iterate(self, node: ast.expr, scope: Scope) -> Iterator[Any]:
        items = self.do(node, scope, iter, self.evaluate(node, scope))
        return self._ticking(items, node, scope)

    def _ticking(self, items: Iterator[Any], node: ast.expr, scope: Scope) -> Iterator[Any]:
        for item in items:
            self.tick()
            yield item
            self.node, self.scope = node, scope

    def load(self, name: str, scope: Scope) -> Any:
        holder = scope.holder(name)
        if not isinstance(holder, Scope):
            return self.resolve(name, holder)
        if name not in holder.variables:
            raise Unfollowed(f"`{name}` is read before it is assigned")
        value = holder.variables[name]
        if type(value) is Unknown:
            raise Unfollowed(value.reason)
        return value

    def peek(self, qubit: Qbit, node: ast.Attribute, scope: Scope) -> None:
        """Called at each `q.state`."""

    def _on_Name(self, node: ast.Name, scope: Scope) -> Any:
        holder = scope.function.parent if scope.function.node is None else None
        if isinstance(holder, Namespace) and not isinstance(scope.holder(node.id), Scope):
            # This runs where it stands: a class would read the name outside it, a function fail.
            bindings = holder.bindings.get(node.id, ()) if holder.parent else ()
            if bindings and all(each.line > node.lineno for each in bindings):
                raise Undetermined(f"`{node.id}` is read before it is assigned")
        return self.load(node.id, scope)

    def _on_Constant(self, node: ast.Constant, scope: Scope) -> Any:
        return node.value

    def _on_Attribute(self, node: ast.Attribute, scope: Scope) -> Any:
        owner = self.evaluate(node.value, scope)
        if isinstance(owner, Module):
            return self.member(owner, node.attr)
        if isinstance(owner, Qbit) and node.attr == "state":
            self.peek(owner, node, scope)
            return owner.state
        readable = owner if node.attr in _READERS else self.changeable(owner)
        return library.attribute(readable, node.attr)

    def _on_Call(self, node: ast.Call, scope: Scope) -> Any:
        assignment = self.assignment
        function = self.evaluate(node.func, scope)
        # Python unpacks a lone starred argument only after it has evaluated the keywords.
        star = node.args[0] if len(node.args) == 1 and type(node.args[0]) is ast.Starred else None
        args = self._items([star.value] if star else node.args, scope)
        kwargs: dict[str, Any] = {}
        for keyword in node.keywords:
            value = self.evaluate(keyword.value, scope)
            kwargs = dict(**kwargs, **({keyword.arg: value} if keyword.arg else value))
        if star:
            args = list(self._ticking(self.do(star.value, scope, iter, *args), star.value, scope))
        if function is ensure:
            self._require_known(str(args[0] if args else kwargs.get("state")), scope)
        self.node, self.scope, self.assignment = node, scope, assignment
        return library.within_bounds(function(*args, **kwargs))

    def _require_known(self, state: str, scope: Scope) -> None:
        """A variable that `ensure` could not see would pass for a name of the type's own."""
        for name in re.findall(r"\w+", state):
            holder = scope.holder(name)
            if isinstance(holder, Namespace):
                is_outer = holder.parent is not None and name in holder.bindings
            elif name in holder.variables:
                is_qubit = isinstance(first_leaf(self.load(name, scope)), Qbit)
                is_outer = holder.function is not scope.function and not is_qubit
            else:
                continue
            if is_outer:
                raise Unfollowed(f"`ensure` names `{name}`, which is in an enclosing function")

    def _items(self, nodes: Iterable[ast.expr], scope: Scope) -> list[Any]:
        items: list[Any] = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                items += self.iterate(node.value, scope)
            else:
                items.append(self.evaluate(node, scope))
        return items

    def _on_List(self, node: ast.List, scope: Scope) -> Any:
        return self._items(node.elts, scope)

    def _on_Tuple(self, node: ast.Tuple, scope: Scope) -> Any:
        return tuple(self._items(node.elts, scope))

    def _on_Set(self, node: ast.Set, scope: Scope) -> Any:
        items = self._items(node.elts, scope)
        made = self.do(node, scope, set, items)
        # Python builds a set of constants in its own way, which shows if their hashes collide.
        is_tested = isinstance(scope.file.tree.parents[node], ast.Compare)
        if not is_tested and all(type(each) in (int, float) for each in items):
            orders = set(reversed(items)), set(frozenset(items)), set(list(made))  # noqa: C414
            if any(list(each) != list(made) for each in orders):
                raise Unfollowed("the order of this set's items depends on the version of Python")
        return made

    def _on_Dict(self, node: ast.Dict, scope: Scope) -> Any:
        pairs: list[Any] = []
        for key, value in zip(node.keys, node.values):
            if key is None:
                pairs += {**self.evaluate(value, scope)}.items()
            else:
                pairs.append(self._items((key, value), scope))
        return self.do(node, scope, dict, pairs)

    def _on_Subscript(self, node: ast.Subscript, scope: Scope) -> Any:
        return self.do(node, scope, operator.getitem, *self._items((node.value, node.slice), scope))

    def _on_Slice(self, node: ast.Slice, scope: Scope) -> Any:
        parts = node.lower, node.upper, node.step
        return slice(*(part and self.evaluate(part, scope) for part in parts))

    def _on_BinOp(self, node: ast.BinOp, scope: Scope) -> Any:
        operands = self._items((node.left, node.right), scope)
        return self.do(node, scope, OPERATORS[type(node.op)], *operands)

    def _on_UnaryOp(self, node: ast.UnaryOp, scope: Scope) -> Any:
        if isinstance(node.op, ast.Not):
            return not self.holds(node.operand, scope)
        return self.do(node, scope, OPERATORS[type(node.op)], self.evaluate(node.operand, scope))

    def _on_BoolOp(self, node: ast.BoolOp, scope: Scope) -> Any:
        for operand in node.values[:-1]:
            value = self.evaluate(operand, scope)
            if self.truth(value, operand, scope) == isinstance(node.op, ast.Or):
                return value
        return self.evaluate(node.values[-1], scope)

    def _on_Compare(self, node: ast.Compare, scope: Scope) -> Any:
        left, result = self.evaluate(node.left, scope), True
        for comparison, operand in zip(node.ops, node.comparators):
            if not self.truth(result, node, scope):
                break
            right = self.evaluate(operand, scope)
            left, result = right, self.do(node, scope, OPERATORS[type(comparison)], left, right)
        return result

    def _on_IfExp(self, node: ast.IfExp, scope: Scope) -> Any:
        return self.evaluate(node.body if self.holds(node.test, scope) else node.orelse, scope)

    def _on_NamedExpr(self, node: ast.NamedExpr, scope: Scope) -> Any:
        self.assignment = node.value, node.target
        value = self.evaluate(node.value, scope)
        self.assign(node.target, value, scope.function)
        return value

    def _on_JoinedStr(self, node: ast.JoinedStr, scope: Scope) -> Any:
        return self.do(node, scope, "".join, self._items(node.values, scope))

    def _on_FormattedValue(self, node: ast.FormattedValue, scope: Scope) -> Any:
        value = self.evaluate(node.value, scope)
        if node.conversion >= 0:
            convert = {"s": str, "r": repr, "a": ascii}[chr(node.conversion)]
            value = self.do(node, scope, convert, value)
        layout = self.evaluate(node.format_spec, scope) if node.format_spec else ""
        return self.do(node, scope, library.formatted, value, layout)

    def _comprehend(
        self, node: _Comprehension, parts: Sequence[ast.expr], outer: Scope
    ) -> Iterator[list[Any]]:
        scope, clauses = Scope(outer, outer.file, outer.caller, node=node), node.generators
        if any(each.is_async for each in clauses):
            raise Unfollowed("`async for` is not followed")

        def nested(depth: int, items: Iterator[Any]) -> Iterator[list[Any]]:
            for item in items:
                self.assign(clauses[depth].target, item, scope)
                if not all(self.holds(test, scope) for test in clauses[depth].ifs):
                    continue
                if depth + 1 == len(clauses):
                    yield self._items(parts, scope)
                else:
                    yield from nested(depth + 1, self.iterate(clauses[depth + 1].iter, scope))

        return nested(0, self.iterate(clauses[0].iter, outer))

    def _on_GeneratorExp(self, node: ast.GeneratorExp, scope: Scope) -> Any:
        return library.Generator(item for (item,) in self._comprehend(node, [node.elt], scope))

    def _on_ListComp(self, node: ast.ListComp, scope: Scope) -> Any:
        return [item for (item,) in self._comprehend(node, [node.elt], scope)]

    def _on_SetComp(self, node: ast.SetComp, scope: Scope) -> Any:
        return {item for (item,) in self._comprehend(node, [node.elt], scope)}

    def _on_DictComp(self, node: ast.DictComp, scope: Scope) -> Any:
        pairs = self._comprehend(node, [node.key, node.value], scope)
        return {key: value for key, value in pairs}  # noqa: C416
