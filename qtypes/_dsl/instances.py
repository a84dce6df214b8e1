"""The instances of a program: how they are listed and named, and one verdict for them all."""

from __future__ import annotations

import contextlib
import itertools
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

from qtypes._dsl.calling import identity
from qtypes._dsl.definition import Instance, ProgramDefinition
from qtypes._dsl.handles import describe
from qtypes._support.diagnostic import plural, shorten
from qtypes._support.errors import LimitError, QtypesError, UsageError, diagnostic_of, restate
from qtypes._support.source import Site

if TYPE_CHECKING:
    from qtypes._checker.verdict import Verdict
    from qtypes._support.diagnostic import Diagnostic

MOST_INSTANCES = 100_000
_SMALL_SIZES = range(1, 8)
_LARGE_SIZES = (8, 16, 32)
_MOST_UNEQUAL_SIZES = 64
_LONGEST_LISTING = 200
_EXAMPLE = 'write over={"qs": range(2, 9)}, or over=[{"qs": 2}, {"qs": 5}]'

Decide: TypeAlias = "Callable[[Instance], Verdict]"


def listed(over: object, site: Site | None) -> tuple[Instance, ...]:
    """The instances that the argument `over` stands for."""
    instances: list[Any]
    if isinstance(over, Mapping):
        columns = [_items(each, f"`over[{name!r}]`", site) for name, each in over.items()]
        rows = (dict(zip(over, row)) for row in itertools.product(*columns))
        instances = _items(rows if over else (), "`over`", site)
    else:
        instances = _items(over, "`over`", site)
    for each in instances:
        if not isinstance(each, Mapping) or not all(isinstance(name, str) for name in each):
            message = f"`over` must give values by the names of parameters, not {describe(each)}"
            raise UsageError(message, site, help=_EXAMPLE)
    if not any(instances):
        raise UsageError("`over` names no parameter", site, help=_EXAMPLE)
    return distinct(map(dict, instances))


def _items(values: Any, what: str, site: Site | None) -> list[Any]:
    if not isinstance(values, Iterable):
        raise UsageError(f"{what} must be iterable, not {describe(values)}", site, help=_EXAMPLE)
    items = list(itertools.islice(values, MOST_INSTANCES + 1))
    if not items:
        raise UsageError(f"{what} is empty, so nothing would be checked", site, help=_EXAMPLE)
    if len(items) > MOST_INSTANCES:
        raise LimitError(f"{what} lists more than {MOST_INSTANCES:,} instances", site)
    if isinstance(values, (set, frozenset)):  # in the same order in every process
        with contextlib.suppress(TypeError):
            items.sort()
    return items


def distinct(instances: Iterable[Instance]) -> tuple[Instance, ...]:
    keyed = {frozenset((k, identity(v)) for k, v in each.items()): each for each in instances}
    return tuple(keyed.values())


def narrowed(over: Sequence[Instance], values: Instance) -> tuple[Instance, ...]:
    """What is left to vary once `values` are fixed: of the instances that have them, if any do."""
    given = {name: identity(value) for name, value in values.items()}
    agreeing = [e for e in over if all(identity(e[n]) == given[n] for n in given if n in e)]
    rest = distinct({n: v for n, v in e.items() if n not in given} for e in agreeing or over)
    return rest if any(rest) else ()


def instance_of(definition: ProgramDefinition, instance: Instance) -> ProgramDefinition:
    return replace(definition, over=()).bound(instance)


def label(name: str, instance: Instance) -> str:
    """`grover(n=4, item=11)`."""
    return f"{name}({', '.join(f'{key}={_shown(value)}' for key, value in instance.items())})"


def listing(instances: Sequence[Instance]) -> str:
    """`n = 4 and item = 0..15` for every combination, or else each in brackets."""
    names = list(instances[0])
    columns = [[e[name] for e in distinct(_only(name, instances))] for name in names]
    combinations = 1
    for column in columns:
        combinations *= len(column)
    if any(list(each) != names for each in instances):
        combinations = 0
    if combinations == len(instances):
        text = " and ".join(f"{name} = {_runs(column)}" for name, column in zip(names, columns))
    elif combinations and all(len({identity(v) for v in e.values()}) == 1 for e in instances):
        text = f"{' = '.join(names)} = {_runs(columns[0])}"
    else:
        text = ", ".join(label("", each) for each in instances[:_LONGEST_LISTING])
    if len(text) > _LONGEST_LISTING:
        return f"{shorten(text, _LONGEST_LISTING)} ({plural(len(instances), 'instance')})"
    return text


def _only(name: str, instances: Sequence[Instance]) -> list[Instance]:
    return [{name: each[name]} for each in instances if name in each]


def _runs(values: Sequence[object]) -> str:
    """`1..3, 32`."""
    runs: list[list[Any]] = []
    for value in values:
        if runs and type(value) is type(runs[-1][-1]) is int and value == runs[-1][-1] + 1:
            runs[-1].append(value)
        else:
            runs.append([value])
    return ", ".join(
        f"{run[0]}..{run[-1]}" if len(run) > 2 else ", ".join(map(_shown, run)) for run in runs
    )


def _shown(value: object) -> str:
    """With no address in it, so that it is the same in every run."""
    if callable(value) or type(value).__repr__ is object.__repr__:
        return str(getattr(value, "__name__", f"{type(value).__name__}(...)"))
    return " ".join(reprlib.repr(value).split())


