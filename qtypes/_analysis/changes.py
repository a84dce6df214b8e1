"""Escape analysis: whether a variable's value may be changed, told from the syntax of modules.

The value is followed into every variable, container, view, parameter and result that it can reach,
in any order of statements. A use that is not known to be harmless counts as a change.
"""

from __future__ import annotations

import ast
import glob
from collections.abc import Callable, Iterable, Iterator
from fnmatch import fnmatchcase
from itertools import product
from typing import Any, TypeAlias

import qtypes._analysis.effects as effects
from qtypes._analysis.access_paths import CONSTANT, ITEM, RESULT, VALUE, WATCHED, AccessPath
from qtypes._analysis.callees import WRAPPERS, Callee, Callees, Defined, wrapped
from qtypes._analysis.syntax import (
    COMPREHENSIONS,
    FUNCTIONS,
    Tree,
    annotation_text,
    bound_name,
    default_nodes,
    last_name,
    parameters_in,
)

_Slot: TypeAlias = int | str | None  # an argument's position or keyword, if that is known

_LONGEST_PATH = 10
_MOST_MODULES_IN_A_PATH = 4  # modules that import each other lead round without end
# What these do with a child is harmless, unless `_step` has a case for it.
_INSPECTING = (
    *(ast.Expr, ast.If, ast.While, ast.Assert, ast.Compare, ast.UnaryOp, ast.FormattedValue),
    *(ast.Slice, ast.arg, ast.AnnAssign, ast.For, ast.comprehension, ast.Subscript),
)
_FUNCTION_PARTS = ("__code__", "__defaults__", "__kwdefaults__")
_INSIDES = (*_FUNCTION_PARTS, "__closure__")
_SCALARS = ("Qbit", "Bit", "Angle", "list[Qbit]", "bool", "int", "float", "str")


class Changed(Exception):
    def __init__(self, tree: Tree, node: ast.AST) -> None:
        self.module = tree.module
        self.line: int = getattr(node, "lineno", 0)


