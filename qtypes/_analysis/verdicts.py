"""Checks one program from its syntax tree. Nothing here knows about mypy."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, TypeVar

import qtypes._analysis.library as library
from qtypes._analysis.constants import require_stateless
from qtypes._analysis.functions import InterpretedFunction
from qtypes._analysis.machine import Scope
from qtypes._analysis.memory import step_budget
from qtypes._analysis.reports import brief
from qtypes._analysis.rounds import rounds
from qtypes._analysis.sampling import SamplingInterpreter, plain_fault
from qtypes._analysis.statements import PythonInterpreter, require_stated
from qtypes._analysis.values import Raised, Stopped, Unfollowed, Unknown
from qtypes._analysis.workspace import Subject, Workspace
from qtypes._checker.check import check_trace
from qtypes._checker.infer import infer_trace
from qtypes._checker.verdict import Verdict, combined, diagnostics_of, verdict_of
from qtypes._dsl import Program, instances
from qtypes._dsl.calling import LaterTrace
from qtypes._dsl.definition import Instance, ProgramDefinition
from qtypes._dsl.program import definition_of
from qtypes._dsl.tracing import trace
from qtypes._ir.trace import Trace
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._support.errors import LimitError, QtypesError, diagnostic_of

Status: TypeAlias = Literal["proved", "refuted", "unknown", "error", "unchecked"]

_Result = TypeVar("_Result")

_HINT_WIDTH = 400
_LONG_NUMBER = re.compile(r"\d+\.\d{3,}(e[-+]?\d+)?")
_STEPS_FOR_ALL_INSTANCES = 5
_WIDEST_INFERRED = 200  # qubits: past this, no one could read the type


@dataclass(frozen=True)
class ProgramAnalysis:
    status: Status
    hint: str
    diagnostic: Diagnostic | None = None
    trace: Trace | None = None
    ran: Sequence[str] = ()  # this and the next are as in `Finding`
    declared: str = ""


def analyse(workspace: Workspace, subject: Subject, guessing: bool = False) -> ProgramAnalysis:
    """Of the program that the name ends up with, as `check` would get it.

    When `guessing`, one that lacks only the sizes of its registers is tried at small ones.
    """
    inner = _analyse(workspace, subject, False, guessing)
    is_stacked = len(getattr(subject.node, "decorator_list", ())) > 1
    if not (is_stacked and _decorators(PythonInterpreter(workspace), subject)[0]):
        return inner
    whole = _analyse(workspace, subject, True, guessing)
    if whole.status == "unchecked" and inner.status in ("refuted", "error"):
        return replace(inner, hint=whole.hint)
    return whole


def _analyse(
    workspace: Workspace, subject: Subject, is_whole: bool, guessing: bool
) -> ProgramAnalysis:
    interpreter, declared = PythonInterpreter(workspace), ""
    try:
        definition = guarded(lambda: _definition(interpreter, subject, is_whole))
        if definition.unbound and not definition.over:
            types = (*definition.types, *["its computed type"] * bool(definition.computed))
            declared = " : ".join(filter(None, (definition.name, "; ".join(types))))
        interpreter.ran.clear()
        found = _Checker(interpreter, definition).analysis(guessing)
    except Unfollowed as error:
        fault = None if is_whole or guessing else _plain_fault(workspace, subject)
        return _failed(fault) if fault else _unchecked(error, subject, declared)
    except QtypesError as error:
        found = _failed(diagnostic_of(error))
    tree = workspace.home.tree
    others = interpreter.ran - {subject.node}
    ran = (each for each in others if getattr(each, "decorator_list", ()) and each in tree.parents)
    return replace(found, ran=sorted(map(tree.qualified_name, ran)))


def _plain_fault(workspace: Workspace, subject: Subject) -> Diagnostic | None:
    sampler = SamplingInterpreter(workspace)
    try:
        return guarded(lambda: plain_fault(sampler, _first(_definition(sampler, subject))))
    except (Unfollowed, QtypesError):
        return None


def _first(definition: ProgramDefinition) -> ProgramDefinition:
    return instances.instance_of(definition, definition.over[0]) if definition.over else definition


class _Checker:
    """Checks the instances of one program. Each has the time of a program, up to a total."""

    def __init__(self, interpreter: PythonInterpreter, definition: ProgramDefinition) -> None:
        self._interpreter = interpreter
        self._definition = definition
        self._total = Budget(step_budget().timeout * _STEPS_FOR_ALL_INSTANCES)
        self._proved: list[Instance] = []
        self._first_of: dict[str, tuple[Instance, Trace]] = {}  # by status
        self._misfit = ""  # why the last size was left out

    def analysis(self, guessing: bool) -> ProgramAnalysis:
        definition = self._definition
        name, over = definition.name, definition.over
        if over:
            verdicts = (instances.verdict_at(name, each, self._decide) for each in over)
            return self._described(instances.verdict_over(name, over, verdicts))
        if not (guessing and instances.lacks_only_sizes(definition)):
            return self._described(self._decide({}))
        verdict = instances.at_small_sizes(definition, self._try)
        if isinstance(verdict, instances.Skip):
            raise Unfollowed(f"it {verdict.reason}{'' if self._first_of else self._misfit}")
        return self._described(verdict)

    def _decide(self, instance: Instance) -> Verdict:
        interpreter, definition = self._interpreter, self._definition
        if instance:
            if self._total.is_spent:
                raise Unfollowed("its instances take too long to check")
            interpreter.budget = step_budget()
            definition = guarded(lambda: instances.instance_of(self._definition, instance))
        traced = _traced(interpreter, definition)
        verdict = guarded(lambda: _check(interpreter.workspace, traced))
        self._first_of.setdefault(verdict.status, (instance, traced))
        self._proved += [instance] * bool(verdict)
        return verdict

    def _try(self, instance: Instance) -> Verdict | None:
        try:
            return self._decide(instance)
        except (QtypesError, Raised) as error:
            reason = error.reason if isinstance(error, Raised) else diagnostic_of(error).message
            self._misfit = f"; {instances.label(self._definition.name, instance)}: {reason}"
            return None
        except Stopped as error:
            return verdict_of(Diagnostic("unknown", error.reason))

    def _described(self, verdict: Verdict) -> ProgramAnalysis:
        instance, traced = self._first_of[verdict.status]
        name = instances.label(traced.name, instance) if instance else traced.name
        types = "; ".join(traced.types)
        named = self._proved if verdict else [instance]
        said = verdict.status + (f" for {instances.listing(named)}" if instance else "")
        diagnostic = None
        if not verdict:
            first, *causes = diagnostics_of(verdict)
            details = (text for c in causes[:1] for text in (c.label, *c.notes) if text)
            kind = first.kind if verdict.status == "refuted" else "unchecked"
            diagnostic = replace(first, notes=(*first.notes, *details), kind=kind)
            if first.message != f"{name} : {types}":
                said = f"{verdict.status}: {first.message}"
        if types:
            head = name if self._definition.computed else traced.name
            types = shorten(types, _HINT_WIDTH)
            which = f" for {instances.listing([instance])}" if instance else ""
            hint = f"{head} : {types} ({said}); inferred{which}: {_inferred(traced)}"
        else:
            hint = f"{name} : {_inferred(traced)}" + f" ({said})" * (said != "proved")
        return ProgramAnalysis(verdict.status, hint, diagnostic, traced)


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
        elif subject.is_bind:
            program = _bound(interpreter, node, scope)
        else:
            program = _called(interpreter, node, scope)
    if not isinstance(program, Program):
        other = "a decorator makes it something other than" if is_whole else "it is not"
        raise Unfollowed(f"{other} a program")
    # An earlier run may have left something behind.
    if isinstance(node, ast.FunctionDef) and interpreter.workspace.ask("mentioned", node.name):
        require_stateless(interpreter.workspace, program, node.name)
    return definition_of(program)


def _bound(interpreter: PythonInterpreter, call: ast.Call, scope: Scope) -> object:
    """Within loops, the program with each round's arguments as its `over`."""
    given = rounds(interpreter, call, scope)
    if not given or not isinstance(call.func, ast.Attribute):
        return interpreter.evaluate(call, scope)
    program = interpreter.evaluate(call.func.value, scope)
    if not isinstance(program, Program):
        return None
    definition = definition_of(program)
    over = ({**g, **rest} for g in given for rest in instances.narrowed(definition.over, g) or [{}])
    return Program(replace(definition, over=instances.distinct(over)))


