"""The instances of a program: how they are listed and named, and one verdict for them all."""

from __future__ import annotations

import contextlib
import itertools
import math
import re
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Number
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
SMALL_SIZES = range(1, 8)
_LARGE_SIZES = (8, 16, 32)
_MOST_UNEQUAL_SIZES = 64
_LONGEST_LISTING = 200
_OBLIGATIONS = re.compile(r"its [\d,]+ obligations?")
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
    are_alike = all(each.keys() == instances[0].keys() for each in instances)
    if are_alike and math.prod(map(len, columns)) == len(instances):
        text = " and ".join(f"{name} = {_runs(column)}" for name, column in zip(names, columns))
    elif are_alike and all(len({identity(v) for v in e.values()}) == 1 for e in instances):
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
    for value in map(_plain, values):
        if runs and type(value) is type(runs[-1][-1]) is int and value == runs[-1][-1] + 1:
            runs[-1].append(value)
        else:
            runs.append([value])
    return ", ".join(
        f"{run[0]}..{run[-1]}" if len(run) > 2 else ", ".join(map(_shown, run)) for run in runs
    )


def _plain(value: object) -> Any:
    """NumPy's numbers as Python's."""
    return value.item() if isinstance(value, Number) and hasattr(value, "item") else value


def _shown(value: object) -> str:
    """With no address in it, so that it is the same in every run."""
    if callable(value) or type(value).__repr__ is object.__repr__:
        return str(getattr(value, "__name__", f"{type(value).__name__}(...)"))
    return " ".join(reprlib.repr(_plain(value)).split())


def naming(diagnostic: Diagnostic, name: str, instance: Instance) -> Diagnostic:
    called, message = label(name, instance), diagnostic.message
    for quote in ("", "`"):
        if message.startswith(start := f"{quote}{name}{quote} "):
            return replace(diagnostic, message=f"{quote}{called}{quote} {message[len(start) :]}")
    return replace(diagnostic, message=f"{called}: {message}")


def named(verdict: Verdict, name: str, instance: Instance, *notes: str) -> Verdict:
    """It names the instance, unless it is a proof."""
    from qtypes._checker.verdict import Verdict, diagnostics_of, warnings_of

    if verdict:
        return verdict
    first, *rest = diagnostics_of(verdict)
    first = replace(naming(first, name, instance), notes=(*first.notes, *notes))
    return Verdict(verdict.status, [first, *rest], verdict.counterexample, warnings_of(verdict))


def verdict_at(name: str, instance: Instance, decide: Decide) -> Verdict:
    """The verdict of `decide`, `named`. An error names the instance too."""
    try:
        return named(decide(instance), name, instance)
    except QtypesError as error:
        restate(error, naming(diagnostic_of(error), name, instance))
        raise


def verdict_over(name: str, instances: Sequence[Instance], verdicts: Iterable[Verdict]) -> Verdict:
    """Joins those of `verdict_at`, which are read up to the first refutation.

    If they end early, as when time runs out, the last of them must be "unknown".
    """
    from qtypes._checker.verdict import Verdict, diagnostics_of, warnings_of

    seen: list[Verdict] = []
    for verdict in verdicts:
        seen.append(verdict)
        if verdict.status == "refuted":
            break
    worst = min(seen, key=lambda each: ("refuted", "unknown", "proved").index(each.status))
    first, *rest = diagnostics_of(worst)
    if worst:
        assert len(seen) == len(instances)
        first = _one_proof(name, instances, [diagnostics_of(each)[0] for each in seen])
    elif len(instances) > 1:
        statuses = itertools.chain(_statuses(seen), itertools.repeat("not tried"))
        first = replace(first, notes=(*first.notes, _by_kind(zip(instances, statuses))))
    warnings = {str(each): each for verdict in seen for each in warnings_of(verdict)}
    return Verdict(worst.status, [first, *rest], worst.counterexample, [*warnings.values()])


def _one_proof(name: str, instances: Sequence[Instance], proofs: list[Diagnostic]) -> Diagnostic:
    """What they all say; or if that differs, the first and the last as examples."""
    messages = {each.message for each in proofs}
    if len(messages) > 1:
        messages = {_OBLIGATIONS.sub("its obligations", each) for each in messages}
    notes = tuple(note for note in proofs[0].notes if all(note in each.notes for each in proofs))
    if len(messages) > 1:
        messages = {f"{name} has its type"}
        notes = tuple(naming(proofs[at], name, instances[at]).message for at in (0, -1))
    return replace(proofs[0], message=f"{messages.pop()} for {listing(instances)}", notes=notes)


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

    statuses = statuses_with([size] * len(names) for size in SMALL_SIZES)
    if statuses <= {"refuted"}:  # it may be meant for registers of different sizes
        sides = range(1, max(2, int(_MOST_UNEQUAL_SIZES ** (1 / len(names)) + 1e-9)) + 1)
        rows = itertools.product(sides[: len(SMALL_SIZES)], repeat=len(names))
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
    return named(fitting[0][1], definition.name, fitting[0][0], kinds)
