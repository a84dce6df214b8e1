"""Finds plain faults, of ownership or in the text of a type, in programs that cannot be followed.

The body is read for a few register sizes, passing over whatever is not known. Passing over a
statement can hide a discard but never invent one, and only an error that every size has is kept.
"""

from __future__ import annotations

import ast
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import qtypes._analysis.library as library
from qtypes._analysis.constants import parts_of
from qtypes._analysis.functions import InterpretedFunction
from qtypes._analysis.machine import Scope
from qtypes._analysis.statements import Jump, PythonInterpreter
from qtypes._analysis.syntax import annotation_text, parameters_in
from qtypes._analysis.values import Stopped, Unfollowed, Unknown
from qtypes._analysis.workspace import Workspace
from qtypes._dsl import Bit, Qbit
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.jumps import jumps_out_of
from qtypes._dsl.outside import Holder, StateSnapshot
from qtypes._dsl.recorder import recorder_for
from qtypes._dsl.tracing import trace
from qtypes._support.diagnostic import Diagnostic
from qtypes._support.errors import OwnershipError, QtypesError, TypeSyntaxError, diagnostic_of
from qtypes._support.source import Site

# A size, and values for the first integer parameters. No two differ by the same amount throughout.
_SAMPLES = ((4, (3, 1, 2)), (7, (2, 5, 4)), (10, (6, 3, 7)))
# For a body that insists on a size of its own.
_OTHER_SAMPLES = tuple((size, ()) for size in (1, 2, 3, 5, 6, 8, 9))

_UNKNOWN = Unknown("it is not known")

_INSPECTORS = ("len", "print")
_ITERATORS = "all any dict enumerate list max min reversed set sorted sum tuple zip".split()  # noqa: SIM905
_TESTS = (ast.Compare, ast.FormattedValue, ast.UnaryOp, ast.If, ast.Assert)
_OPENINGS = (ast.Subscript, ast.For, ast.comprehension, ast.BinOp, ast.Starred, ast.Call)

_Fates = dict[Qbit, tuple[str, Site] | None]