class EscapeAnalysis:
    """One search."""

    def __init__(self, callees: Callees, is_watched: Callable[[Tree], bool]) -> None:
        self._callees = callees
        self._is_watched = is_watched  # whether an edit to the module would be noticed
        self._seen: set[object] = set()
        self._pending: list[tuple[Tree, ast.AST, AccessPath]] = []

    def search(self, module: str, scope: str, name: str, paths: list[AccessPath]) -> None:
        """Raises Changed. `scope` is the qualified name of the variable's function, if any."""
        tree = self._callees.trees.get(module)
        if not scope:
            self._export(module, AccessPath((WATCHED + name,), CONSTANT))
        if tree is not None:
            for inside in (each for key in _INSIDES for each in tree.attributes.get(key, ())):
                if last_name(inside.value) == name:
                    raise Changed(tree, inside)
            for key in _FUNCTION_PARTS if tree.scopes_named(f"{scope}.{name}") else ():
                stores = (n for n in tree.attributes.get(key, ()) if type(n.ctx) is not ast.Load)
                if store := next(stores, tree.strings.get(key)):
                    raise Changed(tree, store)
            owners = tree.scopes_named(scope)
            if paths and not owners:  # a class's variable, which any instance may change
                raise Changed(tree, tree.root)
            for owner, path in product(owners, paths):
                self._variable(tree, owner, name, path)
        while self._pending:
            self._step(*self._pending.pop())

    def _step(self, tree: Tree, node: ast.AST, path: AccessPath) -> None:
        """Takes the node's value on, to wherever its parent puts it."""
        parent = tree.parents[node]
        if len(path.steps) > _LONGEST_PATH:
            raise Changed(tree, node)
        if isinstance(parent, (ast.BinOp, ast.Compare, ast.Subscript)):
            for method in self._callees.operators:
                self._enter(method, 1, path)
        match parent:
            case ast.Assign():
                for target in parent.targets:
                    self._assign(tree, target, path)
            case ast.AnnAssign() if node is parent.value:
                self._assign(tree, parent.target, path)
            case ast.AugAssign():
                if node is parent.target and path.is_direct:
                    raise Changed(tree, node)
                for each in path.copied() if node is parent.value else ():
                    self._escape(tree, node)  # the target may have other names
                    self._assign(tree, parent.target, each)
            case ast.NamedExpr():
                self._assign(tree, parent.target, path)
                self._give(tree, parent, [path])
            case ast.For() | ast.comprehension() if node is parent.iter:
                for item in path.iterated():
                    self._assign(tree, parent.target, item)
            case ast.arguments():
                name = next(name for name, default in default_nodes(parent) if default is node)
                self._variable(tree, tree.parents[parent], name, path)
            case ast.Subscript() if node is not parent.slice:
                self._subscript(tree, parent, path)
            case ast.Attribute():
                self._attribute(tree, parent, path)
            case ast.Return():
                self._return(tree, node, path)
            case ast.Yield():
                self._return(tree, node, path.within(ITEM))
            case ast.Call() if node is parent.func:
                self._give(tree, parent, [path.rest] if path.step == RESULT else [])
            case ast.Call():
                for callee in self._callees.of(tree, parent.func):
                    if isinstance(callee, str):
                        self._to_library(tree, parent, callee, _slot(parent, node), path)
                    else:
                        self._to_function(tree, parent, callee, _slot(parent, node), path)
            case _ if (paths := _paths_from(parent, node, path)) is not None:
                self._give(tree, parent, paths)
            case _:
                self._escape(tree, node)

    def _is_new(self, *key: object) -> bool:
        is_new = key not in self._seen
        self._seen.add(key)
        return is_new

    def _give(self, tree: Tree, node: ast.AST, paths: Iterable[AccessPath], *steps: str) -> None:
        """The node's value holds the start of each path, at the end of these steps."""
        for path in (each.within(*steps) for each in paths if each.matters):
            if self._is_new(node, path):
                self._pending.append((tree, node, path))

    def _escape(self, tree: Tree, node: ast.AST, with_programs: bool = False) -> None:
        """The value escapes. In a program, the interpreter sees what becomes of it."""
        if self._callees.may_run(node, with_programs):
            raise Changed(tree, node)

    def _variable(self, tree: Tree, scope: ast.AST, name: str, path: AccessPath) -> None:
        if not path.matters or not self._is_new(scope, name, path):
            return
        for use in tree.uses(name, scope):
            if isinstance(use.ctx, ast.Load) or isinstance(tree.parents[use], ast.AugAssign):
                self._give(tree, use, [path])
        if scope is tree.root:
            self._export(tree.module, path.within(f".{name}"))
        for call in self._calls(tree, "builtins.locals", "builtins.vars"):
            if not call.args and tree.scope_of(call) is scope is not tree.root:
                self._give(tree, call, [path], VALUE)

    def _calls(self, tree: Tree, *functions: str) -> Iterator[ast.Call]:
        for node in self._mentions(tree, *functions):
            call = tree.parents[node]
            if isinstance(call, ast.Call) and call.func is node:
                yield call
            else:
                self._escape(tree, node)

    def _mentions(self, tree: Tree, *dotted: str) -> Iterator[ast.expr]:
        for each in dotted:
            for node in tree.spellings(each.rpartition(".")[2]):
                if each in self._callees.of(tree, node):
                    yield node

    def _export(self, module: str, path: AccessPath) -> None:
        """Follows a global through every way of getting at its module."""
        modules = sum(step[0] in (".", WATCHED) for step in path.steps)
        if modules > _MOST_MODULES_IN_A_PATH or not self._is_new(module, path):
            return
        for tree in self._callees.trees.values():
            self._import(tree, module, path)
            for node in self._reflections(tree, module, path.global_name):
                self._give(tree, node, [path])

    def _import(self, tree: Tree, module: str, path: AccessPath) -> None:
        parts = [*module.split("."), path.global_name]
        whole = path.within(*(f".{part}" for part in parts[:-1]))
        for statement in tree.imports:
            for alias in statement.names:
                taken, name = tree.imported(statement, alias).split("."), bound_name(alias)
                if name == "*" and len(taken) <= len(parts):
                    taken[-1] = name = parts[len(taken) - 1]
                elif taken[0] == "__main__" and "." not in module:
                    taken[0] = module
                if taken == parts[: len(taken)]:
                    inner = AccessPath(whole.steps[len(taken) :], path.dimensions)
                    self._store(tree, statement, name, inner)

    def _reflections(self, tree: Tree, module: str, name: str) -> Iterator[ast.AST]:
        """The expressions that may give the module, or the dict of its globals, with no import."""
        text = tree.strings.get(f"{module}.{name}")  # as `mock.patch` and `monkeypatch` take it
        if text and "patch" in ast.unparse(getattr(tree.parents[text], "func", text)):
            self._escape(tree, text)
        if module in self._callees.trees:
            for attribute in ("__globals__", "f_globals", "f_locals"):
                yield from tree.attributes.get(attribute, ())
        if module == "builtins":
            yield from tree.names.get("__builtins__", ())
        if tree.module == module:
            yield from self._calls(tree, "builtins.globals")
            for call in self._calls(tree, "builtins.locals", "builtins.vars"):
                if not call.args and tree.scope_of(call) is tree.root:
                    yield call
            for call in self._calls(tree, "builtins.exec", "builtins.eval"):
                has_own_globals = any(type(each) is not ast.Constant for each in call.args[1:2])
                code = call.args[0] if call.args and not has_own_globals else None
                if code and (not isinstance(code, ast.Constant) or name in str(code.value)):
                    self._escape(tree, call, with_programs=True)
        yield from self._lookups(tree, module)

    def _lookups(self, tree: Tree, module: str) -> Iterator[ast.AST]:
        """The expressions that may find the module by its name."""
        finders = "importlib.import_module", "builtins.__import__", "inspect.getmodule"
        keyed: list[tuple[ast.AST, list[ast.expr]]] = [
            (call, call.args[:1]) for call in self._calls(tree, *finders)
        ]
        for table in self._mentions(tree, "sys.modules"):
            use = tree.parents[table]
            outer = tree.parents[use]
            if isinstance(use, ast.Subscript):
                keyed.append((use, [use.slice]))
            elif last_name(use) in ("get", "pop") and isinstance(outer, ast.Call):
                keyed.append((outer, outer.args[:1]))
            elif last_name(use) in ("values", "items") and module in self._callees.trees:
                self._escape(tree, use)
        for node, keys in keyed:
            is_own = [*map(last_name, keys)] == ["__name__"]
            if tree.module == module if is_own else all(_may_spell(key, module) for key in keys):
                yield node

    def _store(self, tree: Tree, node: ast.AST, name: str, path: AccessPath) -> None:
        scope = tree.scope_of(node)
        if isinstance(scope, ast.ClassDef) and path.matters:
            self._escape(tree, node)
        self._variable(tree, tree.owner(name, scope), name, path)

    def _assign(self, tree: Tree, target: ast.expr, path: AccessPath) -> None:
        if isinstance(target, ast.Name):
            self._store(tree, target, target.id, path)
        elif isinstance(target, (ast.Tuple, ast.List)):
            is_placed = path.step.isdigit() and not _has_star(target.elts)
            parts = target.elts[int(path.step) :][:1] if is_placed else target.elts
            for part, item in ((part, item) for part in parts for item in path.iterated()):
                if isinstance(part, ast.Starred):
                    self._assign(tree, part.value, item.within(ITEM))
                else:
                    self._assign(tree, part, item)
        elif path.matters:
            self._escape(tree, target)
            if isinstance(target, ast.Subscript):
                for step in (ITEM, VALUE):
                    self._assign(tree, target.value, path.within(step))

    def _subscript(self, tree: Tree, parent: ast.Subscript, path: AccessPath) -> None:
        index = parent.slice
        if path.global_name and not _may_spell(index, path.global_name):
            return
        if not isinstance(parent.ctx, ast.Load):
            if path.is_direct:
                raise Changed(tree, parent)
            if not isinstance(tree.parents[parent], ast.AugAssign):
                return
        is_array = not path.steps and path.dimensions > 0
        indices = index.elts if is_array and isinstance(index, ast.Tuple) else [index]
        if not indices or not all(self._is_number(tree, each) for each in indices):
            self._give(tree, parent, [path] if is_array else path.copied())
        elif is_array:
            left = path.dimensions - len(indices)
            self._give(tree, parent, [AccessPath((), left)] if left > 0 else [])
            return
        position = index.value if isinstance(index, ast.Constant) else None
        is_elsewhere = path.step.isdigit() and position not in (None, int(path.step))
        if not isinstance(index, ast.Slice) and not is_elsewhere:
            self._give(tree, parent, path.indexed())

    def _is_number(self, tree: Tree, index: ast.expr) -> bool:
        """Whether the index surely picks one item, where a slice or `...` would give a view."""
        if isinstance(index, ast.Constant):
            return index.value not in (None, ...)
        if isinstance(index, ast.Call):
            return effects.COUNTERS.issuperset(self._callees.of(tree, index.func))
        if not isinstance(index, ast.Name):
            return isinstance(index, ast.UnaryOp) or (
                isinstance(index, ast.BinOp)
                and any(self._is_number(tree, each) for each in (index.left, index.right))
            )
        scope = tree.owner(index.id, tree.scope_of(index))
        listed = parameters_in(scope.args) if isinstance(scope, (*FUNCTIONS, ast.Lambda)) else []
        sure = [annotation_text(each) == "int" for each in listed if each.arg == index.id]
        for use in tree.uses(index.id, scope):
            if isinstance(use.ctx, ast.Store):
                sure.append(self._counts(tree, use))
        return bool(sure) and all(sure)

    def _counts(self, tree: Tree, target: ast.expr) -> bool:
        """Whether the target is given a whole number."""
        parent, counter = tree.parents[target], "builtins.range"
        if isinstance(parent, ast.Tuple) and parent.elts[0] is target:
            parent, counter = tree.parents[parent], "builtins.enumerate"
        source = getattr(parent, "iter", None)
        if isinstance(source, ast.Call):
            return self._callees.of(tree, source.func) == [counter]
        value = getattr(parent, "value", None)
        if isinstance(value, ast.Call):
            return self._is_number(tree, value)
        return isinstance(getattr(value, "value", None), int)

    def _attribute(self, tree: Tree, parent: ast.Attribute, path: AccessPath) -> None:
        name, is_read = parent.attr, isinstance(parent.ctx, ast.Load)
        if name == path.global_name:
            if not is_read and path.step[0] == WATCHED:
                raise Changed(tree, parent)
            if is_read or isinstance(tree.parents[parent], ast.AugAssign):
                self._give(tree, parent, [path.rest])
        elif path.global_name and name == "__dict__":
            self._give(tree, parent, [path])
        elif path.global_name and not _may_reach(tree, parent, path.global_name):
            return
        elif is_read and (paths := path.attribute(name)) is not None:
            self._give(tree, parent, paths)
        elif not path.steps or (path.step[0] == WATCHED and _may_write(tree, parent, path)):
            raise Changed(tree, parent)
        elif not path.global_name:
            self._escape(tree, parent)

    def _return(self, tree: Tree, node: ast.AST, path: AccessPath) -> None:
        function = tree.scope_of(node)
        if not isinstance(function, FUNCTIONS):
            self._give(tree, function, [path], RESULT)
            return
        if function.decorator_list and not self._callees.is_program(tree, function):
            self._escape(tree, node)
        if isinstance(tree.scope_of(function), ast.ClassDef):
            self._escape(tree, node)
            for each in self._callees.trees.values():
                for method in each.attributes.get(function.name, ()):
                    self._give(each, method, [path], RESULT)
        else:
            self._store(tree, function, function.name, path.within(RESULT))

    def _to_function(
        self, tree: Tree, call: ast.Call, callee: Callee, slot: _Slot, path: AccessPath
    ) -> None:
        if isinstance(callee, Defined) and (callee.tree is tree or self._is_watched(callee.tree)):
            self._enter(callee, slot, path)
        elif isinstance(callee, str):
            if not _inspects(callee):
                self._to_unknown_library(tree, call, callee)
        elif self._callees.is_library_method(call.func, effects.INSPECTING_METHODS):
            if last_name(call.func) == "bind":  # which program gets the value is not known
                for home in self._callees.trees.values():
                    for node in home.functions:
                        self._enter(Defined(home, node), slot, path)
        else:
            self._escape(tree, call)
            if isinstance(call.func, ast.Attribute):  # it may be `append` or `extend`
                for each in (path.within(ITEM), path.within(VALUE), *path.copied()):
                    self._assign(tree, call.func.value, each)
            if self._is_new(tree, slot, path):
                for changer in (each for name in effects.CHANGERS for each in tree.spellings(name)):
                    if getattr(tree.parents[changer], "func", None) is not changer:
                        self._escape(tree, call, with_programs=True)
                for function in self._callees.used_as_values(tree):
                    self._enter(function, slot, path)

    def _to_unknown_library(self, tree: Tree, call: ast.Call, callee: str) -> None:
        if callee.endswith(effects.CHANGERS):
            raise Changed(tree, call)
        self._escape(tree, call, with_programs=True)

    def _enter(self, function: Defined, slot: _Slot, path: AccessPath) -> None:
        if isinstance(function.node, FUNCTIONS):  # another may have been put in its place
            watched = AccessPath((WATCHED + function.node.name,), CONSTANT)
            self._export(function.tree.module, watched)
        listed = function.node.args
        every = parameters_in(listed)
        if isinstance(slot, str):
            named = [each for each in (*listed.args, *listed.kwonlyargs) if each.arg == slot]
            takers = named or [each for each in every if each is listed.kwarg]
        elif slot is None or function.is_wrapped:
            takers = [each for each in every if annotation_text(each) not in _SCALARS]
        else:
            placed = [*listed.posonlyargs, *listed.args][slot : slot + 1]
            takers = placed or [each for each in every if each is listed.vararg]
        for each in takers:
            steps = [ITEM] if each is listed.vararg else [VALUE] if each is listed.kwarg else []
            self._variable(function.tree, function.node, each.arg, path.within(*steps))

    def _to_library(
        self, tree: Tree, call: ast.Call, callee: str, slot: _Slot, path: AccessPath
    ) -> None:
        items = [each for each in path.iterated() if each.matters]
        short = callee.removeprefix("builtins.")
        if short in ("map", "filter", "functools.reduce") and slot != 0:
            is_start = short == "functools.reduce" and slot != 1
            self._call_back(tree, call, call.args[:1], [path] if is_start else items)
        if short in ("sorted", "min", "max"):
            keys = [each.value for each in call.keywords if each.arg == "key"]
            self._call_back(tree, call, keys, items if len(call.args) == 1 else [path])
        if (callee in WRAPPERS and slot == 0) or callee in effects.IDENTITIES:
            self._give(tree, call, [path])
        elif callee == "functools.partial":
            for each in self._callees.of(tree, call.args[0]):
                self._to_function(tree, call, wrapped(each), slot, path)
        elif short in ("map", "functools.reduce"):
            results = [path.rest] if slot == 0 and path.step == RESULT else []
            if short == "map":
                self._give(tree, call, results, ITEM)
            else:
                self._give(tree, call, [*results, *items, *([path] if slot == 2 else [])])
        elif callee in effects.COPIERS:
            self._give(tree, call, items, ITEM)
        elif callee in effects.GROUPERS:
            place = {"enumerate": "1", "zip": ITEM if slot is None else str(slot)}.get(short, ITEM)
            self._give(tree, call, items, ITEM, place)
        elif callee in effects.PICKERS:
            is_source = slot == 0 and (len(call.args) == 1 or short == "next")
            self._give(tree, call, items if is_source else [path, *items])
        elif short == "sum":
            joined = [copy for each in items for copy in each.copied()]
            self._give(tree, call, joined if slot == 0 else [path])
        elif short == "dict":
            values = [value for pair in items for value in pair.iterated()]
            self._give(tree, call, values if slot == 0 else [path], VALUE)
            self._give(tree, call, path.copied() if slot == 0 else [])
        elif short in ("getattr", "setattr", "delattr") and slot == 0 and path.global_name:
            if len(call.args) < 2 or _may_spell(call.args[1], path.global_name):
                if short != "getattr" and path.step[0] == WATCHED:
                    raise Changed(tree, call)
                self._give(tree, call, [path.rest])
        elif not _inspects(callee, slot) and not self._copies_numbers(tree, call, callee):
            self._to_unknown_library(tree, call, callee)

    def _call_back(
        self, tree: Tree, call: ast.Call, functions: Iterable[ast.expr], paths: list[AccessPath]
    ) -> None:
        for callee in (each for node in functions for each in self._callees.of(tree, node)):
            for path in paths:
                if callee in effects.COPIERS:
                    self._give(tree, call, path.iterated(), ITEM, ITEM)
                elif callee != "builtins.sum":
                    self._to_function(tree, call, callee, None, path)

    def _copies_numbers(self, tree: Tree, call: ast.Call, callee: str) -> bool:
        """`array` shares its argument if told not to copy, and the items if they are objects."""
        options = [*call.args[1:], *(each.value for each in call.keywords)]
        kinds = (str(kind) for each in options for kind in self._callees.of(tree, each))
        numbers = "builtins.complex", "builtins.float", "builtins.int", "numpy."
        is_numeric = all(kind.startswith(numbers) and "object" not in kind for kind in kinds)
        return callee == "numpy.array" and is_numeric


