"""Random sums of kets on either side of random gates, against plain vectors."""

import cmath
import functools
import random
from collections import Counter

import numpy as np

import qtypes
from qtypes import Qbit
from tests.soundness.trial import Fault

_HALF = 0.5**0.5
_VECTORS = {"0": (1, 0), "1": (0, 1), "+": (_HALF, _HALF), "-": (_HALF, -_HALF)}
_GATES = {
    "H": np.array([[1, 1], [1, -1]]) * _HALF,
    "S": np.diag([1, 1j]),
    "X": np.eye(2)[::-1],
    "CNOT": np.eye(4)[[0, 1, 3, 2]],
    "T": np.diag([1, cmath.exp(0.25j * cmath.pi)]),
}


def _ones(number):
    return number.bit_count()


# Each has its text, and its value from the index `y` and the two-bit variable `s`.
_AMPLITUDES = [
    *[("1", lambda y, s: 1)] * 3,
    ("i", lambda y, s: 1j),
    ("(-1j)", lambda y, s: -1j),
    ("sqrt(3)", lambda y, s: 3**0.5),
    ("(-1)^s[0]", lambda y, s: (-1) ** (s & 1)),
    ("i * (-1)^(s == 2)", lambda y, s: 1j * (-1) ** (s == 2)),
    ("exp(i*pi*s/4)", lambda y, s: cmath.exp(0.25j * cmath.pi * s)),
]
_INDEXED_AMPLITUDES = [
    ("(-1)^parity(y & s)", lambda y, s: (-1) ** _ones(y & s)),
    ("(-1)^parity(y & y >> 1)", lambda y, s: (-1) ** _ones(y & y >> 1)),
    ("(-1)^((y[0] ^ s[1]) & ~y[1])", lambda y, s: (-1) ** ((y ^ s >> 1) & ~y >> 1 & 1)),
    ("(-1)^(y == 3)", lambda y, s: (-1) ** (y == 3)),
    ("i**popcount(y)", lambda y, s: 1j ** _ones(y)),
    ("(y + 1)", lambda y, s: y + 1),
]
_CONDITIONS = [
    ("", lambda y, s: True),
    (" if parity(y) == s[0]", lambda y, s: _ones(y) & 1 == s & 1),
    (" if y[0] != y[1]", lambda y, s: (y ^ y >> 1) & 1),
    (" if y % 4 == s", lambda y, s: y % 4 == s),
    (" if popcount(y) == 1", lambda y, s: _ones(y) == 1),
    (" if y <= s", lambda y, s: y <= s),
]
_VALUES = [("s % 4", lambda y, s: s), ("s ^ 3", lambda y, s: s ^ 3), ("s + 1", lambda y, s: s + 1)]
_INDEXED_VALUES = [
    *[("y", lambda y, s: y)] * 2,
    ("y ^ s ^ 1", lambda y, s: y ^ s ^ 1),
    ("y * y", lambda y, s: y * y),
]


def _ket(characters):
    return functools.reduce(np.kron, [np.array(_VECTORS[each], complex) for each in characters])


def _number(value, width):
    return _ket(f"{value % 2**width:0{width}b}"[::-1])


def _random_term(rng, width, alphabets):
    """Its text, and its vector for each `s`."""
    kind = rng.random()
    text, amplitude = rng.choice(_AMPLITUDES + _INDEXED_AMPLITUDES * 2 * (kind < 0.4))
    if kind < 0.4:
        (condition, holds), (ket, value) = rng.choice(_CONDITIONS), rng.choice(_INDEXED_VALUES)
        return f"sum({text} * |{ket}> for y{condition})", [
            sum(
                bool(holds(y, s)) * amplitude(y, s) * _number(value(y, s), width)
                for y in range(2**width)
            )
            for s in range(4)
        ]
    if kind < 0.55:
        ket, value = rng.choice(_VALUES)
        return f"{text} * |{ket}>", [
            amplitude(0, s) * _number(value(0, s), width) for s in range(4)
        ]
    characters = "".join(map(rng.choice, alphabets))
    return f"{text} * |{characters}>", [amplitude(0, s) * _ket(characters) for s in range(4)]


