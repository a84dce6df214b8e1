"""The user's files as syntax trees, and where each name in them is bound."""

from __future__ import annotations

import ast
import hashlib
import os
import tokenize
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeAlias

from qtypes._ir.source import Site, Source
from qtypes.mypy_plugin._changes import Uses, modified_names, run_on_import, uses_in
from qtypes.mypy_plugin._values import Unfollowed

FunctionNode: TypeAlias = ast.FunctionDef | ast.AsyncFunctionDef
Question: TypeAlias = tuple[str, ...]  # see `Workspace.answer`

_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


class Finder(Protocol):
    """What the workspace needs to be told about modules."""

    def paths(self, module: str) -> tuple[str, str] | None:
        """The module's path, and the path to read: an editor may keep unsaved text elsewhere."""

    def exports(self, module: str, name: str) -> bool:
        """Whether `from module import *` may bind the name."""


@dataclass(frozen=True)
class Binding:
    """One place that gives a name a value. Without a `statement`, the value is not followed."""

    line: int
    statement: ast.stmt | None = None
    alias: ast.alias | None = None


class File:
    def __init__(self, module: str, path: str, readable: str) -> None:
        self.module = module
        self.is_package = os.path.basename(path) == "__init__.py"
        self._readable = readable
        self._stamp = _stamp(readable)
        with tokenize.open(readable) as stream:
            self.text = stream.read()
        self.source = Source(path, self.text)
        self.top = Namespace(self, ast.parse(self.text, path), None)

    @property
    def is_current(self) -> bool:
        return _stamp(self._readable) == self._stamp

    @cached_property
    def fingerprint(self) -> str:
        return digest(self.text)

    @cached_property
    def reassigned(self) -> set[str]:
        """Names that some function declares `global` or `nonlocal`."""
        if "global " not in self.text and "nonlocal " not in self.text:
            return set()
        nodes = ast.walk(self.top.node)
        return {x for n in nodes if isinstance(n, (ast.Global, ast.Nonlocal)) for x in n.names}

    @cached_property
    def may_yield(self) -> bool:
        return "yield" in self.text

    @cached_property
    def modified(self) -> set[str]:
        return modified_names([self.top.node])

    @cached_property
    def _run_on_import(self) -> list[tuple[int, ast.AST]]:
        assert isinstance(self.top.node, ast.Module)
        return list(run_on_import(self.top.node))

    @cached_property
    def uses(self) -> Uses:
        """What importing the file does with each name."""
        return uses_in(node for _, node in self._run_on_import)

    @cached_property
    def first_read(self) -> dict[str, int]:
        """The first line at which importing the file may read each name."""
        nodes = reversed(self._run_on_import)
        return {n.id: at for at, n in nodes if type(n) is ast.Name and type(n.ctx) is ast.Load}

    @cached_property
    def patched(self) -> set[str]:
        """The attributes that importing the file assigns, perhaps in another module."""
        attributes = (node for _, node in self._run_on_import if isinstance(node, ast.Attribute))
        stored = (each for each in attributes if not isinstance(each.ctx, ast.Load))
        return {each.attr for each in stored if getattr(each.value, "id", "") != "self"}

    def may_change(self, name: str, is_nested: bool) -> bool:
        """For a value that can be changed in place; `is_nested` if its items can too."""
        names = {name, *self._renamed.get(name, ())}
        exposed = self.uses.opened if is_nested else self.uses.lent
        return not (names.isdisjoint(self.modified) and names.isdisjoint(exposed))

    @cached_property
    def _renamed(self) -> dict[str, list[str]]:
        """What each name is imported as."""
        found: dict[str, list[str]] = {}
        for _, node in self._run_on_import:
            if isinstance(node, ast.alias) and node.asname:
                found.setdefault(node.name, []).append(node.asname)
        return found

    def is_settled(self, name: str, binding: Binding) -> bool:
        """Whether the binding is surely made, and before the name is first read."""
        is_sure = any(binding.statement is each for each in self.top.node.body)
        return is_sure and binding.line < self.first_read.get(name, binding.line + 1)

    def text_of(self, statement: ast.stmt) -> list[str]:
        start = first_line(statement) if isinstance(statement, _SCOPES) else statement.lineno
        return self.source.lines()[start - 1 : statement.end_lineno]

    def absolute(self, statement: ast.ImportFrom) -> str:
        if not statement.level:
            return statement.module or ""
        parts = self.module.split(".")
        kept = parts[: len(parts) - statement.level + self.is_package]
        return ".".join([*kept, *filter(None, [statement.module])])


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


