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
from typing import Any, Protocol, TypeAlias

from qtypes._analysis.access_paths import AccessPath
from qtypes._analysis.callees import Callees
from qtypes._analysis.changes import Changed, EscapeAnalysis
from qtypes._analysis.syntax import DEFINITIONS, FUNCTIONS, Binding, Tree, first_line, parsed
from qtypes._analysis.values import Unfollowed
from qtypes._support.source import Site, Source

ScopeNode: TypeAlias = ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef
Question: TypeAlias = tuple[str, ...]  # see `Workspace._work_out`

# The finder's answers may change while the files that were read stay the same, so none is kept.
_ABOUT_MODULES = ("member", "exports", "source", "text")


class ModuleFinder(Protocol):
    """What the workspace needs to be told about modules."""

    def paths(self, module: str) -> tuple[str, str] | None:
        """The module's path, and the path to read: an editor may keep unsaved text elsewhere."""

    def exports(self, module: str, name: str) -> bool:
        """Whether `from module import *` may bind the name."""


class File:
    def __init__(self, module: str, path: str, readable: str) -> None:
        self.module = module
        self._readable = readable
        self._stamp = _stamp(readable)
        with tokenize.open(readable) as stream:
            self.text = stream.read()
        self.source = Source(path, self.text)
        self.tree = parsed(module, os.path.basename(path) == "__init__.py", self.text)
        self.top = Namespace(self, self.tree.root, None)

    @property
    def is_current(self) -> bool:
        return _stamp(self._readable) == self._stamp

    @cached_property
    def fingerprint(self) -> str:
        return digest(self.text)

    def is_settled(self, name: str, binding: Binding) -> bool:
        """Whether the binding is surely made, and before the name is first read."""
        tree, statement, body = self.tree, binding.statement, self.tree.root.body
        if statement is None or statement not in body:
            return False
        reads = (each for each in tree.names.get(name, ()) if isinstance(each.ctx, ast.Load))
        early = {each for each in reads if each.lineno <= (statement.end_lineno or 0)}
        callees = Callees({self.module: tree}, lambda module, name: module == "qtypes")
        return not early or early.isdisjoint(callees.run_by(body[: body.index(statement) + 1]))

    def text_of(self, statement: ast.stmt) -> list[str]:
        return self.source.lines()[first_line(statement) - 1 : statement.end_lineno]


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

    def __init__(self, file: File, node: ScopeNode, parent: Namespace | None) -> None:
        self.file = file
        self.node = node
        self.parent = parent

    @property
    def enclosing(self) -> Namespace:
        """What the functions defined here see: a class hides its names from them."""
        is_class = isinstance(self.node, ast.ClassDef)
        return self.parent.enclosing if self.parent and is_class else self

    @property
    def bindings(self) -> dict[str, list[Binding]]:
        return self.file.tree.bindings(self.node)

    @cached_property
    def _children(self) -> dict[int, Namespace]:
        """The function or class that covers each line, decorators included."""
        covering: dict[int, Namespace] = {}
        for bindings in self.bindings.values():
            for node in (binding.statement for binding in bindings):
                if isinstance(node, DEFINITIONS):
                    lines = range(first_line(node), (node.end_lineno or node.lineno) + 1)
                    covering.update(dict.fromkeys(lines, Namespace(self.file, node, self)))
        return covering

    def around(self, line: int) -> list[Namespace]:
        """This and all within it that cover the line, outermost first."""
        child = self._children.get(line)
        return [self, *child.around(line)] if child else [self]


@dataclass(frozen=True)
class Subject:
    """Source code that gives a program: a decorated def, a call of `bind`, or a call of it."""

    node: ast.FunctionDef | ast.Call
    namespace: Namespace

    @property
    def site(self) -> Site:
        return Site(self.namespace.file.source, first_line(self.node))

    @property
    def is_bind(self) -> bool:
        return isinstance(self.node, ast.Call) and isinstance(self.node.func, ast.Attribute)

    @property
    def is_made_on_import(self) -> bool:
        """Whether importing its module surely makes it, with no need to run that as a script."""
        file = self.namespace.file
        return self.namespace is file.top and not file.tree.is_only_for_scripts(self.node)

    @property
    def text_key(self) -> object:
        """Equal for subjects that read the same, with all the functions and loops around them."""
        node, file = self.node, self.namespace.file
        outermost: Any = file.top.around(node.lineno)[:2][-1].node
        if isinstance(outermost, ast.Module):
            *_, (_, outermost) = file.tree.ancestors(node)
        place = node.lineno - outermost.lineno, node.col_offset, node.end_col_offset
        return file.text_of(outermost), place, self.is_made_on_import