def _random_sum(rng, width):
    alphabets = [rng.choice(["01", "01", "+-", "01+-"]) for _ in range(width)]
    while True:
        text, vectors = "", np.zeros((4, 2**width), complex)
        for _ in range(rng.choice([1, 2, 2, 3, 4])):
            sign, (term, own) = rng.choice("+-"), _random_term(rng, width, alphabets)
            text, vectors = f"{text} {sign} {term}", vectors + int(f"{sign}1") * np.array(own)
        norms = np.linalg.norm(vectors, axis=1)
        if norms.min() > 0.01:
            return f"({text.removeprefix(' + ').strip()})[qs]", vectors / norms[:, None]


def _written_out(vector, width):
    terms = [
        f"({value.real:.17f} + {value.imag:.17f}j) * |{index:0{width}b}>"
        for index, value in enumerate(vector)
        if abs(value) > 1e-14
    ]
    return f"({' + '.join(terms)})[qs]"


def _matrix(gates, width):
    tensor = np.eye(2**width, dtype=complex).reshape([2] * width + [-1])
    for name, wires in gates:
        front = np.moveaxis(tensor, wires, range(len(wires)))
        moved = (_GATES[name] @ front.reshape(2 ** len(wires), -1)).reshape(front.shape)
        tensor = np.moveaxis(moved, range(len(wires)), wires)
    return tensor.reshape(2**width, -1)


def _is_same(first, second):
    return np.linalg.norm(first - np.vdot(second, first) * second) < 1e-9


def _spoilt(rng, vector):
    """Often the same state, and else one that is near it or has one sign wrong."""
    vector, index = vector.copy(), rng.randrange(len(vector))
    vector[index] += rng.choice([0, 0, 0, 1e-5, 1e-5j, -2 * vector[index]])
    return vector / np.linalg.norm(vector)


def run_trial(seed):
    """The number of each verdict by source, and the faults."""
    rng = random.Random(seed)
    width, value = rng.choice([2, 2, 2, 3, 3, 3, 4, 7]), rng.randrange(4)
    names = rng.choices(list(_GATES)[: rng.choice([4, 5])], k=rng.randrange(8))
    gates = [(name, rng.sample(range(width), 1 + (name == "CNOT"))) for name in names]
    matrix, (text, vectors) = _matrix(gates, width), _random_sum(rng, width)
    is_input, negation = rng.random() < 0.5, rng.choice(["", "", "", "not "])
    exact = (matrix if is_input else matrix.conj().T) @ vectors[value]
    other = _spoilt(rng, exact)
    before, after = (text, _written_out(other, width))[:: 1 if is_input else -1]
    start = vectors[value] if is_input else other

    @qtypes.quantum(f"{before} & |s>[v] -> ?")
    def program(qs: list[Qbit], v: list[Qbit]) -> None:
        for name, wires in gates:
            getattr(qtypes, name)(*(qs[wire] for wire in wires))
        qtypes.ensure(f"[s != {value}] or {negation}{after}")

    counts, faults = Counter(), []
    source = f"sums of kets, {'before' if is_input else 'after'}"
    try:
        bound = program.bind(qs=width, v=2)
        verdict = qtypes.check(bound, timeout=10)
        is_true = _is_same(exact, other) != bool(negation)
        what = f"{verdict.status} a {str(is_true).lower()} claim\n{verdict}"
        if verdict.status != ("refuted" if is_true else "proved"):
            what = ""
        if not what and verdict.status == "refuted":
            replayed = qtypes.statevector(bound, init=verdict.counterexample.init)
            if not _is_same(replayed, np.kron(matrix @ start, _number(value, 2))):
                what = f"gave a counterexample that does not replay\n{verdict}"
        counts[source, "fault" if what else verdict.status] += 1
    except Exception as error:
        what = f"raised {type(error).__name__}\n{error}"
        counts[source, "fault"] += 1
    if what:
        details = f"{what}\n{before} -> {negation}{after}, at s = {value}, by {gates}"
        faults.append(Fault(seed, f"{source}: {what.splitlines()[0]}", details))
    return counts, faults