def _called(interpreter: PythonInterpreter, call: ast.Call, scope: Scope) -> object:
    """The instance that a call from outside all programs would run."""
    if rounds(interpreter, call, scope):
        return None
    program = interpreter.evaluate(call.func, scope)
    args = [interpreter.evaluate(each, scope) for each in call.args]
    kwargs = {each.arg or "": interpreter.evaluate(each.value, scope) for each in call.keywords}
    if not isinstance(program, Program) or "" in kwargs:
        return None
    definition = definition_of(program)
    fixed = definition.match(args, kwargs, interpreter.site(call, scope))
    return Program(replace(definition, fixed=fixed, over=()))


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


def follow(interpreter: PythonInterpreter, subject: Subject) -> Trace:
    """Of a program with `over`, its first instance."""
    return _traced(interpreter, guarded(lambda: _first(_definition(interpreter, subject))))


def _traced(interpreter: PythonInterpreter, definition: ProgramDefinition) -> Trace:
    # A value that the body never reads, as `self` often is, cannot change the verdict.
    fixed = dict(definition.fixed)
    for each in definition.unbound:
        if each.role != "value":
            raise Unfollowed(f"`{each.name}` has no size until bind() or `over` gives it one")
        fixed[each.name] = Unknown(
            f"`{each.name}` has no value until bind() or `over` gives it one"
        )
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
    own = check_trace(replace(traced, are_callees_checked=True), None, limit)
    return combined([*verdicts, own])


