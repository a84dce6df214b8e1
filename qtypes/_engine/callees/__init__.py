"""Shows a job of basis kets and facts from the types of callees, or finds inputs that may fail it.

Neither is a verdict: the types that a run uses must be proved, and an input must be replayed.
"""

from __future__ import annotations

import random
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

from qtypes._engine import tuning
from qtypes._engine.callees.run import Run, WordTask
from qtypes._engine.callees.summaries import NOT_UNDERSTOOD
from qtypes._math.word_arithmetic import Arithmetic
from qtypes._math.word_bounds import Atoms, Bounds, Impossible
from qtypes._math.words import ONE, Word, constant, product


def is_shown(task: WordTask) -> bool:
    """Where a run fails, it is split on a control, if it has few, or else on a comparison."""
    atoms, pending = Atoms(), list[tuple[Word, ...]]([()])
    marks = set()
    while pending:
        arithmetic = Arithmetic(bounds := Bounds(atoms, task.callees.budget))
        with suppress(Impossible):
            for assumption in (case := pending.pop()):
                bounds.assume(assumption)
            run = Run(task, arithmetic, arithmetic.variable)
            try:
                run.finish()
                marks.add(tuple(run.marks))
            except NOT_UNDERSTOOD:
                controls = _open_bits(run.controls, bounds)
                given = [bit for bit in controls if _is_of_variables(bit, atoms)]
                given = given if len(given) <= tuning.FEW_CONTROLS else []
                bits = [*given, *_open_bits(arithmetic.doubts, bounds), *controls]
                if not bits or len(case) == tuning.DEEPEST_SPLIT:
                    return False
                doubt = product(bits[0])
                pending += (*case, ONE - doubt), (*case, doubt)
    return len(marks) <= 1


def _is_of_variables(bit: int, atoms: Atoms) -> bool:
    """Whether it is a variable or one of its bits, and so no result of the arithmetic."""
    kind, word, *_ = atoms[bit]
    return kind == "variable" or (
        kind == "bit" and word.is_atom and atoms[word.atoms[0]].kind == "variable"
    )


def _open_bits(words: list[Word], bounds: Bounds) -> list[int]:
    bits = dict.fromkeys(atom for word in words for atom in word.atoms if atom < 0)
    return [bit for bit in bits if bounds.of(product(bit)) == (0, 1)]


def sampled_runs(task: WordTask) -> Iterator[Run]:
    """Unfinished ones, on inputs of the type: the least, the greatest, and then any."""
    task, chance = replace(task, takes_weak_types=False), random.Random(0)
    arithmetic = Arithmetic(bounds := Bounds(Atoms(), task.callees.budget))

    def drawn(attempt: int, name: Hashable, largest: int) -> Word:
        low, high = ends = bounds.of(arithmetic.variable(name, largest))
        value = chance.choice([low, high, *[chance.randint(low, high)] * 4])
        return constant(ends[attempt] if attempt < 2 else value)

    with suppress(Impossible):
        Run(task, arithmetic, arithmetic.variable)
        for attempt in range(4 * tuning.SAMPLES):
            draw = cache(partial(drawn, attempt))
            with suppress(Impossible):
                if (run := Run(task, Arithmetic(Bounds(Atoms(), bounds.budget)), draw)).is_admitted:
                    yield run
