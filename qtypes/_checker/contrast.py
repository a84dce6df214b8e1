"""What each of two programs gives on an input that tells them apart."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qtypes._checker.counterexample import amplitudes_text
from qtypes._checker.wording import listed
from qtypes._engine.dense.stabilizers import typical_vector
from qtypes._engine.dense.tensors import Tensor, weight
from qtypes._engine.equivalence.pair import Difference, Pair
from qtypes._engine.equivalence.trials import disagreement
from qtypes._engine.equivalence.vectors import KrausBranch, Outcome, simulations
from qtypes._engine.reasons import OutOfReach
from qtypes._engine.witnesses import input_vector
from qtypes._math.kernel import pauli_times
from qtypes._support.budget import Budget
from qtypes._support.diagnostic import shorten

_WIDEST_SIMULATED = 12
_MOST_MEASURED, _WORK_FOR_MANY_RUNS = 8, 20_000  # each outcome is simulated by itself
_WORK_AT_FREE_ANGLES = 10_000  # where an output is seldom certain
_VISIBLE = 2e-3
_KETS = {"Z": ("|0>", "|1>"), "X": ("|+>", "|->"), "Y": ("Y", "-Y")}

_Sides = tuple[str, str]  # a predicate for each program: `gives b = |1>`


def contrast(
    outputs: Sequence[str], titles: tuple[str, str], pair: Pair, found: Difference, budget: Budget
) -> str | None:
    def told(sides: _Sides) -> str:
        return f"{titles[0]} {sides[0]}, but {titles[1]} {sides[1]}"

    names, witness = list(outputs), found.witness
    if found.angles:
        first, second = (each.at(found.angles) for each in pair.channels)
        pair = replace(pair, first=first, second=second)
    if pair.width <= _WIDEST_SIMULATED:
        vector = input_vector(pair.inputs, witness)
        has_many_runs = min(pair.width, pair.first.branchings) > _MOST_MEASURED
        with suppress(OutOfReach), budget.share(_WORK_FOR_MANY_RUNS if has_many_runs else math.inf):
            start = KrausBranch.of(pair.inputs, vector, witness.bits)
            both = simulations(pair.channels, pair.inputs, budget, settles=False)
            own, other = (each.run(start) for each in both)
            return next(map(told, _dense_contrasts(own, other, names, budget)), None)
    names += [f"bit {place}" for place in range(len(pair.first.returned))]
    if found.observable:
        pauli, places = found.observable
        parts = [f"{letter}[{names[place]}]" for place, letter in pauli.letters()]
        parts += [names[len(pair.first.outputs) + place] for place in places]
        seen = f"the parity of {listed(parts, ' and ')}" if parts[1:] else parts[0]
        return f"measuring {seen} tells them apart"
    for axis in "ZX":
        differing = None
        with budget.share(math.inf if pair.has_exact_gates else _WORK_AT_FREE_ANGLES):
            differing = disagreement(pair, witness, budget, axis)
        if not differing:
            continue
        place, values = differing
        texts = _KETS[axis] if place < len(pair.first.outputs) else "01"
        known = next(texts[value] for value in values if value is not None)
        own_text, other_text = (
            f"does not always give {names[place]} = {known}"
            if value is None
            else f"gives {names[place]} = {texts[value]}"
            for value in values
        )
        return told((own_text, other_text))
    return None


def _dense_contrasts(
    own: Outcome, other: Outcome, names: Sequence[str], budget: Budget
) -> Iterator[_Sides]:
    """From the plainest way to tell them apart."""
    for key in sorted(own.keys() | other.keys()):
        bits = "".join("01"[value] for value in key)
        chances = [weight(side[key]) if key in side else 0.0 for side in (own, other)]
        if abs(chances[0] - chances[1]) > _VISIBLE:
            yield f"returns {bits} with chance {chances[0]:.3g}", f"with chance {chances[1]:.3g}"
    for key in sorted(own.keys() & other.keys()):
        when = f", on returning {''.join('01'[value] for value in key)}," if key else ""
        states = [side[key][:, 0] / weight(side[key]) ** 0.5 for side in (own, other)]
        for first, second in _state_contrasts(states, names, budget):
            yield f"{when[2:]} gives {first}".strip(), f"gives {second}"


def _state_contrasts(
    states: list[Tensor], names: Sequence[str], budget: Budget
) -> Iterator[_Sides]:
    tensors = [state.reshape(*[2] * len(names), -1) for state in states]

    def averages(letters: Sequence[tuple[int, str]]) -> list[float]:
        budget.tick()
        return [float(np.vdot(each, pauli_times(letters, each)).real) for each in tensors]

    singles = [[(place, letter)] for letter in "ZXY" for place in range(len(names))]
    for letters in singles:
        (place, letter), (a, b) = letters[0], averages(letters)
        if a * b < _VISIBLE - 1:
            yield (
                f"{names[place]} = {_KETS[letter][a < 0]}",
                f"{names[place]} = {_KETS[letter][b < 0]}",
            )
    vectors = [vector for vector in map(_pure, states) if vector is not None]
    if names and len(vectors) == 2:
        subject = names[0] if len(names) == 1 else f"({shorten(listed(names))})"
        first, second = (amplitudes_text(vectors[side], len(names)) for side in (0, 1))
        if first != second:
            yield f"{subject} = {first}", f"{subject} = {second}"
    pairs = ([*a, *b] for a, b in itertools.combinations(singles, 2) if a[0][0] != b[0][0])
    for letters in itertools.chain(singles, pairs):
        a, b = averages(letters)
        if abs(a - b) > _VISIBLE:
            pauli = "".join(letter for _, letter in letters)
            where = ", ".join(names[place] for place, _ in letters)
            yield f"an average of {round(a, 3) + 0:g} for {pauli}[{where}]", f"{round(b, 3) + 0:g}"


def _pure(state: Tensor) -> Tensor | None:
    vector = typical_vector(state)
    return vector if weight(vector.conj() @ state) > 1 - _VISIBLE**2 else None
