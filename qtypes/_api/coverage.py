"""What the command line and pytest check of a function that still needs sizes or values."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import partial
from typing import Any

from qtypes._api.checking import (
    at_instance,
    check,
    check_one,
    declared_instances,
    require_tolerance,
)
from qtypes._api.subject import trace_of
from qtypes._api.written import used_cases, with_instances
from qtypes._checker.verdict import Verdict, verdict_of
from qtypes._dsl.calling import calls_noted, identity
from qtypes._dsl.definition import Instance, ProgramDefinition
from qtypes._dsl.instances import SMALL_SIZES, Skip, at_small_sizes, distinct, lacks_only_sizes
from qtypes._dsl.program import definition_of
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.deadlines import read_within
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._support.errors import LimitError, QtypesError, diagnostic_of
from qtypes._support.progress import budget_for

_SHARE_OF_A_LARGE_SIZE = 1 / 12  # of the timeout
_SECONDS_FOR_A_LARGE_SIZE = 5


def definition_in(program: object) -> ProgramDefinition | None:
    return with_instances(program) or getattr(program, "_definition", None)


def _values(definition: ProgramDefinition) -> dict[str, Any]:
    given = {**definition.sizes, **definition.fixed}
    return {each.name: given[each.name] for each in definition.parameters if each.name in given}


def _is_case_of(case: ProgramDefinition, general: ProgramDefinition) -> bool:
    """Whether a check of `case` is one of `general`, at some of its instances."""
    if case.function is not general.function or case.requires != general.requires:
        return False
    if case.sizes != general.sizes and not any(case.sizes.values()):
        return False  # of empty registers, a false type may well hold
    values = _values(case)
    return (
        set(general.types) <= set(case.types)
        and set(map(id, general.computed)) <= set(map(id, case.computed))
        and all(
            n in values and identity(values[n]) == identity(v) for n, v in _values(general).items()
        )
    )


def instances_among(
    program: object, peers: Iterable[object], timeout: float
) -> tuple[Instance, ...]:
    """Those of `peers` that are this program, bound; and those that its module uses."""
    general = definition_in(program)
    if general is None or not general.unbound:
        return ()
    named = _as_instances(filter(None, map(definition_in, peers)), general)
    return distinct([*named, *_used(program, general, timeout)])


def _used(program: Any, general: ProgramDefinition, timeout: float) -> Iterator[Instance]:
    """Those that its module uses. One that it may mean to be wrong counts only if it is proved."""
    for case, is_exhibit in used_cases(general):
        for instance in _as_instances([case], general):
            counts = not is_exhibit
            if is_exhibit:
                with _in_silence():
                    counts = bool(check(at_instance(program, instance), timeout=timeout))
            if counts:
                yield instance


@contextmanager
def _in_silence() -> Iterator[None]:
    with (
        warnings.catch_warnings(),
        suppress(Exception, SystemExit),
        redirect_stdout(io.StringIO()),
        redirect_stderr(io.StringIO()),
    ):
        warnings.simplefilter("ignore")
        yield


def _as_instances(
    cases: Iterable[ProgramDefinition], general: ProgramDefinition
) -> tuple[Instance, ...]:
    given = _values(general)
    return distinct(
        {name: value for name, value in _values(case).items() if name not in given}
        for case in cases
        if not case.unbound and _is_case_of(case, general)
    )


def planned(
    programs: Mapping[str, Any],
    timeout: float,
    listed: Mapping[str, Sequence[Instance]] | None = None,
) -> dict[str, Sequence[Instance]]:
    """Of a module's programs, those that need a check of their own, with any instances for it.

    The rest are checked through the others, which bind or call them. `listed` overrides `over`.
    """
    plan = {**{name: declared_instances(each) for name, each in programs.items()}, **(listed or {})}
    known = {name: found for name, each in programs.items() if (found := definition_in(each))}
    wanting = {name: each for name, each in known.items() if each.unbound and not plan[name]}
    for name, general in list(wanting.items()):
        cases = [each for each in known.values() if _is_case_of(each, general)]
        named = _as_instances(cases, general)
        plan[name] = distinct([*named, *_used(programs[name], general, timeout)])[len(named) :]
        if plan[name]:
            del wanting[name]
        elif any(len(_values(each)) > len(_values(general)) for each in cases):
            del wanting[name], plan[name]
    budget = Budget(timeout)
    # A guess at a caller's sizes does not stand in for a function's own type at its own sizes.
    for is_guess in (False, True):
        for caller in list(plan):
            if not wanting or caller not in plan or (caller in wanting) != is_guess:
                continue
            instances = _tried(known[caller]) if is_guess else plan[caller]
            if is_guess and not (instances and any(map(_is_helper, wanting.values()))):
                continue
            calls = _calls_of(programs[caller], instances, budget)
            for name, general in list(wanting.items()):
                may_be_covered = name != caller and (not is_guess or _is_helper(general))
                if may_be_covered and any(_is_case_of(each, general) for each in calls):
                    del wanting[name], plan[name]
    return plan


def _tried(definition: ProgramDefinition) -> list[Instance]:
    names = [each.name for each in definition.unbound]
    sizes = SMALL_SIZES if lacks_only_sizes(definition) else ()
    return [dict.fromkeys(names, size) for size in sizes]


def _is_helper(definition: ProgramDefinition) -> bool:
    return not (lacks_only_sizes(definition) and (definition.types or definition.computed))


def _calls_of(
    program: Any, instances: Sequence[Instance], budget: Budget
) -> list[ProgramDefinition]:
    """From a silent trace of a few of its instances. Its own check reports what goes wrong."""
    step = math.ceil(len(instances) / len(SMALL_SIZES)) or 1
    with calls_noted() as calls:
        for instance in instances[::-step] or [{}]:
            with _in_silence():
                read_within(budget, partial(trace_of, at_instance(program, instance)))
    return list(calls.values())


def may_try_sizes(program: object) -> bool:
    definition = with_instances(program)
    return definition is not None and lacks_only_sizes(definition)


def check_small_sizes(
    program: Any, type: Any, timeout: float, atol: float, faults: int = 0
) -> Verdict | Skip:
    """For a program of which `may_try_sizes` holds."""
    require_tolerance(atol)
    misfits: list[str] = []

    def decide(instance: Instance) -> Verdict | None:
        seconds = max(0, timeout - whole.elapsed)
        if max(instance.values()) not in SMALL_SIZES:
            seconds = min(seconds, timeout * _SHARE_OF_A_LARGE_SIZE, _SECONDS_FOR_A_LARGE_SIZE)
        is_traced = False
        try:
            with budget_for(seconds) as budget:
                subject = program.bind(**instance)
                if not hasattr(subject, "_check"):
                    subject, is_traced = read_within(budget, partial(trace_of, subject)), True
                return check_one(subject, type, budget, atol, faults)
        except (OutOfTime, LimitError, MemoryError):
            return verdict_of(Diagnostic("unknown", "it is too large"))
        except QtypesError as error:
            misfits.append(diagnostic_of(error).message)
        except Exception as error:
            if is_traced:
                raise
            misfits.append(f"{error.__class__.__name__}: {error}")
        return None

    with budget_for(timeout) as whole:
        answer = at_small_sizes(definition_in(program) or definition_of(program), decide)
    if isinstance(answer, Skip) and misfits:
        return Skip(f"{answer.reason}; the last that did not fit gave: {shorten(misfits[-1], 160)}")
    return answer