def _stamp(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


class Namespace:
    """A module, class or function that is not run: each name is worked out from its binding."""

    def __init__(
        self, file: File, node: ast.Module | ast.ClassDef | FunctionNode, parent: Namespace | None
    ) -> None:
        self.file = file
        self.node = node
        self.parent = parent

    @property
    def enclosing(self) -> Namespace:
        """What the functions defined here see: a class hides its names from them."""
        is_class = isinstance(self.node, ast.ClassDef)
        return self.parent.enclosing if self.parent and is_class else self

    @cached_property
    def bindings(self) -> dict[str, list[Binding]]:
        """Star imports are listed under `*`."""
        found: dict[str, list[Binding]] = {}
        if isinstance(self.node, (ast.FunctionDef, ast.AsyncFunctionDef)):
            for argument in ast.walk(self.node.args):
                if isinstance(argument, ast.arg):
                    found[argument.arg] = [Binding(argument.lineno)]
        for name, binding in bindings_in(self.node.body):
            found.setdefault(name, []).append(binding)
        return found

    @cached_property
    def _children(self) -> dict[int, Namespace]:
        """The function or class that covers each line, decorators included."""
        covering: dict[int, Namespace] = {}
        for bindings in self.bindings.values():
            for node in (binding.statement for binding in bindings):
                if isinstance(node, _SCOPES):
                    lines = range(first_line(node), (node.end_lineno or node.lineno) + 1)
                    covering.update(dict.fromkeys(lines, Namespace(self.file, node, self)))
        return covering

    def around(self, line: int) -> list[Namespace]:
        """This and all within it that cover the line, outermost first."""
        child = self._children.get(line)
        return [self, *child.around(line)] if child else [self]


def first_line(node: FunctionNode | ast.ClassDef) -> int:
    return node.decorator_list[0].lineno if node.decorator_list else node.lineno


def bindings_in(nodes: Iterable[ast.AST]) -> Iterator[tuple[str, Binding]]:
    """The names that the nodes bind in their own scope."""
    for node in nodes:
        if isinstance(node, _SCOPES):
            yield node.name, Binding(node.lineno, node)
        elif isinstance(node, (ast.Import, ast.ImportFrom)):
            for alias in node.names:
                name = alias.asname or alias.name.partition(".")[0]
                yield name, Binding(node.lineno, node, alias)
        elif isinstance(node, (ast.Assign, ast.AnnAssign)):
            if node.value is not None:
                targets = node.targets if isinstance(node, ast.Assign) else [node.target]
                yield from ((name, Binding(node.lineno, node)) for name, _ in bindings_in(targets))
                yield from bindings_in([node.value])
        elif isinstance(node, ast.Name):
            if not isinstance(node.ctx, ast.Load):
                yield node.id, Binding(node.lineno)
        elif isinstance(node, _COMPREHENSIONS):
            inner = ast.walk(node)
            yield from bindings_in(n.target for n in inner if isinstance(n, ast.NamedExpr))
        elif not isinstance(node, ast.Lambda):
            if isinstance(node, (ast.ExceptHandler, ast.MatchAs, ast.MatchStar)) and node.name:
                yield node.name, Binding(node.lineno)
            if isinstance(node, ast.MatchMapping) and node.rest:
                yield node.rest, Binding(node.lineno)
            yield from bindings_in(ast.iter_child_nodes(node))


@dataclass(frozen=True)
class Subject:
    """Source code that gives a program: a decorated def, or an expression."""

    node: ast.FunctionDef | ast.expr
    namespace: Namespace

    @property
    def site(self) -> Site:
        node = self.node
        line = first_line(node) if isinstance(node, ast.FunctionDef) else node.lineno
        return Site(self.namespace.file.source, line)

    @property
    def wording(self) -> object:
        """Equal for subjects that read the same, with all the functions around them."""
        node, file = self.node, self.namespace.file
        outermost = file.top.around(node.lineno)[:2][-1].node
        if isinstance(outermost, ast.Module):
            return ast.unparse(node)
        place = node.lineno - outermost.lineno, node.col_offset, node.end_col_offset
        return file.text_of(outermost), place


class Workspace:
    """The files that checking the module `home` has read."""

    def __init__(self, finder: Finder, home: str) -> None:
        self._finder = finder
        self._files: dict[str, File] = {}
        self._asked: set[Question] = set()
        self._wordings: dict[str, str] = {}
        self.names_read: set[tuple[str, str]] = set()  # (module, name) from other modules
        self.proved: dict[object, set[Question]] = {}  # callees, and what each proof rests on
        self.home = self._read(home)

    @property
    def is_current(self) -> bool:
        return all(file.is_current for file in self._files.values())

    @contextmanager
    def noting(self) -> Iterator[set[Question]]:
        """Collects what is asked meanwhile."""
        outer, self._asked = self._asked, set()
        try:
            yield self._asked
        finally:
            outer |= self._asked
            self._asked = outer

    def ask(self, *question: str) -> object:
        self._asked.add(question)
        return self.answer(question)

    def answer(self, question: Question) -> object:
        """All that the interpreter learns of the code around a program is asked here."""
        match question:
            case "name", name:
                return self._wording(name)
            case "changes", name, depth:
                return self.home.may_change(name, depth == "nested")
            case "patches", name:
                return name in self.home.patched
            case "settled", name:
                bindings = self.home.top.bindings
                listed = *bindings.get(name, ()), *bindings.get("*", ())
                return [self.home.is_settled(name, each) for each in listed]
            case "line", name:
                return [each.line for each in self.home.top.bindings.get(name, ())]
            case "member", module, name:
                self.names_read.add((module, name))
                return self._finder.paths(f"{module}.{name}") is not None
            case "exports", module, name:
                self.names_read.add((module, name))
                return self._finder.exports(module, name)
            case "source", module:
                return self._has_source(module)
            case "text", module:
                with suppress(Unfollowed):
                    return self._read(module).fingerprint
        return None

    def _wording(self, name: str) -> str:
        """Changes when the way that `home` binds a global name does."""
        if name not in self._wordings:
            file = self.home
            own, stars = (file.top.bindings.get(each, []) for each in (name, "*"))
            ordered = sorted(own + stars, key=lambda binding: binding.line)
            texts = [each.statement and file.text_of(each.statement) for each in ordered]
            self._wordings[name] = digest(texts, name in file.reassigned)
        return self._wordings[name]

    def file(self, module: str) -> File:
        self.ask("text", module)
        return self._read(module)

    def _has_source(self, module: str) -> bool:
        paths = self._finder.paths(module)
        return paths is not None and paths[0].endswith(".py")

    def _read(self, module: str) -> File:
        if module not in self._files:
            paths = self._finder.paths(module)
            if paths is None or not self._has_source(module):
                raise Unfollowed(f"the module `{module}` is not followed")
            try:
                self._files[module] = File(module, *paths)
            except (OSError, SyntaxError, ValueError):
                raise Unfollowed(f"the source of `{module}` cannot be read") from None
        return self._files[module]
