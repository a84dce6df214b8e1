"""One module's syntax tree, with Python's rules of scope: where each name is bound and used."""

from __future__ import annotations

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any, TypeAlias, TypeVar

FunctionNode: TypeAlias = ast.FunctionDef | ast.AsyncFunctionDef
ImportNode: TypeAlias = ast.Import | ast.ImportFrom
_Item = TypeVar("_Item")

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
DEFINITIONS = (*FUNCTIONS, ast.ClassDef)
COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)

_ASSIGNMENTS = ("Assign", "AnnAssign", "TypeAlias")  # by name, as the last is new in Python 3.12
_LEAVES = {ast.Name, ast.Constant}
_MODULES_KEPT = 256


@dataclass(frozen=True)
class Binding:
    """One place that gives a name a value. Without a `statement`, the value is not followed."""

    line: int
    statement: ast.stmt | None = None
    alias: ast.alias | None = None
    source: str = ""  # the module of a `from ... import`


class Tree:
    def __init__(self, module: str, is_package: bool, text: str) -> None:
        self.module = module
        self.root = ast.parse(text)
        self._is_package = is_package
        self._bindings: dict[ast.AST, dict[str, list[Binding]]] = {}
        self.parents, by_kind = _index(self.root)

        def every(*kinds: type) -> list[Any]:
            return [node for kind in kinds for node in by_kind[kind]]

        self.names: dict[str, list[ast.Name]] = _grouped((n.id, n) for n in every(ast.Name))
        self.attributes: dict[str, list[ast.Attribute]] = _grouped(
            (n.attr, n) for n in every(ast.Attribute)
        )
        self.strings = {n.value: n for n in every(ast.Constant) if isinstance(n.value, str)}
        self.imports: list[ImportNode] = every(ast.Import, ast.ImportFrom)
        aliases = (alias for each in self.imports for alias in each.names)
        self._renamed = _grouped((each.name, each.asname) for each in aliases if each.asname)
        self.functions: list[FunctionNode | ast.Lambda] = every(*FUNCTIONS, ast.Lambda)
        self.generators = {self.scope_of(each) for each in every(ast.Yield, ast.YieldFrom)}
        self._comprehensions = every(*COMPREHENSIONS)
        self._declarations = every(ast.Global, ast.Nonlocal)
        self._has_walrus = bool(every(ast.NamedExpr))
        bare = (each.target for each in every(ast.AnnAssign) if not each.value)  # as in `x: int`
        self._annotated = [each for each in bare if isinstance(each, ast.Name)]

    @cached_property
    def reassigned(self) -> set[str]:
        """Names that some function declares `global` or `nonlocal`."""
        return {name for each in self._declarations for name in each.names}

    def declared(self, scope: ast.AST, kind: type[ast.Global | ast.Nonlocal]) -> set[str]:
        own = (d for d in self._declarations if type(d) is kind and self.scope_of(d) is scope)
        return {name for each in own for name in each.names}

    def absolute(self, statement: ast.ImportFrom) -> str:
        if not statement.level:
            return statement.module or ""
        parts = self.module.split(".")
        kept = parts[: len(parts) - statement.level + self._is_package]
        return ".".join([*kept, *filter(None, [statement.module])])

    def imported(self, statement: ImportNode, alias: ast.alias) -> str:
        """The dotted name of what the import binds."""
        if isinstance(statement, ast.ImportFrom):
            return f"{self.absolute(statement)}.{alias.name}"
        return alias.name if alias.asname else bound_name(alias)

    @cached_property
    def modules_imported(self) -> set[str]:
        """With their packages, and with each `a.b` of a `from a import b`."""
        dotted = [self.module]
        for statement in self.imports:
            package = f"{self.absolute(statement)}." if type(statement) is ast.ImportFrom else ""
            dotted += (package + alias.name for alias in statement.names)
        return {name for each in dotted for name in accumulate(each.split("."), "{}.{}".format)}

    def ancestors(self, node: ast.AST) -> Iterator[tuple[ast.AST, ast.AST]]:
        """Each node around this one, innermost first, with its child that leads here."""
        while node is not self.root:
            yield self.parents[node], node
            node = self.parents[node]

    def scope_of(self, node: ast.AST) -> ast.AST:
        """The module, class, function or comprehension in which the node is evaluated."""
        first_clause = None  # its iterable is evaluated outside the comprehension
        for parent, child in self.ancestors(node):
            if isinstance(parent, ast.comprehension) and child is parent.iter:
                first_clause = parent
            elif isinstance(parent, COMPREHENSIONS):
                if parent.generators[0] is not first_clause:
                    return parent
            elif isinstance(parent, ast.Lambda):
                if child is parent.body:
                    return parent
            elif isinstance(parent, DEFINITIONS) and isinstance(child, ast.stmt):
                return parent
        return self.root

    def bindings(self, scope: ast.AST) -> dict[str, list[Binding]]:
        """Star imports are listed under `*`."""
        if scope not in self._bindings:
            found = self._bindings[scope] = _grouped(self._bound_by(scope))
            if isinstance(scope, FUNCTIONS):
                for each in (each for each in self._annotated if self.scope_of(each) is scope):
                    found.setdefault(each.id, [Binding(each.lineno)])
            if scope is not self.root:
                for name in self.declared(scope, ast.Global) | self.declared(scope, ast.Nonlocal):
                    found.pop(name, None)
        return self._bindings[scope]

    def _bound_by(self, scope: ast.AST) -> Iterator[tuple[str, Binding]]:
        if isinstance(scope, COMPREHENSIONS):
            yield from self.bindings_in(each.target for each in scope.generators)
            return
        if isinstance(scope, (*FUNCTIONS, ast.Lambda)):
            yield from ((each.arg, Binding(each.lineno)) for each in parameters_in(scope.args))
        yield from ((each.name, Binding(each.lineno)) for each in getattr(scope, "type_params", ()))
        assert isinstance(scope, (ast.Module, ast.Lambda, *DEFINITIONS))
        yield from self.bindings_in([scope.body] if isinstance(scope, ast.Lambda) else scope.body)

    def bindings_in(self, nodes: Iterable[ast.AST]) -> Iterator[tuple[str, Binding]]:
        """The names that the nodes bind in their own scope."""
        for node in nodes:
            if isinstance(node, ast.Name):
                if not isinstance(node.ctx, ast.Load):
                    yield node.id, Binding(node.lineno)
            elif isinstance(node, (*DEFINITIONS, ast.Lambda)):
                if self._has_walrus:
                    yield from self.bindings_in(heading(node))
                if not isinstance(node, ast.Lambda):
                    yield node.name, Binding(node.lineno, node)
            elif isinstance(node, (ast.Import, ast.ImportFrom)):
                source = self.absolute(node) if isinstance(node, ast.ImportFrom) else ""
                for each in node.names:
                    yield bound_name(each), Binding(node.lineno, node, each, source)
            elif isinstance(node, ast.AnnAssign) and node.value is None:
                yield from self.bindings_in([node.annotation])
            elif isinstance(node, ast.stmt) and type(node).__name__ in _ASSIGNMENTS:
                for child in ast.iter_child_nodes(node):
                    is_target = isinstance(getattr(child, "ctx", None), ast.Store)
                    for name, binding in self.bindings_in([child]):
                        yield name, Binding(node.lineno, node) if is_target else binding
            elif isinstance(node, ast.comprehension):  # only a walrus binds outside it
                yield from self.bindings_in([node.iter, *node.ifs])
            elif self._has_walrus or not isinstance(node, (ast.Expr, ast.Call)):
                if isinstance(node, (ast.ExceptHandler, ast.MatchAs, ast.MatchStar)) and node.name:
                    yield node.name, Binding(node.lineno)
                if isinstance(node, ast.MatchMapping) and node.rest:
                    yield node.rest, Binding(node.lineno)
                yield from self.bindings_in(ast.iter_child_nodes(node))

    def owner(self, name: str, scope: ast.AST) -> ast.AST:
        """The function, comprehension or module whose variable the name is. Classes are skipped."""
        while isinstance(scope, ast.ClassDef) or name not in self.bindings(scope):
            if scope is self.root or name in self.declared(scope, ast.Global):
                return self.root
            scope = self.scope_of(scope)
        return scope

    def uses(self, name: str, scope: ast.AST) -> Iterator[ast.Name]:
        """Every mention of one variable."""
        first, last = getattr(scope, "lineno", 0), getattr(scope, "end_lineno", None)
        for each in self.names.get(name, ()):
            is_near = last is None or first <= each.lineno <= last
            if is_near and self.owner(name, self.scope_of(each)) is scope:
                yield each

    def spellings(self, name: str) -> list[ast.expr]:
        """The names and attributes that may stand for something imported by this name."""
        names = (name, *self._renamed.get(name, ()))
        mentions = (node for each in names for node in self.names.get(each, ()))
        return [*mentions, *self.attributes.get(name, ())]

    def scopes_named(self, qualified_name: str) -> list[ast.AST]:
        return self._scopes_by_name.get(qualified_name, [])

    @cached_property
    def _scopes_by_name(self) -> dict[str, list[ast.AST]]:
        scopes = self.root, *self.functions, *self._comprehensions
        return _grouped((self.qualified_name(each), each) for each in scopes)

    def qualified_name(self, scope: ast.AST) -> str:
        if scope is self.root:
            return ""
        return f"{self.qualified_name(self.scope_of(scope))}.{getattr(scope, 'name', '')}"

    def _conditions(self, node: ast.AST) -> Iterator[tuple[ast.expr, bool]]:
        """The test of each `if` around the node, and whether it must hold for the node to run."""
        for parent, child in self.ancestors(node):
            if isinstance(parent, ast.If) and child is not parent.test:
                test, holds = parent.test, child in parent.body
                if isinstance(test, ast.UnaryOp) and isinstance(test.op, ast.Not):
                    test, holds = test.operand, not holds
                yield test, holds

    def is_only_for_typing(self, node: ast.AST) -> bool:
        """Whether it is under `if TYPE_CHECKING:` or `if False:`, and so never runs."""
        return any(
            not test.value
            if isinstance(test, ast.Constant)
            else test in self.spellings("TYPE_CHECKING")
            for test, holds in self._conditions(node)
            if holds
        )

    def is_only_for_scripts(self, node: ast.AST) -> bool:
        """Whether it is under `if __name__ == "__main__":`, and so does not run on import."""
        return any(
            type(test.ops[0]) is (ast.Eq if holds else ast.NotEq)
            and {*map(ast.unparse, (test.left, *test.comparators))} == {"__name__", "'__main__'"}
            for test, holds in self._conditions(node)
            if isinstance(test, ast.Compare)
        )

    def annotations_see(self, name: str, function: FunctionNode | ast.Lambda) -> bool:
        """Whether the name has its value by the time that the function is defined, and is in reach.

        An annotation kept as text sees only the module, and the scope of the definition itself.
        """
        scope = self.scope_of(function)
        owner = scope if name in self.bindings(scope) else self.owner(name, scope)
        bindings = self.bindings(owner).get(name) or self.bindings(owner).get("*")
        statements = [each.statement for each in bindings or ()]
        if owner is scope and all(not s or self._precedes(s, function) for s in statements):
            return True  # as nearly always, and quick to tell
        annotations = (each.annotation for each in parameters_in(function.args) if each.annotation)
        texts = (n.value for a in annotations for n in ast.walk(a) if isinstance(n, ast.Constant))
        is_text = "__future__.annotations" in self.modules_imported or any(
            name in str(each) for each in texts
        )
        if is_text and owner is not scope and owner is not self.root:
            return False
        around = (each for each, _ in self.ancestors(function) if isinstance(each, FUNCTIONS))
        is_later = next(around, owner) is not owner  # it waits for a call
        return not bindings or any(
            each.statement is None
            or self._precedes(each.statement, function)
            or (is_later and self.parents[each.statement] is owner)
            or (not is_text and (is_later or each.line < function.lineno))
            for each in bindings
        )

    def _precedes(self, statement: ast.stmt, node: ast.AST) -> bool:
        """Whether the statement has surely run by the time that the node does."""
        block, around = self.parents[statement], dict(self.ancestors(node))
        while isinstance(block, (ast.With, ast.Try)) and block not in around:
            statement, block = block, self.parents[block]
        arms = filter(None, (getattr(block, arm, None) for arm in ("body", "orelse", "finalbody")))
        first, second = _start(statement), _start(around.get(block))
        return any(_start(arm[0]) <= first < second <= _start(arm[-1]) for arm in arms)