class SamplingInterpreter(PythonInterpreter):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._changed: dict[int, object] = {}  # collections whose contents are no longer known
        self._half_lost: _Fates = {}  # discarded on one side of a branch on a bit
        self._is_in_doubt = False  # whether an unknown condition may keep this code from running
        self._may_have_returned = False
        self._failed: dict[ast.stmt, OwnershipError] = {}  # while in doubt
        self._passed: set[ast.stmt] = set()

    def read(self, definition: ProgramDefinition) -> None:
        """An unknown condition may skip just the visits that fail, so under one all must fail."""
        self._half_lost, self._failed, self._passed = {}, {}, set()
        self._may_have_returned = False
        try:
            trace(definition, self)
        except Unfollowed:
            self._raise_sure_failure()
            raise
        self._raise_sure_failure()

    def _raise_sure_failure(self) -> None:
        for statement, error in self._failed.items():
            if statement not in self._passed:
                raise error

    def evaluate(self, node: ast.expr, scope: Scope) -> Any:
        value = super().evaluate(node, scope)
        if id(value) in self._changed:
            raise Unfollowed("it may have changed")
        return value

    def truth(self, value: Any, node: ast.expr, scope: Scope) -> bool:
        if isinstance(value, Bit):
            raise _OnBit("a branch on a bit is not split")
        return super().truth(value, node, scope)

    def execute(self, statement: ast.stmt, scope: Scope) -> Jump | None:
        try:
            jump = super().execute(statement, scope)
        except OwnershipError as error:
            if not (self._is_in_doubt or self._may_have_returned) or _is_constant_code():
                raise
            self._failed.setdefault(statement, error)
            if any(jumps_out_of([statement])):
                raise Unfollowed("where it goes on is not known") from None
        except Unfollowed as error:
            self._passed.add(statement)
            if isinstance(error, Stopped) or _is_constant_code() or any(jumps_out_of([statement])):
                raise
        else:
            self._passed.add(statement)
            return jump
        self._pass_over([statement], scope)
        return None

    def _pass_over(self, nodes: Sequence[ast.AST], scope: Scope) -> None:
        """Forgets all that the code could change."""
        uses = [each for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name)]
        reaches = [(use.id, self._reach(use, scope)) for use in uses]
        exposed = {name for name, reach in reaches if reach == "value"}
        opened = {name for name, reach in reaches if reach == "items"}
        for name, value in _visible(scope).items():
            if name in exposed or name in opened:
                for holder, _ in StateSnapshot({name: value}).holders.values():
                    if holder.keys is not None:
                        self._lose(holder, scope.file.tree.reassigned.intersection(holder.keys))
                    elif holder.target is not value or name in exposed:
                        self._lose(holder, ())
        self._forget(nodes, scope)

    def _reach(self, use: ast.Name, scope: Scope) -> str:
        """What this mention may change: the "value", only its "items", or nothing."""
        parent = scope.file.tree.parents[use]
        if isinstance(parent, ast.Call) and use is not parent.func:
            called = self._builtin(parent.func, scope)
            return "" if called in _INSPECTORS else "items" if called in _ITERATORS else "value"
        if isinstance(parent, _TESTS) or (
            type(use.ctx) is ast.Store and type(parent) is not ast.AugAssign
        ):
            return ""
        is_read = not isinstance(getattr(parent, "ctx", None), (ast.Store, ast.Del))
        is_unpacked = type(parent) is ast.Assign and {*map(type, parent.targets)} == {ast.Tuple}
        is_opened = is_unpacked or isinstance(parent, _OPENINGS)
        return "items" if is_read and is_opened else "value"

    def _builtin(self, function: ast.expr, scope: Scope) -> str:
        if isinstance(function, ast.Name):
            with suppress(Unfollowed):
                if self.load(function.id, scope) is library.member("builtins", function.id):
                    return function.id
        return ""

    def _lose(self, holder: Holder, keys: Iterable[object]) -> None:
        if holder.keys is None:
            self._changed[id(holder.target)] = holder.target
        else:
            holder.target.update(dict.fromkeys(keys, _UNKNOWN))

    def _forget(self, nodes: Sequence[ast.AST], scope: Scope) -> None:
        for part in parts_of(list(_visible(scope).values())):
            if hasattr(part, "__next__"):  # it may have moved on, or its list have changed
                self._changed[id(part)] = part
        for name, _ in scope.file.tree.bindings_in(nodes):
            self.store(name, _UNKNOWN, scope)

    def _on_If(self, node: ast.If, scope: Scope) -> Jump | None:
        if _is_constant_code():
            return super()._on_If(node, scope)
        try:
            side = node.body if self.holds(node.test, scope) else node.orelse
        except Stopped:
            raise
        except Unfollowed as error:
            # Both sides of a branch on a bit are traced; of any other, perhaps only one.
            is_on_bit = isinstance(error, _OnBit)
            if not is_on_bit:
                self._pass_over([node.test], scope)
            yes, no = (self._suppose(arm, scope, is_on_bit) for arm in (node.body, node.orelse))
            for qubit, fate in (yes | no).items():
                if qubit in yes and qubit in no:
                    qubit._owner, qubit._fate = None, fate
                    self._half_lost.pop(qubit, None)
                elif is_on_bit:
                    qubit._owner, qubit._fate = None, fate
                    self._half_lost[qubit] = fate
            self._forget([node], scope)
            if not is_on_bit:
                self._allow_for_jumps(node)
            return None
        return self.block(side, scope)

    def _on_While(self, node: ast.While, scope: Scope) -> Jump | None:
        if _is_constant_code():
            return super()._on_While(node, scope)
        self._suppose_loop(node, node.test, scope)
        return None

    def _on_For(self, node: ast.For, scope: Scope) -> Jump | None:
        if _is_constant_code():
            return super()._on_For(node, scope)
        try:
            items = self.iterate(node.iter, scope)
        except Stopped:
            raise
        except Unfollowed:
            self._suppose_loop(node, node.iter, scope)
            return None
        try:
            return self.loop(node, items, scope)
        except Unfollowed:  # what has failed so far might pass in a later round
            self._passed.update(self._failed)
            raise

    def _suppose_loop(self, node: ast.For | ast.While, header: ast.expr, scope: Scope) -> None:
        self._pass_over([header], scope)
        self._forget([node], scope)
        self._suppose(node.body, scope)
        self._pass_over(node.orelse, scope)
        self._forget([node], scope)
        self._allow_for_jumps(node)

    def _allow_for_jumps(self, node: ast.stmt) -> None:
        """Only past a return from the program itself is the state the same whenever it goes on."""
        for jump in jumps_out_of([node]):
            if self._depth > 1 or not isinstance(jump, ast.Return):
                raise Unfollowed("where it goes on is not known")
            self._may_have_returned = True

    def _suppose(
        self, statements: Sequence[ast.stmt], scope: Scope, is_run: bool = False
    ) -> _Fates:
        """Reads code that may not run, then undoes it. Gives the qubits that it would discard.

        `is_run` if some path surely runs it.
        """
        recorder = recorder_for("a branch")
        start, variables = recorder.mark(), dict(scope.variables)
        before = StateSnapshot(_visible(scope))
        revived, was_in_doubt = dict(self._half_lost), self._is_in_doubt
        for qubit in revived:  # this may be the other side of that branch
            qubit._owner, qubit._fate = recorder, None
        self._is_in_doubt |= not is_run
        try:
            goes_on = self.block(statements, scope) is None
        except Unfollowed:
            goes_on = False
            self._pass_over(statements, scope)
        finally:
            self._is_in_doubt = was_in_doubt
        lost = {qubit: qubit._fate for qubit in recorder.retired[start.retired :]}
        for qubit in lost:
            qubit._owner, qubit._fate = recorder, None
        for qubit, fate in revived.items():
            qubit._owner, qubit._fate = None, fate
        del recorder.retired[start.retired :]
        self._forget([], scope)
        changes = list(before.changes())
        scope.variables.update(variables)
        for name, keys, _ in changes:
            self._lose(before.holders[name][0], keys)
        return lost if goes_on else {}