def _paths_from(parent: ast.AST, node: Any, path: AccessPath) -> list[AccessPath] | None:
    """The paths from the value of the node's parent, or None if the parent's kind is not known."""
    match parent:
        case ast.BoolOp() | ast.IfExp() | ast.Await():
            return [] if node is getattr(parent, "test", None) else [path]
        case ast.BinOp():
            return path.copied()
        case ast.Starred():
            return path.iterated()
        case ast.keyword():
            return [path] if parent.arg else path.indexed()
        case ast.Lambda():
            return [path.within(RESULT)]
        case ast.Tuple(items) if not _has_star(items):
            return [path.within(str(items.index(node)))]
        case ast.Dict(keys, values) if node in values:
            return [path.within(VALUE)] if keys[values.index(node)] else path.copied()
        case ast.DictComp() if node is parent.value:
            return [path.within(VALUE)]
    if isinstance(parent, (ast.List, ast.Tuple, ast.Set, ast.Dict, *COMPREHENSIONS)):
        return [path.within(ITEM)]
    return [] if isinstance(parent, _INSPECTING) else None


def _inspects(callee: str, slot: _Slot = 0) -> bool:
    return (
        callee in effects.INSPECTORS
        or callee.startswith(effects.INSPECTING_MODULES)
        or (callee in effects.INSPECTORS_OF_FIRST and slot == 0)
        or (callee in effects.INSPECTORS_OF_TWO and slot in (0, 1))
    )