def _grouped(pairs: Iterable[tuple[str, _Item]]) -> dict[str, list[_Item]]:
    groups: dict[str, list[_Item]] = {}
    for key, item in pairs:
        groups.setdefault(key, []).append(item)
    return groups


def _index(root: ast.AST) -> tuple[dict[ast.AST, ast.AST], defaultdict[type, list[Any]]]:
    """Each node's parent, and the nodes of each class. `ast.walk` takes three times as long."""
    parents: dict[ast.AST, ast.AST] = {}
    by_kind: defaultdict[type, list[Any]] = defaultdict(list)
    nodes = [root]
    for node in nodes:
        by_kind[type(node)].append(node)
        for field in () if type(node) in _LEAVES else node._fields:
            value = getattr(node, field, None)
            for child in value if type(value) is list else (value,):
                if isinstance(child, ast.AST):
                    parents[child] = node
                    nodes.append(child)
    return parents, by_kind


parsed = lru_cache(_MODULES_KEPT)(Tree)  # a module is read again for each one that imports it


def _start(node: ast.AST | None) -> tuple[int, int]:
    return getattr(node, "lineno", 0), getattr(node, "col_offset", 0)


def last_name(node: ast.AST) -> str:
    return node.attr if isinstance(node, ast.Attribute) else getattr(node, "id", "")