class Workspace:
    """The files that checking the module `home` has read."""

    def __init__(self, finder: ModuleFinder, home: str) -> None:
        self._finder = finder
        self._files: dict[str, File] = {}
        self._asked: set[Question] = set()
        self._answers: dict[Question, object] = {}
        self.names_read: set[tuple[str, str]] = set()  # (module, name) from other modules
        self.proved: dict[object, set[Question]] = {}  # callees, and what each proof rests on
        self.library_names: dict[object, tuple[object, dict[Question, object]]] = {}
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
        answer = self._answers.get(question)
        if answer is None:
            answer = self._work_out(question)
            if question[0] not in _ABOUT_MODULES:
                self._answers[question] = answer
        return answer

    def _work_out(self, question: Question) -> object:
        file, tree = self.home, self.home.tree
        match question:
            case "name", name:  # changes when the way that `home` binds the global does
                ordered = sorted(self._bindings(name), key=lambda binding: binding.line)
                statements = [each.statement for each in ordered]
                facts = file.text_of, tree.is_only_for_typing, tree.is_only_for_scripts
                texts = [s and [fact(s) for fact in facts] for s in statements]
                return digest(texts, name in tree.reassigned)
            case "changes", module, scope, name, *paths:
                return self._change(module, scope, name, paths)
            case "mentioned", name:
                return name in tree.names or name in tree.attributes
            case "attributes", *names:
                trees = self._callees.trees.values()
                return any(name in each.attributes for each in trees for name in names)
            case "annotates", name, function:
                named = (f for f in tree.scopes_named(function) if isinstance(f, FUNCTIONS))
                return [tree.annotations_see(name, each) for each in named]
            case "settled", name:
                return [file.is_settled(name, each) for each in self._bindings(name)]
            case "line", name:
                return [each.line for each in file.top.bindings.get(name, ())]
            case "member", module, name:
                self.names_read.add((module, name))
                return self._finder.paths(f"{module}.{name}") is not None
            case "exports", module, name:
                self.names_read.add((module, name))
                return self._finder.exports(module, name)
            case "source", module:
                return self._path(module).endswith(".py")
            case "text", module:
                with suppress(Unfollowed):
                    return self._read(module).fingerprint
        return None

    def _bindings(self, name: str) -> list[Binding]:
        bindings = self.home.top.bindings
        return [*bindings.get(name, ()), *bindings.get("*", ())]

    def change(self, module: str, scope: str, name: str, paths: Iterable[AccessPath] = ()) -> str:
        """A place where the variable may be assigned from afar, or these parts of it changed."""
        texts = sorted(" ".join((str(each.dimensions), *each.steps)) for each in paths)
        return str(self.ask("changes", module, scope, name, *texts))

    def _change(self, module: str, scope: str, name: str, texts: Iterable[str]) -> str:
        paths = [AccessPath(tuple(steps), int(count)) for count, *steps in map(str.split, texts)]
        callees = self._callees
        if module not in callees.trees and self._is_installed(module):
            with suppress(Unfollowed):
                trees = {**callees.trees, module: self._read(module).tree}
                callees = Callees(trees, self._finder.exports)
        try:
            EscapeAnalysis(callees, self._is_watched).search(module, scope, name, paths)
        except Changed as place:
            path = self._files[place.module].source.name
            return os.path.basename(path) + (f":{place.line}" if place.line else "")
        return ""

    @cached_property
    def _callees(self) -> Callees:
        """Over `home` and all of the user's modules that importing it brings in."""
        trees, wanted = {self.home.module: self.home.tree}, [self.home.tree]
        for tree in wanted:
            for module in sorted(tree.modules_imported - trees.keys()):
                if module.partition(".")[0] != "qtypes" and not self._is_installed(module):
                    with suppress(Unfollowed):
                        trees[module] = self._read(module).tree
                        wanted.append(trees[module])
        return Callees(trees, self._finder.exports)

    def _path(self, module: str) -> str:
        paths = self._finder.paths(module)
        return paths[0] if paths else ""

    def _is_installed(self, module: str) -> bool:
        return "-packages" in self._path(module)

    def _is_watched(self, tree: Tree) -> bool:
        """mypy notices an edit to another module only through the type of a program in it."""
        if tree is self.home.tree:
            return True
        for node in tree.root.body:
            if isinstance(node, ast.FunctionDef) and self._callees.is_program(tree, node):
                self.names_read.add((tree.module, node.name))
                return True
        return False

    def file(self, module: str) -> File:
        self.ask("text", module)
        return self._read(module)

    def _read(self, module: str) -> File:
        if module not in self._files:
            paths = self._finder.paths(module)
            if paths is None or not paths[0].endswith(".py"):
                raise Unfollowed(f"the module `{module}` is not followed")
            try:
                self._files[module] = File(module, *paths)
            except (OSError, SyntaxError, ValueError):
                raise Unfollowed(f"the source of `{module}` cannot be read") from None
        return self._files[module]
