"""The checks that one file calls for, and what comes of each."""

from __future__ import annotations

import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

from qtypes._api.checking import at_instance, check
from qtypes._api.coverage import check_small_sizes, instances_among, may_try_sizes, planned
from qtypes._checker.verdict import Verdict
from qtypes._cli.failures import Failure
from qtypes._cli.targets import Bindings, Contents, NamedProgram, contents_of
from qtypes._dsl.definition import Instance
from qtypes._dsl.instances import Skip, named, naming, verdict_over


@dataclass
class CheckOutcome:
    file: str
    name: str | None  # None if the file could not be read
    answer: Verdict | Failure | Skip | None  # None if the file has no program
    if_alone: Failure | None = None  # what a skip comes to, if nothing else is checked


@dataclass
class CheckStep:
    parts: Sequence[Callable[[], Any]]  # in any order or process; their results must pickle
    gather: Callable[[Iterator[Any]], Iterable[CheckOutcome]]  # it may leave some unread


def in_turn(steps: Iterable[CheckStep]) -> Generator[CheckOutcome, None, None]:
    for step in steps:
        yield from step.gather(part() for part in step.parts)


@dataclass
class FileChecks:
    bindings: Bindings
    type: str | None
    timeout: float
    atol: float
    faults: int = 0

    def steps(self, file: str, is_named: bool) -> Iterator[CheckStep]:
        """There are none if the file has no program."""
        steps = self._steps(file, is_named)
        if self.bindings.is_empty and os.path.isfile(file) and not file.lower().endswith(".py"):
            # Reading a circuit may be most of the work, so a worker does that too.
            steps = iter([CheckStep([partial(list, in_turn(steps))], chain.from_iterable)])
        return steps

    def _steps(self, file: str, is_named: bool) -> Iterator[CheckStep]:
        try:
            contents = contents_of(file, self.bindings, self.timeout)
            targets = self.targets_in(contents)
        except BaseException as error:
            yield known(CheckOutcome(file, None, Failure(error)))
            return
        for target in targets:
            # What was asked for by name must be checked. The rest may be helpers or parties.
            yield self.step(target, is_required=is_named and len(targets) == 1)
        if is_named and not targets:
            return
        if self.type is None or not targets:
            yield from (known(CheckOutcome(file, n, Skip(why))) for n, why in contents.out_of_reach)

    def targets_in(self, contents: Contents) -> list[NamedProgram]:
        """Each with its instances, and without those that are checked through the others."""
        targets = contents.targets
        if targets and (self.type is not None or contents.peers):
            only = contents.chosen()
            peers = contents.peers or [each.program for each in targets]
            with only.surroundings():
                instances = only.instances or instances_among(only.program, peers, self.timeout)
            return [replace(only, instances=instances)]
        if not any(each.needs for each in targets):
            return targets
        programs = {t.name: t.first_instance if t.needs else t.program for t in targets}
        listed = {each.name: each.instances for each in targets if not each.needs}
        with targets[0].surroundings():
            plan = planned(programs, self.timeout, listed)
        kept = [each for each in targets if each.name in plan]
        return [replace(each, instances=each.instances or plan[each.name]) for each in kept]

    def step(self, target: NamedProgram, is_required: bool = False) -> CheckStep:
        def attempt(decide: Callable[[], Verdict | Skip]) -> Verdict | Skip | Failure:
            try:
                with target.surroundings():
                    return decide()
            except BaseException as error:
                return Failure(error)

        def check_at(instance: Instance) -> Verdict:
            program = at_instance(target.program, instance)
            return check(
                program, self.type, faults=self.faults, timeout=self.timeout, atol=self.atol
            )

        def outcome(answer: Verdict | Skip | Failure) -> CheckOutcome:
            made = CheckOutcome(target.file, target.name, answer)
            if isinstance(answer, Skip):
                made.if_alone = Failure(target.lacking())
            elif isinstance(answer, Failure) and answer.diagnostic.kind == "no claim":
                skip = Skip("has nothing for faults to break")
                made.answer, made.if_alone = answer if is_required else skip, answer
            return made

        def gather(answers: Iterator[Verdict | Failure]) -> list[CheckOutcome]:
            verdicts = []
            for instance, answer in zip(target.instances, answers):
                if isinstance(answer, Failure):
                    answer.diagnostic = naming(answer.diagnostic, name, instance)
                    return [outcome(answer)]
                verdicts.append(named(answer, name, instance))
                if answer.status == "refuted":
                    break
            return [outcome(verdict_over(name, target.instances, verdicts))]

        name = target.definition.name if target.definition else target.name
        decide: Callable[[], Verdict | Skip] = partial(check_at, {})
        if target.needs and not target.instances and may_try_sizes(target.program):
            decide = partial(
                check_small_sizes, target.program, self.type, self.timeout, self.atol, self.faults
            )
        elif target.needs:
            skip = outcome(Skip(f"needs {target.needs}"))
            return known(outcome(skip.if_alone) if is_required and skip.if_alone else skip)
        elif target.instances:
            parts = [partial(attempt, partial(check_at, each)) for each in target.instances]
            return CheckStep(parts, gather)
        return CheckStep([partial(attempt, decide)], partial(map, outcome))


def known(outcome: CheckOutcome) -> CheckStep:
    return CheckStep((), lambda _: [outcome])