def bound_name(alias: ast.alias) -> str:
    return alias.asname or alias.name.partition(".")[0]


def first_line(node: ast.stmt | ast.expr) -> int:
    decorators = node.decorator_list if isinstance(node, DEFINITIONS) else []
    return decorators[0].lineno if decorators else node.lineno


def parameters_in(listed: ast.arguments) -> list[ast.arg]:
    every = *listed.posonlyargs, *listed.args, listed.vararg, *listed.kwonlyargs, listed.kwarg
    return [each for each in every if each is not None]


def annotation_text(parameter: ast.arg) -> str:
    return ast.unparse(parameter.annotation) if parameter.annotation else ""


def default_nodes(listed: ast.arguments) -> Iterator[tuple[str, ast.expr]]:
    positional = [*listed.posonlyargs, *listed.args]
    with_defaults = positional[len(positional) - len(listed.defaults) :]
    pairs = zip([*with_defaults, *listed.kwonlyargs], [*listed.defaults, *listed.kw_defaults])
    return ((each.arg, default) for each, default in pairs if default is not None)


def heading(node: FunctionNode | ast.ClassDef | ast.Lambda) -> list[ast.AST]:
    """What runs where the definition stands: decorators, defaults, annotations and bases."""
    body = node.body if isinstance(node, ast.Lambda) else None
    children = ast.iter_child_nodes(node)
    return [each for each in children if each is not body and not isinstance(each, ast.stmt)]
