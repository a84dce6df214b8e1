"""Whole checks against Prost and Zerrari's abstract semantics, and against dense simulation."""

import os
import random

import numpy as np
import pytest

from qtypes import CNOT, H, Qbit, S, T, TypeSyntaxError, check, infer, measure, quantum
from tests.oracle.matrices import act
from tests.types.reference import Vector, random_assertion, zoo

ROUNDS = int(os.environ.get("QTYPES_TEST_ROUNDS", "1"))
GATES = {"H": H, "S": S, "T": T, "CNOT": CNOT, "measure": measure}
MATRICES = {
    "H": [np.array([[1, 1], [1, -1]]) / 2**0.5],
    "S": [np.diag([1, 1j])],
    "T": [np.diag([1, 1j**0.5])],
    "CNOT": [np.eye(4)[[0, 1, 3, 2]]],
    "measure": [np.diag([1, 0]), np.diag([0, 1])],
}


def random_steps(rng, width, count, names):
    picked = rng.choices(names, k=count)
    return [(name, rng.sample(range(width), 1 + (name == "CNOT"))) for name in picked]


def play(steps, qubits):
    for name, wires in steps:
        GATES[name](*(qubits[wire] for wire in wires))


def abstract_run(steps, classes, basis):
    """The paper's (R, P): which qubits may be entangled, and which are in a basis state."""
    classes, basis = [set(each) for each in classes], set(basis)
    for name, wires in steps:
        if name == "H":
            basis -= set(wires)
        elif name == "measure":
            classes = [each - set(wires) for each in classes] + [set(wires)]
            basis |= set(wires)
        elif name == "CNOT" and wires[0] not in basis:
            merged = set().union(*(each for each in classes if each & set(wires)))
            classes = [each for each in classes if not each & merged] + [merged]
            basis -= set(wires)
    return classes, basis


@pytest.mark.parametrize(("width", "count"), [(4, 12), (12, 40), (40, 150)])
def test_we_are_never_coarser_than_the_abstract_semantics(width, count):
    for seed in range(ROUNDS * 120 // width):
        rng = random.Random(seed)
        steps = random_steps(rng, width, count, ["H", "H", "T", "CNOT", "CNOT", "measure"])
        factors = rng.choices(("Z", "+-Z", "I"), k=width) if seed % 2 else ["Z"] * width
        classes, basis = abstract_run(
            steps, zip(range(width)), [wire for wire in range(width) if factors[wire] != "I"]
        )

        @quantum
        def program(q: list[Qbit], steps=steps) -> None:
            play(steps, q)

        bound, start = program.bind(q=width), ", ".join(factors)
        state = infer(bound, start)
        named = [{f"q[{wire}]" for wire in each} for each in classes]
        assert all(any(set(part) <= each for each in named) for part in state.parts), seed
        assert {f"q[{wire}]" for wire in basis} <= set(state.basis), seed
        claims = [f"I{sorted(each)}" for each in classes if each]
        claim = ", ".join(claims) + "".join(f" and basis({wire})" for wire in basis)
        assert check(bound, f"{start} -> {claim}"), seed


def runs(steps, vector):
    states = [vector.tensor]
    for name, wires in steps:
        images = [act(matrix, wires, state) for state in states for matrix in MATRICES[name]]
        states = [image for image in images if np.linalg.norm(image) > 1e-7]
    return map(Vector, states)


def test_random_triples_agree_with_dense_simulation():
    statuses = []
    for seed in range(80 * ROUNDS):
        rng = random.Random(seed)
        steps = random_steps(rng, 3, rng.randrange(5), [*GATES, "H", "CNOT"])

        @quantum
        def program(a: Qbit, b: Qbit, c: Qbit, steps=steps) -> None:
            play(steps, (a, b, c))

        after = random_assertion(2 * seed, depth=2)
        before = after if seed % 4 == 1 else random_assertion(2 * seed + 1, depth=1)
        is_fixed = seed % 2 == 0
        triple = f"{'' if is_fixed else before.text} -> {after.text}"
        try:
            status = check(program, triple).status
        except TypeSyntaxError as error:
            assert "holds no state" in str(error)
            continue
        admitted = [Vector(np.eye(8)[0])] if is_fixed else [v for v in zoo() if before.holds(v, {})]
        breaks = any(not after.holds(run, {}) for v in admitted[:40] for run in runs(steps, v))
        assert not (breaks and status == "proved"), (steps, triple)
        if is_fixed:
            assert status == ("refuted" if breaks else "proved"), (steps, triple)
        statuses.append(status)
    assert min(statuses.count("proved"), statuses.count("refuted")) > 10
