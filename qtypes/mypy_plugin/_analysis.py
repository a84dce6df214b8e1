"""Checks one program from its syntax tree. Nothing here knows about mypy."""

from __future__ import annotations

import ast
import os
import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, TypeVar

from qtypes._checker.check import check_trace
from qtypes._checker.infer import infer_trace
from qtypes._dsl import Program
from qtypes._dsl.definition import Definition
from qtypes._dsl.tracing import trace
from qtypes._ir.budget import Budget, OutOfTime
from qtypes._ir.diagnostic import Diagnostic, shorten
from qtypes._ir.errors import LimitError, QtypesError
from qtypes._ir.source import Site
from qtypes._ir.trace import Trace
from qtypes.mypy_plugin._machine import Scope
from qtypes.mypy_plugin._sampling import Sampler, plain_ownership_error
from qtypes.mypy_plugin._statements import Interpreter
from qtypes.mypy_plugin._values import Stopped, Unfollowed, Unknown
from qtypes.mypy_plugin._workspace import Namespace, Workspace, first_line

Status: TypeAlias = Literal["proved", "refuted", "unknown", "error", "unchecked"]

_Result = TypeVar("_Result")

HINT_WIDTH = 400
_DEFAULT_SECONDS = 1.0
_WIDEST_INFERRED = 200  # qubits: past this, no one could read the type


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

    def definition(self, interpreter: Interpreter) -> Definition:
        with interpreter.outside_traces(self.namespace) as scope:
            program = self._evaluate(interpreter, scope)
        if not isinstance(program, Program):
            raise Unfollowed("it is not a program")
        return program._definition

    def _evaluate(self, interpreter: Interpreter, scope: Scope) -> object:
        if not isinstance(self.node, ast.FunctionDef):
            return interpreter.evaluate(self.node, scope)
        # What is stacked above @quantum, such as @staticmethod, gets the finished program.
        listed = self.node.decorator_list
        ours = (i for i, each in enumerate(listed) if interpreter.is_quantum(each, self.namespace))
        return interpreter.decorated(self.node, listed[next(ours, 0) :], scope)


@dataclass(frozen=True)
class Analysis:
    status: Status
    hint: str
    diagnostics: Sequence[Diagnostic] = ()
    trace: Trace | None = None


def seconds_allowed() -> float:
    """For each of three steps: following a program, checking it, and inferring its type."""
    try:
        return float(os.environ.get("QTYPES_MYPY_TIMEOUT", _DEFAULT_SECONDS))
    except ValueError:
        return _DEFAULT_SECONDS


def budget() -> Budget:
    return Budget(time.monotonic() + seconds_allowed())


def analyse(workspace: Workspace, subject: Subject) -> Analysis:
    file = subject.namespace.file
    interpreter = Interpreter(workspace, file, seconds_allowed())
    try:
        return _verdict(follow(interpreter, subject))
    except Unfollowed as error:
        unchecked = _unchecked(error, subject)
    except QtypesError as error:
        return _failed(error._diagnostic)
    sampler = Sampler(workspace, file, seconds_allowed())
    try:
        fault = plain_ownership_error(sampler, guarded(lambda: subject.definition(sampler)))
    except (Unfollowed, QtypesError):
        return unchecked
    return _failed(fault) if fault else unchecked


def guarded(job: Callable[[], _Result]) -> _Result:
    """Turns whatever is neither a verdict nor a misuse of qtypes into Unfollowed."""
    try:
        return job()
    except LimitError as error:
        raise Unfollowed(error._diagnostic.message, error._diagnostic.site) from None
    except (Unfollowed, QtypesError):
        raise
    except Exception as error:
        raise Stopped.by(error) from None


def follow(interpreter: Interpreter, subject: Subject) -> Trace:
    definition = guarded(lambda: subject.definition(interpreter))
    # A value that the body never reads, as `self` often is, cannot change the verdict.
    stated = " ".join((*definition.types, definition.requires or ""))
    named = set(re.findall(r"\w+", stated))
    fixed = dict(definition.fixed)
    for each in definition.unbound:
        if each.role != "value":
            raise Unfollowed(f"the size of `{each.name}` is not known until bind() gives it")
        fixed[each.name] = Unknown(f"`{each.name}` has no value until bind() gives it one")
    for each in definition.parameters:
        value = fixed.get(each.name, each.default)
        if isinstance(value, Unknown) and each.name in named:
            raise Unfollowed(value.reason)
    return guarded(lambda: trace(replace(definition, fixed=fixed), interpreter)[0])


def _verdict(traced: Trace) -> Analysis:
    verdict = guarded(lambda: check_trace(traced, None, budget()))
    inferred = _inferred(traced)
    if verdict:
        return Analysis("proved", f"{traced.name} : {inferred}", (), traced)
    first, *causes = verdict._diagnostics
    notes = (*first.notes, *(text for c in causes[:1] for text in (c.label, *c.notes) if text))
    kind = first.kind if verdict.status == "refuted" else "unchecked"
    hint = f"{traced.name} : {inferred} ({verdict.status}: {first.message})"
    return Analysis(verdict.status, hint, [replace(first, notes=notes, kind=kind)], traced)


def _inferred(traced: Trace) -> str:
    if len(traced.inputs) + len(traced.outputs) <= _WIDEST_INFERRED:
        try:
            return shorten(str(infer_trace(traced, None, budget())), HINT_WIDTH)
        except (OutOfTime, QtypesError):
            pass
    return "? -> ?"


def _failed(diagnostic: Diagnostic) -> Analysis:
    return Analysis("error", f"error: {diagnostic.message}", (diagnostic,))


def why_unchecked(error: Unfollowed) -> str:
    site = error.site
    if site is None or not site.line:
        return f"unchecked: {error.reason}"
    return f"unchecked: {error.reason} ({os.path.basename(site.source.name)}:{site.line})"


def _unchecked(error: Unfollowed, subject: Subject) -> Analysis:
    name = f"`{subject.node.name}`" if isinstance(subject.node, ast.FunctionDef) else "this program"
    diagnostic = Diagnostic(
        "unchecked",
        f"{name} is not checked: {error.reason}",
        error.site or subject.site,
        help="check() and `pytest --qtypes` run the code, and can check it",
        kind="unchecked",
    )
    return Analysis("unchecked", why_unchecked(error), (diagnostic,))
