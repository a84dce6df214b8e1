"""Checks one program from its syntax tree. Nothing here knows about mypy."""

from __future__ import annotations

import ast
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, TypeVar

import qtypes._analysis.library as library
from qtypes._analysis.constants import require_stateless
from qtypes._analysis.functions import InterpretedFunction
from qtypes._analysis.memory import step_budget
from qtypes._analysis.reports import brief
from qtypes._analysis.sampling import SamplingInterpreter, plain_fault
from qtypes._analysis.statements import PythonInterpreter, require_stated
from qtypes._analysis.values import Stopped, Unfollowed, Unknown
from qtypes._analysis.workspace import Subject, Workspace
from qtypes._checker.check import check_trace
from qtypes._checker.infer import infer_trace
from qtypes._checker.verdict import Verdict, combined, diagnostics_of
from qtypes._dsl import Program
from qtypes._dsl.calling import LaterTrace
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.program import definition_of
from qtypes._dsl.tracing import trace
from qtypes._ir.trace import Trace
from qtypes._support.budget import OutOfTime
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._support.errors import LimitError, QtypesError, diagnostic_of

Status: TypeAlias = Literal["proved", "refuted", "unknown", "error", "unchecked"]

_Result = TypeVar("_Result")

HINT_WIDTH = 400
_WIDEST_INFERRED = 200  # qubits: past this, no one could read the type


@dataclass(frozen=True)
class ProgramAnalysis:
    status: Status
    hint: str
    diagnostic: Diagnostic | None = None
    trace: Trace | None = None


def analyse(workspace: Workspace, subject: Subject) -> ProgramAnalysis:
    """Of the program that the name ends up with, as `check` would get it."""
    inner = _analyse(workspace, subject, is_whole=False)
    is_stacked = len(getattr(subject.node, "decorator_list", ())) > 1
    if not (is_stacked and _decorators(PythonInterpreter(workspace), subject)[0]):
        return inner
    whole = _analyse(workspace, subject, is_whole=True)
    if whole.status == "unchecked" and inner.status in ("refuted", "error"):
        return replace(inner, hint=whole.hint)
    return whole


def _analyse(workspace: Workspace, subject: Subject, is_whole: bool) -> ProgramAnalysis:
    try:
        interpreter = PythonInterpreter(workspace)
        return _verdict(workspace, follow(interpreter, subject, is_whole))
    except Unfollowed as error:
        unchecked = _unchecked(error, subject)
    except QtypesError as error:
        return _failed(diagnostic_of(error))
    if is_whole:
        return unchecked
    sampler = SamplingInterpreter(workspace)
    try:
        fault = guarded(lambda: plain_fault(sampler, _definition(sampler, subject)))
    except (Unfollowed, QtypesError):
        return unchecked
    return _failed(fault) if fault else unchecked


def _decorators(
    interpreter: PythonInterpreter, subject: Subject
) -> tuple[list[ast.expr], list[ast.expr]]:
    """Those above @quantum that may put another program in its place, and those from it down."""
    listed, namespace = getattr(subject.node, "decorator_list", []), subject.namespace
    ours = next((i for i, each in enumerate(listed) if interpreter.is_quantum(each, namespace)), 0)
    above = [each for each in listed[:ours] if not _is_neutral(interpreter.dotted(each, namespace))]
    return above, listed[ours:]


def _is_neutral(decorator: object) -> bool:
    if isinstance(decorator, InterpretedFunction):
        return decorator.gives_its_argument
    return decorator is library.method_decorator


def _definition(
    interpreter: PythonInterpreter, subject: Subject, is_whole: bool = False
) -> ProgramDefinition:
    node = subject.node
    interpreter.may_be_script = not subject.is_made_on_import
    with interpreter.outside_traces(subject.namespace) as scope:
        if isinstance(node, ast.FunctionDef):
            above, below = _decorators(interpreter, subject)
            program = interpreter.decorated(node, above + below if is_whole else below, scope)
        else:
            program = interpreter.evaluate(node, scope)
    if not isinstance(program, Program):
        other = "a decorator makes it something other than" if is_whole else "it is not"
        raise Unfollowed(f"{other} a program")
    # An earlier run may have left something behind.
    if isinstance(node, ast.FunctionDef) and interpreter.workspace.ask("mentioned", node.name):
        require_stateless(interpreter.workspace, program, node.name)
    return definition_of(program)


