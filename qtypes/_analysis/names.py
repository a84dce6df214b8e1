"""Works out the names of modules and enclosing functions from their bindings, running neither."""

from __future__ import annotations

import ast
import builtins
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import qtypes._analysis.library as library
from qtypes._analysis.constants import (
    is_mutable,
    parts_of,
    require_stateless,
    require_unchanged,
    storage_of,
)
from qtypes._analysis.functions import InterpretedFunction
from qtypes._analysis.machine import InterpreterState, Scope
from qtypes._analysis.syntax import Binding, ImportNode
from qtypes._analysis.values import Module, OnlyForTyping, Opaque, Undetermined, Unfollowed
from qtypes._analysis.workspace import File, Namespace, Workspace
from qtypes._dsl import Angle, Bit, Qbit, quantum
from qtypes._dsl.parameters import MISSING
from qtypes._dsl.recorder import Recorder
from qtypes._support.errors import QtypesError

_PLAIN_TYPE = re.compile(
    r"((list|List|Sequence|tuple|Tuple)\[)*(\w+\.)?(Qbit|Bit|Angle|bool|int|float|str)"
    r"((, \.\.\.)?\])*"
)


class Resolver(InterpreterState, ABC):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace.home)
        self.workspace = workspace
        self.may_be_script = True  # whether `home` may be running as `__main__`
        self._known: dict[tuple[Namespace, str], object] = {}
        self._constants: dict[int, str] = {}  # the name of each collection in `_known`, by id

    @abstractmethod
    def execute(self, statement: ast.stmt, scope: Scope) -> object: ...

    @abstractmethod
    def evaluate(self, node: ast.expr, scope: Scope) -> Any: ...

    @contextmanager
    def outside_traces(self, namespace: Namespace) -> Iterator[Scope]:
        """A scope for code that ran before any trace, and so must not touch a qubit."""
        scope, scratch = Scope(namespace, namespace.file), Recorder(self)
        with self.elsewhere(scope), scratch.active():
            yield scope
        if scratch.qubits or scratch.ops:
            raise Unfollowed("it depends on a run of a program")

    def resolve(self, name: str, namespace: Namespace) -> object:
        key = namespace, name
        if key not in self._known:
            self._known[key] = MISSING  # in case its value depends on itself
            try:
                self._known[key] = self._shared(name, namespace)
            finally:
                if self._known[key] is MISSING:
                    del self._known[key]
        if self._known.get(key, MISSING) is MISSING:
            raise Unfollowed(f"`{name}` is not followed")
        return self._known[key]

    def _shared(self, name: str, namespace: Namespace) -> object:
        """What a module takes from a library is the same for all of its programs."""
        workspace, key = self.workspace, (namespace, name, self.may_be_script)
        if key in workspace.library_names:
            value, answers = workspace.library_names[key]
            if all(workspace.ask(*question) == answer for question, answer in answers.items()):
                return value
        bindings = (*namespace.bindings.get(name, ()), *namespace.bindings.get("*", ()))
        if namespace.parent or not all(library.covers(each.source) for each in bindings):
            return self._search(name, namespace)
        with workspace.noting() as asked:
            value = self._search(name, namespace)
        workspace.library_names[key] = value, {each: workspace.answer(each) for each in asked}
        return value

    def _search(self, name: str, namespace: Namespace) -> object:
        found = self._own(name, namespace)
        if found is not MISSING:
            return found
        if namespace.parent is not None:
            return self.resolve(name, namespace.parent.enclosing)
        return self._library("builtins", name)

    def _own(self, name: str, namespace: Namespace) -> object:
        file = namespace.file
        if namespace is self.workspace.home.top:
            self.workspace.ask("name", name)
        bindings = namespace.bindings.get(name, [])
        has_several = len(bindings) > 1 and len({_meaning(b, file) for b in bindings}) > 1
        if has_several or (bindings and name in file.tree.reassigned):
            raise Undetermined(f"`{name}` is assigned more than once")
        if namespace is file.top:
            self._require_unassigned(file.module, name)
        stars = namespace.bindings.get("*", [])
        stars = [star for star in stars if self.workspace.ask("exports", star.source, name)]
        rivals = sorted([*bindings[-1:], *stars], key=lambda each: -each.line)
        if not rivals:
            return MISSING
        value = self._agreed(name, rivals, namespace)
        statements = [each.statement for each in (*bindings, *stars)]
        if all(each and file.tree.is_only_for_typing(each) for each in statements):
            raise OnlyForTyping(name, value)
        is_imported = file is not self.workspace.home or not self.may_be_script
        if is_imported and all(s and file.tree.is_only_for_scripts(s) for s in statements):
            raise Undetermined(f"`{name}` exists only when `{file.module}` is run as a script")
        return value

    def _require_unassigned(self, module: str, name: str) -> None:
        if place := self.workspace.ask("changes", module, "", name):
            raise Undetermined(
                f"`{name}` may be assigned from outside its module, or by its name as text, "
                f"at {place}"
            )

    def _library(self, module: str, name: str) -> object:
        if module != "qtypes" and self.workspace.ask("source", module):
            raise Unfollowed(f"a file of the project may hide the library `{module}`")
        self._require_unassigned(module, name)
        return library.member(module, name)

    def _agreed(self, name: str, rivals: list[Binding], namespace: Namespace) -> object:
        file = namespace.file
        value = self._value(name, rivals[0], namespace)
        is_builtin = hasattr(builtins, name)
        if namespace is file.top and (len(rivals) > 1 or is_builtin):
            if file is self.workspace.home:
                self.workspace.ask("settled", name)
            # Until one binding is sure to have replaced those before it, all must agree.
            for rival in rivals:
                other = value if rival is rivals[0] else self._value(name, rival, namespace)
                if other is not value and not (isinstance(value, Module) and other == value):
                    raise Undetermined(f"`{name}` is assigned more than once")
                if file.is_settled(name, rival):
                    return value
            if is_builtin:
                raise Unfollowed(f"`{name}` may still be the built-in one")
        return value

    def _value(self, name: str, binding: Binding, namespace: Namespace) -> object:
        statement, file = binding.statement, namespace.file
        if binding.alias and isinstance(statement, ImportNode):
            alias = ast.alias(name) if binding.alias.name == "*" else binding.alias
            return self.imported(statement, alias, file)
        if isinstance(statement, ast.ClassDef):
            raise Opaque(f"`{name}` is a class, and is not followed")
        if statement is None:
            raise Undetermined(f"`{name}` is not a constant")
        if file is not self.workspace.home and not _is_in_interface(statement):
            self._watch(name, file)
        try:
            with self.outside_traces(namespace) as scope:
                self.execute(statement, scope)
        except QtypesError:
            raise Unfollowed(f"`{name}` has an error of its own") from None
        except Unfollowed as error:
            if isinstance(error, OnlyForTyping) or self._may_be_a_handle_type(statement, namespace):
                raise Undetermined(error.reason, error.site) from None
            raise
        return self._unchanged(name, scope.variables, namespace)

    def _may_be_a_handle_type(self, statement: ast.stmt, namespace: Namespace) -> bool:
        """Whether an annotation that is this name could stand for qubits, bits or angles."""
        nodes = ast.walk(getattr(statement, "value", ast.Pass()))
        names = (each for each in nodes if isinstance(each, (ast.Name, ast.Attribute)))
        found = (self.dotted(each, namespace) for each in names)
        return any(each is Qbit or each is Bit or each is Angle for each in found)

    def _unchanged(self, name: str, variables: dict[str, Any], namespace: Namespace) -> object:
        """The value that a statement gives, if other code cannot have changed it since."""
        value = variables[name]
        require_stateless(self.workspace, value, name)
        shared = {storage_of(each) for each in parts_of(value) if is_mutable(each)}
        for other, held in variables.items() if shared else ():
            if not shared.isdisjoint(map(storage_of, parts_of(held))):
                require_unchanged(self.workspace, namespace.file, namespace.node, other, held, name)
        own = (each for each in parts_of(value, with_functions=False) if is_mutable(each))
        self._constants.update(dict.fromkeys(map(storage_of, own), name))
        return value

    def annotations_see(self, name: str, function: InterpretedFunction) -> bool:
        tree = function.file.tree
        if function.file is self.workspace.home:
            answers = self.workspace.ask("annotates", name, tree.qualified_name(function.node))
            if answers == [True]:  # one answer for each function of that name
                return True
        return tree.annotations_see(name, function.node)

    def changeable(self, value: Any) -> Any:
        """For what is about to be changed. A change to a global would outlast its path."""
        if name := self._constants.get(storage_of(value)):
            raise Unfollowed(f"changing `{name}` is not followed")
        return value

    def _watch(self, name: str, file: File) -> None:
        """mypy notices an edit to another module only through the type of a program in it."""
        for statement in file.top.node.body:
            if isinstance(statement, ast.FunctionDef) and any(
                self.is_quantum(each, file.top) for each in statement.decorator_list[:1]
            ):
                self.workspace.ask("member", file.module, statement.name)
                return
        raise Undetermined(
            f"`{name}` is in `{file.module}`, which has no @quantum function, "
            "and is not a literal declared Final"
        )

    def is_quantum(self, decorator: ast.expr, namespace: Namespace) -> bool:
        name = decorator.func if isinstance(decorator, ast.Call) else decorator
        return self.dotted(name, namespace) is quantum

    def dotted(self, node: ast.expr, namespace: Namespace) -> object:
        """The value of a dotted name, or MISSING."""
        try:
            if isinstance(node, ast.Name):
                return self.resolve(node.id, namespace)
            if isinstance(node, ast.Attribute):
                owner = self.dotted(node.value, namespace)
                return self.member(owner, node.attr) if isinstance(owner, Module) else MISSING
        except Unfollowed:
            pass
        return MISSING

    def imported(self, statement: ImportNode, alias: ast.alias, file: File) -> Any:
        if isinstance(statement, ast.Import):
            return Module(file.tree.imported(statement, alias))
        module = file.tree.absolute(statement)
        if module == file.module:  # a package that imports one of its own modules
            return Module(f"{module}.{alias.name}")
        return self.member(Module(module), alias.name)

    def member(self, module: Module, name: str) -> object:
        found, dotted = MISSING, f"{module.name}.{name}"
        if library.covers(module.name):
            found = self._library(module.name, name)
        elif library.covers(dotted):
            found = Module(dotted)
        else:
            is_submodule = self.workspace.ask("member", module.name, name)
            if not is_submodule or self.workspace.ask("source", module.name):
                top = self.workspace.file(module.name).top
                found = self.resolve(name, top) if name in top.bindings else self._own(name, top)
            if found is MISSING and is_submodule:
                found = Module(dotted)
        if found is MISSING:
            raise Unfollowed(f"`{dotted}` is not followed")
        return found


def _meaning(binding: Binding, file: File) -> object:
    """Equal for bindings that must give one value, as `import a.b` and `import a.c` do."""
    statement, alias = binding.statement, binding.alias
    if alias and isinstance(statement, ImportNode):
        return type(statement), file.tree.imported(statement, alias)
    return id(binding)


def _is_in_interface(statement: ast.stmt) -> bool:
    """Whether mypy keeps the value: that of a plain type alias, or of a literal declared Final."""
    if not isinstance(statement, (ast.Assign, ast.AnnAssign)) or statement.value is None:
        return False
    value = statement.value
    annotation = ast.unparse(statement.annotation) if isinstance(statement, ast.AnnAssign) else ""
    if not annotation or "TypeAlias" in annotation:
        return bool(_PLAIN_TYPE.fullmatch(ast.unparse(value)))
    is_kept = isinstance(value, ast.Constant) and isinstance(value.value, (int, float, str))
    return is_kept and annotation.rpartition(".")[2] == "Final"