def _visible(scope: Scope) -> dict[str, Any]:
    outer = _visible(scope.parent) if isinstance(scope.parent, Scope) else {}
    return outer | scope.variables


class _OnBit(Unfollowed):
    pass


def _is_constant_code() -> bool:
    """Code outside all programs works out constants, and must be followed exactly."""
    return not recorder_for("a statement").explorers


def plain_fault(sampler: SamplingInterpreter, definition: ProgramDefinition) -> Diagnostic | None:
    has_sizes = any(each.role != "value" for each in definition.unbound)
    for samples in (_SAMPLES, _OTHER_SAMPLES) if has_sizes else (_SAMPLES,):
        errors: list[Diagnostic] = []
        for size, numbers in samples:
            try:
                sampler.read(_sampled(definition, size, numbers))
            except (OwnershipError, TypeSyntaxError) as error:
                errors.append(diagnostic_of(error))
            except Unfollowed as error:
                if not isinstance(error, Stopped):
                    return None
            except QtypesError:  # the body does not take this size
                continue
            else:
                return None
        if errors:
            return errors[0] if all(each.site == errors[0].site for each in errors) else None
    return None


def _sampled(definition: ProgramDefinition, size: int, numbers: Sequence[int]) -> ProgramDefinition:
    unused = list(numbers)
    function = definition.function
    listed = parameters_in(function.node.args) if isinstance(function, InterpretedFunction) else []
    annotations = {each.arg: annotation_text(each) for each in listed}
    fixed, sizes = dict(definition.fixed), dict(definition.sizes)
    for each in definition.unbound:
        if each.role != "value":
            sizes[each.name] = size
        elif annotations.get(each.name) == "int" and unused:
            fixed[each.name] = unused.pop(0)
        else:
            fixed[each.name] = 0.3 if annotations.get(each.name) == "float" else _UNKNOWN
    return replace(definition, fixed=fixed, sizes=sizes)
