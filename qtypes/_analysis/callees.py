"""What a call may call, and which functions may run, told from the syntax of some modules."""

from __future__ import annotations

import ast
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple, TypeAlias

from qtypes._analysis.syntax import (
    DEFINITIONS,
    FUNCTIONS,
    Binding,
    FunctionNode,
    Tree,
    heading,
    last_name,
)

# Each gives a function that calls its first argument.
WRAPPERS = ("qtypes.adjoint", "qtypes.controlled", "qtypes.quantum", "functools.partial")

_FINDERS = ("eval", "exec", "getattr", "globals", "vars")  # of a function that nothing mentions
_NOT_OPERATORS = ("__init__", "__new__", "__call__")
_LONGEST_CHAIN = 12


class Defined(NamedTuple):
    tree: Tree
    node: FunctionNode | ast.Lambda
    is_wrapped: bool = False  # so an argument's position tells nothing


# A function of the user's, the dotted name of a library's, or None for one that is computed.
Callee: TypeAlias = Defined | str | None


class Callees:
    def __init__(self, trees: Mapping[str, Tree], exports: Callable[[str, str], object]) -> None:
        self.trees = trees
        self._exports = exports
        self._defs = [
            (f, t) for t in trees.values() for f in t.functions if isinstance(f, FUNCTIONS)
        ]
        self._running: dict[bool, set[ast.AST]] = {}  # see `may_run`

    def of(self, tree: Tree, node: ast.expr, depth: int = 0) -> list[Callee]:
        """All that the expression may stand for. Nothing is known by its spelling alone."""
        if depth > _LONGEST_CHAIN:
            return [None]
        if isinstance(node, ast.Name):
            scope = tree.scope_of(node)
            if isinstance(scope, ast.ClassDef) and node.id in tree.bindings(scope):
                return [None]
            found = self._named(tree, tree.owner(node.id, scope), node.id, depth)
            return found or [f"builtins.{node.id}"]
        if isinstance(node, ast.Attribute):
            owners = self.of(tree, node.value, depth + 1)
            return [each for owner in owners for each in self._member(owner, node.attr, depth)]
        if isinstance(node, ast.Call):
            makers = self.of(tree, node.func, depth + 1)
            return [each for maker in makers for each in self._made(tree, node, maker, depth)]
        if isinstance(node, ast.Lambda):
            return [Defined(tree, node)]
        is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
        return ["builtins.str" if is_text else None]

    def _made(self, tree: Tree, call: ast.Call, maker: Callee, depth: int) -> list[Callee]:
        if maker in WRAPPERS and call.args and not isinstance(call.args[0], ast.Constant):
            return [*map(wrapped, self.of(tree, call.args[0], depth + 1))]
        is_bound = isinstance(call.func, ast.Attribute) and call.func.attr == "bind"
        # What these make changes no argument, any more than they do.
        is_known = isinstance(maker, str) and maker.startswith(("qtypes.", "logging.getLogger"))
        return [maker if is_known or (is_bound and isinstance(maker, Defined)) else None]

    def _member(self, owner: Callee, name: str, depth: int) -> list[Callee]:
        if not isinstance(owner, str):
            return [wrapped(owner) if name == "bind" else None]
        if owner not in self.trees or f"{owner}.{name}" in self.trees:
            return [f"{owner}.{name}"]
        tree = self.trees[owner]
        return self._named(tree, tree.root, name, depth) or [None]

    def _named(self, tree: Tree, scope: ast.AST, name: str, depth: int) -> list[Callee]:
        if name in tree.reassigned or depth > _LONGEST_CHAIN:
            return [None]
        bindings = tree.bindings(scope)
        found = [each for b in bindings.get(name, ()) for each in self._bound(tree, b, depth + 1)]
        for star in bindings.get("*", ()):
            if self._exports(star.source, name):
                found += self._member(star.source, name, depth + 1)
        return found

    def _bound(self, tree: Tree, binding: Binding, depth: int) -> list[Callee]:
        statement, alias = binding.statement, binding.alias
        if alias and isinstance(statement, ast.ImportFrom):
            return self._member(binding.source, alias.name, depth)
        if alias and isinstance(statement, ast.Import):
            return [tree.imported(statement, alias)]
        if isinstance(statement, FUNCTIONS):
            is_plain = all(self._is_quantum(tree, each, depth) for each in statement.decorator_list)
            return [Defined(tree, statement) if is_plain else None]
        if isinstance(statement, (ast.Assign, ast.AnnAssign)) and statement.value:
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            if all(isinstance(each, ast.Name) for each in targets):
                return self.of(tree, statement.value, depth)
        return [None]

    def _is_quantum(self, tree: Tree, decorator: ast.expr, depth: int = 0) -> bool:
        name = decorator.func if isinstance(decorator, ast.Call) else decorator
        return set(self.of(tree, name, depth)) == {"qtypes.quantum"}

    def is_program(self, tree: Tree, node: ast.AST) -> bool:
        """Whether it is a def whose body runs only when it is traced."""
        last = node.decorator_list[-1:] if isinstance(node, ast.FunctionDef) else []
        return any(self._is_quantum(tree, each) for each in last)

    def is_library_method(self, callee: ast.expr, names: Container[str]) -> bool:
        """Whether it is a method of one of these names, which the user defines nowhere."""
        if not isinstance(callee, ast.Attribute) or callee.attr not in names:
            return False
        name = callee.attr
        return all(node.name != name for node, _ in self._defs) and not any(
            name in tree.names
            or any(type(each.ctx) is not ast.Load for each in tree.attributes.get(name, ()))
            for tree in self.trees.values()
        )

    def used_as_values(self, tree: Tree) -> Iterator[Defined]:
        """The functions that a computed callee may be."""
        for node in tree.functions:
            scope = tree.scope_of(node)
            if isinstance(node, ast.Lambda) or isinstance(scope, ast.ClassDef):
                yield Defined(tree, node, True)
                continue
            uses = tree.uses(node.name, scope)
            is_passed = any(getattr(tree.parents[each], "func", None) is not each for each in uses)
            if is_passed or (node.decorator_list and not self.is_program(tree, node)):
                yield Defined(tree, node, True)

    @cached_property
    def operators(self) -> list[Defined]:
        """The user's special methods, which an operand may be passed to."""
        special = ((node, tree) for node, tree in self._defs if node.name.startswith("__"))
        return [Defined(tree, node) for node, tree in special if node.name not in _NOT_OPERATORS]

    @cached_property
    def _programs(self) -> dict[FunctionNode, Tree]:
        return {node: tree for node, tree in self._defs if self.is_program(tree, node)}

    def may_run(self, node: ast.AST, with_programs: bool) -> bool:
        """Whether it may run before a program is traced or, `with_programs`, while one is."""
        if with_programs not in self._running:
            scopes: list[ast.Module | FunctionNode] = [tree.root for tree in self.trees.values()]
            for program, tree in self._programs.items():  # the functions that make it must run
                around = [f for f, _ in tree.ancestors(program) if isinstance(f, FUNCTIONS)]
                if with_programs:
                    scopes += program, *around
                elif self._programs.keys().isdisjoint(around):
                    scopes += around
            self._running[with_programs] = self.run_by(s for each in scopes for s in each.body)
        return node in self._running[with_programs]

    def run_by(self, statements: Iterable[ast.stmt]) -> set[ast.AST]:
        """The nodes that may run with these. A plain function may, once mentioned or decorated."""
        waiting: dict[str, list[ast.stmt]] = {}
        for node, tree in self._defs:
            if node not in self._programs:
                waiting.setdefault(node.name, []).extend(node.body)
                if isinstance(scope := tree.scope_of(node), ast.ClassDef):
                    waiting.setdefault(scope.name, []).extend(node.body)
        reached: set[ast.AST] = set()
        pending: list[ast.AST] = [*statements]
        while pending:
            if (each := pending.pop()) in reached:
                continue
            reached.add(each)
            name = each.name if isinstance(each, ast.alias) and each.asname else last_name(each)
            if isinstance(each, DEFINITIONS) and each.decorator_list and each not in self._programs:
                name = each.name
            for woken in [*waiting] if name in _FINDERS else [name]:
                pending += waiting.pop(woken, ())
            pending += heading(each) if isinstance(each, FUNCTIONS) else ast.iter_child_nodes(each)
        return reached


def wrapped(callee: Callee) -> Callee:
    if isinstance(callee, str):
        return callee if callee.startswith("qtypes.") else None
    return callee and callee._replace(is_wrapped=True)