def _naming(diagnostic: Diagnostic, name: str, instance: Instance) -> Diagnostic:
    named, message = label(name, instance), diagnostic.message
    for quote in ("", "`"):
        if message.startswith(start := f"{quote}{name}{quote} "):
            return replace(diagnostic, message=f"{quote}{named}{quote} {message[len(start) :]}")
    return replace(diagnostic, message=f"{named}: {message}")


def verdict_at(name: str, instance: Instance, decide: Decide) -> Verdict:
    """The verdict of `decide`. It names the instance unless it is a proof, and so does an error."""
    from qtypes._checker.verdict import Verdict, diagnostics_of, warnings_of

    try:
        verdict = decide(instance)
    except QtypesError as error:
        restate(error, _naming(diagnostic_of(error), name, instance))
        raise
    if verdict:
        return verdict
    first, *rest = diagnostics_of(verdict)
    diagnostics = [_naming(first, name, instance), *rest]
    return Verdict(verdict.status, diagnostics, verdict.counterexample, warnings_of(verdict))


def verdict_over(name: str, instances: Sequence[Instance], verdicts: Iterable[Verdict]) -> Verdict:
    """Joins those of `verdict_at`, which are read up to the first refutation.

    If they end early, as when time runs out, the last of them must be "unknown".
    """
    from qtypes._checker.verdict import Verdict, combined, diagnostics_of, warnings_of

    seen: list[Verdict] = []
    for verdict in verdicts:
        seen.append(verdict)
        if verdict.status == "refuted":
            break
    worst = next((each for each in seen if each.status == "unknown"), seen[-1])
    worst = seen[-1] if seen[-1].status == "refuted" else worst
    first, *rest = diagnostics_of(worst)
    if worst:
        assert len(seen) == len(instances)
        messages = [diagnostics_of(each)[0].message for each in seen]
        if len(set(messages)) > 1:
            ends = [_naming(diagnostics_of(seen[at])[0], name, instances[at]) for at in (0, -1)]
            notes = tuple(each.message for each in ends)
            first = replace(first, message=f"{name} has all that it declares", notes=notes)
        first = replace(first, message=f"{first.message} for {listing(instances)}")
    elif len(instances) > 1:
        kinds = _by_kind(zip(instances, itertools.chain(_statuses(seen), _UNTRIED)))
        first = replace(first, notes=(*first.notes, kinds))
    return Verdict(worst.status, [first, *rest], worst.counterexample, warnings_of(combined(seen)))


_UNTRIED = itertools.repeat("not tried")


def _statuses(verdicts: Iterable[Verdict | None]) -> list[str]:
    return ["no fit" if each is None else each.status for each in verdicts]


def _by_kind(pairs: Iterable[tuple[Instance, str]]) -> str:
    kinds: dict[str, list[Instance]] = {}
    for instance, kind in pairs:
        kinds.setdefault(kind, []).append(instance)
    return "; ".join(f"{kind} for {listing(each)}" for kind, each in kinds.items())


@dataclass(frozen=True)
class Skip:
    """Why small sizes settle nothing. It reads on from the program's name."""

    reason: str


def lacks_only_sizes(definition: ProgramDefinition) -> bool:
    missing = definition.unbound
    return bool(missing) and not definition.over and all(p.role != "value" for p in missing)


def at_small_sizes(
    definition: ProgramDefinition, decide: Callable[[Instance], Verdict | None]
) -> Verdict | Skip:
    """The rule for a program that `lacks_only_sizes`.

    `decide` gives None where the program does not trace, or its type does not fit.
    """
    names = [each.name for each in definition.unbound]
    tried: list[tuple[Instance, Verdict | None]] = []

    def statuses_with(rows: Iterable[Sequence[int]]) -> set[str]:
        instances = (dict(zip(names, row)) for row in rows)
        tried.extend((instance, decide(instance)) for instance in instances)
        return {verdict.status for _, verdict in tried if verdict is not None}

    statuses = statuses_with([size] * len(names) for size in _SMALL_SIZES)
    if statuses <= {"refuted"}:  # it may be meant for registers of different sizes
        sides = range(1, max(2, int(_MOST_UNEQUAL_SIZES ** (1 / len(names)) + 1e-9)) + 1)
        rows = itertools.product(sides[: len(_SMALL_SIZES)], repeat=len(names))
        unequal = (row for row in rows if len(set(row)) > 1)
        statuses = statuses_with(itertools.islice(unequal, _MOST_UNEQUAL_SIZES))
    if statuses == {"refuted"}:  # or for large ones
        statuses = statuses_with([size] * len(names) for size in _LARGE_SIZES) - {"unknown"}
    kinds = _by_kind(zip((each for each, _ in tried), _statuses(each for _, each in tried)))
    if statuses not in ({"proved"}, {"refuted"}):
        example = ", ".join(f'"{name}": [...]' for name in names)
        return Skip(f"needs sizes ({kinds}): list them with over={{{example}}}")
    fitting = [(each, verdict) for each, verdict in tried if verdict is not None]
    if statuses == {"proved"}:
        return verdict_over(definition.name, *zip(*fitting))
    return _refuted_everywhere(definition.name, *fitting[0], kinds)


def _refuted_everywhere(name: str, instance: Instance, verdict: Verdict, kinds: str) -> Verdict:
    from qtypes._checker.verdict import Verdict, diagnostics_of, warnings_of

    first, *rest = diagnostics_of(verdict)
    first = replace(_naming(first, name, instance), notes=(*first.notes, kinds))
    return Verdict("refuted", [first, *rest], verdict.counterexample, warnings_of(verdict))