def _slot(call: ast.Call, argument: ast.AST) -> _Slot:
    if isinstance(argument, ast.keyword):
        return argument.arg
    position = next(index for index, each in enumerate(call.args) if each is argument)
    return None if _has_star(call.args[: position + 1]) else position


def _has_star(nodes: Iterable[ast.expr]) -> bool:
    return any(isinstance(each, ast.Starred) for each in nodes)


def _may_spell(text: ast.expr, name: str) -> bool:
    if isinstance(text, ast.Constant):
        return text.value == name
    if isinstance(text, ast.JoinedStr):
        parts = (glob.escape(str(p.value)) if type(p) is ast.Constant else "*" for p in text.values)
        return fnmatchcase(name, "".join(parts))
    return True


def _may_reach(tree: Tree, attribute: ast.Attribute, name: str) -> bool:
    """Whether an attribute of a module, or of its `globals()`, is a method that gets at a name."""
    call = tree.parents[attribute]
    if attribute.attr == "get" and isinstance(call, ast.Call):
        return any(_may_spell(key, name) for key in call.args[:1])
    return hasattr(dict, attribute.attr) and callable(getattr(dict, attribute.attr))


def _may_write(tree: Tree, method: ast.Attribute, path: AccessPath) -> bool:
    """Whether a method of `globals()` may assign or delete the watched global."""
    call = tree.parents[method]
    if method.attr != "update" or not isinstance(call, ast.Call):
        return True
    return bool(call.args) or any(each.arg in (None, path.global_name) for each in call.keywords)