def _identity(callee: object) -> object:
    """Equal for callees that must have one trace; None where that is not plain."""
    definition = callee.definition if isinstance(callee, LaterTrace) else None
    if definition is None or not isinstance(definition.function, InterpretedFunction):
        return None
    takes_only_qubits = all(each.role in ("qubit", "qubits") for each in definition.parameters)
    if not takes_only_qubits or definition.computed or not definition.function.is_global:
        return None
    declared = definition.types, definition.requires
    return definition.function.node, declared, *definition.sizes.items()


def readable(inferred: str) -> str:
    """With three digits to a number."""
    return shorten(_LONG_NUMBER.sub(lambda found: f"{float(found[0]):.3g}", inferred), _HINT_WIDTH)


def _inferred(traced: Trace) -> str:
    if len(traced.inputs) + len(traced.outputs) <= _WIDEST_INFERRED:
        try:
            return readable(str(infer_trace(traced, None, step_budget())))
        except (OutOfTime, QtypesError):
            pass
    return "? -> ?"


def _failed(diagnostic: Diagnostic) -> ProgramAnalysis:
    return ProgramAnalysis("error", f"error: {diagnostic.message}", diagnostic)


def why_unchecked(error: Unfollowed) -> str:
    place = f" ({brief(error.site)})" if error.site and error.site.line else ""
    return f"unchecked: {error.reason}{place}"


def _unchecked(error: Unfollowed, subject: Subject, declared: str) -> ProgramAnalysis:
    name = f"`{subject.node.name}`" if isinstance(subject.node, ast.FunctionDef) else "this program"
    diagnostic = Diagnostic(
        "unchecked",
        f"{name} is not checked: {error.reason}",
        error.site or subject.site,
        help="list its instances in `over=`, or bind() them"
        if declared
        else "check() and `pytest --qtypes` run the code, and can check it",
        kind="unchecked",
    )
    return ProgramAnalysis("unchecked", why_unchecked(error), diagnostic, declared=declared)
