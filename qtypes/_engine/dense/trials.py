"""Single inputs to try as counterexamples, the simplest first."""

from __future__ import annotations

import itertools
import random
from functools import lru_cache

import numpy as np

from qtypes._engine.dense.inputs import Cases, DenseInputs
from qtypes._engine.dense.runs import need_room
from qtypes._engine.dense.tensors import Flags, Indices, Tensor, generic

_POLES = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]])
_ZERO, _ONE, _PLUS, _MINUS, _PLUS_I, _MINUS_I = range(6)
_ALL_BASIS_STATES = 8
_RANDOM = 8
_AMPLITUDES = 2**19  # in all the trials together


@lru_cache(32)
def _patterns(width: int) -> Indices:
    """Each is two rows of one-qubit stabilizer states, and stands for the sum of two products."""
    rng = random.Random(0)

    def changed(base: int, pole: int, count: int = 1) -> list[list[int]]:
        places = itertools.combinations(range(width), count)
        return [[pole if wire in some else base for wire in range(width)] for some in places]

    def drawn(poles: int, count: int = _RANDOM) -> list[list[int]]:
        return [[rng.randrange(poles) for _ in range(width)] for _ in range(count)]

    zeros = [_ZERO] * width
    if width <= _ALL_BASIS_STATES:
        basis = [row for count in range(width + 1) for row in changed(_ZERO, _ONE, count)]
    else:
        basis = [zeros, *changed(_ZERO, _ONE), [_ONE] * width, *drawn(2, 4 * _RANDOM)]
    rows = [*basis, *changed(_ZERO, _PLUS), [_PLUS] * width, *changed(_ZERO, _MINUS)]
    rows += [*changed(_ZERO, _PLUS_I), *changed(_ZERO, _MINUS_I), *drawn(3), *drawn(6)]
    entangled = [(zeros, row) for row in [*changed(_ZERO, _ONE, 2), [_ONE] * width]]
    pairs = [*((row, row) for row in rows), *entangled]
    return np.array(pairs, dtype=np.intp).reshape(len(pairs), 2, width)


def _products(poles: Indices) -> Tensor:
    vectors = np.ones((len(poles), 1), dtype=np.complex128)
    for column in poles.T:
        vectors = (vectors[:, :, None] * _POLES[column][:, None, :]).reshape(len(poles), -1)
    return vectors


def trials(inputs: DenseInputs, case: dict[int, Flags]) -> Cases:
    """For one value of the variables. The last trial is in general position."""
    need_room(inputs.amplitudes)
    width = sum(len(part.wires) for part in inputs.parts if part.most_dimensions > 1)
    patterns = _patterns(width)
    room = max(2, _AMPLITUDES // inputs.amplitudes) if width else 0
    if room < len(patterns):
        patterns = patterns[np.linspace(0, len(patterns) // 2, room).astype(np.intp)]
    count, vectors, used = len(patterns) + 1, [], 0
    for seed, part in enumerate(inputs.parts):
        (signs,) = inputs.signs(part, case, 1)
        if part.most_dimensions == 1:
            vectors.append(np.broadcast_to(part.basis(signs).T, (count, 1 << len(part.wires))))
            continue
        own = patterns[:, :, used : used + len(part.wires)]
        used += len(part.wires)
        last = generic(1 << len(part.wires), seed) * 2 ** (len(part.wires) / 2)
        rows = [_products(own[:, 0]) + _products(own[:, 1])] if len(own) else []
        vectors.append(part.project(np.vstack([*rows, last]).T, signs).T)
    return inputs.fixed({n: values.repeat(count) for n, values in case.items()}, vectors, count)