def guarded(job: Callable[[], _Result]) -> _Result:
    """Turns whatever is neither a verdict nor a misuse of qtypes into Unfollowed."""
    try:
        return job()
    except QtypesError as error:
        fault = diagnostic_of(error)
        # Only bytecode shows that an "uneven" iterator is never read again, and so is harmless.
        if isinstance(error, LimitError) or fault.kind == "uneven":
            raise Unfollowed(fault.message, fault.site) from None
        raise
    except Unfollowed:
        raise
    except Exception as error:
        raise Stopped.by(error) from None


def follow(interpreter: PythonInterpreter, subject: Subject, is_whole: bool = False) -> Trace:
    definition = guarded(lambda: _definition(interpreter, subject, is_whole))
    # A value that the body never reads, as `self` often is, cannot change the verdict.
    fixed = dict(definition.fixed)
    for each in definition.unbound:
        if each.role != "value":
            raise Unfollowed(f"the size of `{each.name}` is not known until bind() gives it")
        fixed[each.name] = Unknown(f"`{each.name}` has no value until bind() gives it one")
    bound = replace(definition, fixed=fixed)
    require_stated(bound)
    return guarded(lambda: trace(bound, interpreter)[0])


def _check(workspace: Workspace, traced: Trace) -> Verdict:
    """As `check_trace`, but a callee that many programs share is proved only once."""
    limit = step_budget()
    verdicts: list[Verdict] = []
    for callee in traced.callees:
        key = _identity(callee)
        for question in workspace.proved.get(key, ()):
            workspace.ask(*question)
        if key in workspace.proved:
            continue
        with workspace.noting() as asked:
            verdict = check_trace(callee(), None, limit)
        if verdict.status == "refuted":
            return verdict
        if not verdict:
            verdicts.append(verdict)
        elif key is not None:
            workspace.proved[key] = asked
    return combined([*verdicts, check_trace(replace(traced, callees=()), None, limit)])


def _identity(callee: object) -> object:
    """Equal for callees that must have one trace; None where that is not plain."""
    definition = callee.definition if isinstance(callee, LaterTrace) else None
    if definition is None or not isinstance(definition.function, InterpretedFunction):
        return None
    takes_only_qubits = all(each.role in ("qubit", "qubits") for each in definition.parameters)
    if not takes_only_qubits or not definition.function.is_global:
        return None
    declared = definition.types, definition.requires
    return definition.function.node, declared, *definition.sizes.items()


def _verdict(workspace: Workspace, traced: Trace) -> ProgramAnalysis:
    verdict = guarded(lambda: _check(workspace, traced))
    inferred = _inferred(traced)
    if verdict:
        return ProgramAnalysis("proved", f"{traced.name} : {inferred}")
    first, *causes = diagnostics_of(verdict)
    notes = (*first.notes, *(text for c in causes[:1] for text in (c.label, *c.notes) if text))
    kind = first.kind if verdict.status == "refuted" else "unchecked"
    hint = f"{traced.name} : {inferred} ({verdict.status}: {first.message})"
    return ProgramAnalysis(verdict.status, hint, replace(first, notes=notes, kind=kind), traced)


def _inferred(traced: Trace) -> str:
    if len(traced.inputs) + len(traced.outputs) <= _WIDEST_INFERRED:
        try:
            return shorten(str(infer_trace(traced, None, step_budget())), HINT_WIDTH)
        except (OutOfTime, QtypesError):
            pass
    return "? -> ?"


def _failed(diagnostic: Diagnostic) -> ProgramAnalysis:
    return ProgramAnalysis("error", f"error: {diagnostic.message}", diagnostic)


def why_unchecked(error: Unfollowed) -> str:
    place = f" ({brief(error.site)})" if error.site and error.site.line else ""
    return f"unchecked: {error.reason}{place}"


def _unchecked(error: Unfollowed, subject: Subject) -> ProgramAnalysis:
    name = f"`{subject.node.name}`" if isinstance(subject.node, ast.FunctionDef) else "this program"
    diagnostic = Diagnostic(
        "unchecked",
        f"{name} is not checked: {error.reason}",
        error.site or subject.site,
        help="check() and `pytest --qtypes` run the code, and can check it",
        kind="unchecked",
    )
    return ProgramAnalysis("unchecked", why_unchecked(error), diagnostic)
