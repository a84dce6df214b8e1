"""That a proof on dense vectors covers every input, whichever way it is reached."""

import dataclasses
import math
import random
from collections import Counter

import numpy as np
import pytest

from qtypes import (
    CNOT,
    CP,
    RY,
    SWAP,
    Bit,
    H,
    Qbit,
    Z,
    discard,
    equivalent,
    gate,
    measure,
    new,
    quantum,
    reset,
    when,
)
from qtypes._engine import tuning
from qtypes._engine.dense.tensors import generic
from qtypes._engine.equivalence import blocks, dense, distances, lockstep, portfolio, vectors
from qtypes._engine.equivalence.pair import pair_of
from qtypes._engine.equivalence.vectors import KrausBranch
from qtypes._engine.reasons import GaveUp
from qtypes._engine.scheduler import Method
from qtypes._ir.gates import standard
from qtypes._ir.trace import Apply, Measure
from qtypes._math.bits import bit
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE
from tests.engine.equivalence.channels import (
    Circuit,
    differ,
    random_pair,
    rewritten,
    span,
    superoperators,
)
from tests.oracle import KINDS
from tests.oracle.programs import random_gate, random_ops


@quantum
def nothing(qs: list[Qbit]):
    pass


@pytest.fixture
def only_dense(monkeypatch):
    monkeypatch.setattr(portfolio, "_LOOP_FREE", [Method("alone", dense.compare)])
    monkeypatch.setattr(portfolio, "_suits_rotations", lambda pair: False)
    monkeypatch.setattr(portfolio, "without_common_end", lambda pair, budget: pair)
    monkeypatch.setattr(portfolio, "without_common_beginning", lambda pair, budget: (pair, []))
    monkeypatch.setattr(blocks, "reduced", lambda *args: None)


@pytest.mark.parametrize("route", ["at once", "by blocks", "by Choi matrices"])
def test_the_bound_alone_tells_equal_from_unequal(monkeypatch, only_dense, route):
    monkeypatch.setattr(dense._DenseComparison, "_shown_by", lambda *args: None)
    monkeypatch.setattr(dense, "_MOST_IN_LOCKSTEP", 0)
    if route == "by blocks":
        monkeypatch.setattr(dense, "LARGEST_FACTORED", 1)
    if route == "by Choi matrices":
        monkeypatch.setattr(distances, "LARGEST_FACTORED", 0)
    for kind in KINDS:
        for seed in range(15):
            f, g, given = random_pair(seed, kind)
            is_equal = not differ(f, g, span(given, f.inputs))
            assert bool(equivalent(f.trace(), g.trace(), given)) == is_equal, (kind, seed)


def only_the_heaviest(matrix, budget):
    """In place of `row_space`: keeps one column, however much the others weigh."""
    return np.eye(matrix.shape[1], dtype=complex)[:, [np.linalg.norm(matrix, axis=0).argmax()]]


@pytest.mark.parametrize("route", ["at once", "by blocks", "by Choi matrices"])
def test_no_proof_rests_on_what_row_space_drops(monkeypatch, only_dense, route):
    monkeypatch.setattr(vectors, "row_space", only_the_heaviest)
    if route == "by blocks":
        monkeypatch.setattr(dense, "LARGEST_FACTORED", 1)
    if route == "by Choi matrices":
        monkeypatch.setattr(distances, "LARGEST_FACTORED", 0)

    @quantum
    def noisy(q: Qbit, error=Z):
        spare = new()
        with when(measure(RY(0.2, spare))):
            error(q)
        discard(spare)

    # The programs differ only in the lighter of their two Kraus operators.
    assert equivalent(noisy.bind(error=H), noisy.bind(error=Z)).status == "unknown"


def test_a_difference_that_hides_from_the_samples(only_dense):
    seen = np.array([generic(2**8, seed) for seed in range(8)]).T
    hidden = np.linalg.qr(seen, mode="complete")[0][:, -1]
    reflection = gate(np.eye(2**8) - 2 * np.outer(hidden, hidden.conj()))

    @quantum
    def hides(qs: list[Qbit]):
        reflection(*qs)

    assert equivalent(hides.bind(qs=8), nothing.bind(qs=8)).status == "refuted"


def test_too_many_inputs_to_cover_is_unknown(only_dense):
    assert "too many inputs" in str(equivalent(nothing.bind(qs=16), nothing.bind(qs=16)))


def busy_pair(seed, wires, length, resets):
    """Six measurements with feed-forward. The second is rewritten, and for odd seeds changed."""
    rng = random.Random(seed)
    kind = rng.choice(("angles", "clifford_t"))
    ops = random_ops(rng, kind, wires, [], length, 6, resets, "any")
    other = rewritten(rng, ops)
    if seed % 2:
        other.insert(rng.randint(len(other) // 2, len(other)), random_gate(rng, kind, wires))
    outputs = tuple(rng.sample(range(wires), rng.randint(wires // 2, wires)))
    first = Circuit(ops, wires, wires, outputs, (bit(rng.randrange(6)),))
    return first, dataclasses.replace(first, ops=other)


@pytest.mark.parametrize("row_space", [lockstep.row_space, only_the_heaviest])
def test_keeping_in_step_bounds_the_distance(monkeypatch, row_space):
    monkeypatch.setattr(lockstep, "row_space", row_space)
    seen = Counter()
    for seed in range(40):
        f, g = busy_pair(seed, 3, 8, 3)
        pair = pair_of(f.trace(), g.trace(), None, Budget(), 1e-8)
        start = KrausBranch.of(pair.inputs, np.eye(8, dtype=complex), {})
        bound = lockstep.bound(pair, start, math.inf, Budget())
        own, other = superoperators(f), superoperators(g)
        gap = max(np.abs(own.get(key, 0) - other.get(key, 0)).max() for key in own | other)
        assert gap <= 2 * bound + 1e-12, seed
        seen[gap < 1e-9, bound < 1e-9] += 1
    assert seen[True, True] > 10 * seen[True, False]
    assert seen[False, False] > 3


def test_eight_qubits_with_more_kraus_operators_than_fit(only_dense):
    f, g = busy_pair(0, 8, 60, 12)
    assert equivalent(f.trace(), g.trace())
    g.ops.append(Apply(standard("rx", 1e-5), g.outputs[:1], NOWHERE))
    assert equivalent(f.trace(), g.trace(), timeout=4).status == "refuted"


@pytest.mark.parametrize("width", [2, 30])
def test_atol_holds_for_every_angle(monkeypatch, width):
    monkeypatch.setattr(tuning, "WORK_FOR_AN_EARLIER_INPUT", 200_000)

    @quantum
    def nudges(qs: list[Qbit], angle: float):
        for q in qs:
            CNOT(H(q), qs[q is qs[0]])
        CP(angle, qs[0], H(qs[1]))

    still = nudges.bind(qs=width, angle=0)
    for angle in (math.pi / 2**31, 1.5e-9):
        assert equivalent(nudges.bind(qs=width, angle=angle), still)
        assert equivalent(nudges.bind(qs=width, angle=angle), still, atol=1e-11).status == "refuted"


@pytest.mark.parametrize(
    ("given", "status"),
    [
        ("((II + XX + YY + ZZ)/2)[0, 1] and separable(a, b)", "proved"),
        ("((II + XX + YY + ZZ)/2)[0, 1] and a <-> b", "proved"),
        ("((XX + ZI)/sqrt(2))[0, 1] and separable(a, b)", "refuted"),
        ("((XX + ZI)/sqrt(2))[0, 1] and a <-> b", "refuted"),
        ("ZZ or (((-II - XX - YY - ZZ)/2)[0, 1] and separable(a, b))", "proved"),
        ("|00> or (((-II - XX - YY - ZZ)/2)[0, 1] and a <-> b)", "refuted"),
        ("(|x>, |y>) and not |01> and not |10>", "proved"),
    ],
)
def test_the_span_of_what_is_given(given, status):
    @quantum
    def crosses(a: Qbit, b: Qbit):
        SWAP(a, b)

    assert equivalent(crosses, nothing.bind(qs=2), given).status == status


@pytest.mark.parametrize(
    ("rest", "status"),
    [
        ("+-Z[0]", "proved"),
        ("|s>[1]", "proved"),
        ("+-ZZ[0, 1]", "refuted"),
        ("+-Z[2]", "refuted"),
        ("separable(0, 1)", "refuted"),
    ],
)
def test_a_sum_and_a_pauli_of_either_sign_or_a_bipartition(rest, status):
    @quantum
    def signs(qs: list[Qbit]):
        Z(qs[:2])

    given = f"((II + XX + YY + ZZ)/2)[0, 1] and {rest}"
    assert equivalent(signs.bind(qs=3), nothing.bind(qs=3), given).status == status


@pytest.mark.parametrize(
    ("given", "status"),
    [
        ("Z[0] or -Z[0] or X[0] or Y[0]", "refuted"),
        ("|000> or |001> or |100> or |010>", "unknown"),  # they differ only on the last
        ("|000> or |001> or |100> or |11+>", "unknown"),  # and here only on other inputs
    ],
)
def test_more_cases_than_can_be_listed(monkeypatch, given, status):
    monkeypatch.setattr("qtypes._engine.equivalence.pair._MOST_LISTED", 2)
    monkeypatch.setattr(tuning, "MOST_CASES_OF_A_PAIR", 0)

    @quantum
    def flips(qs: list[Qbit]):
        CNOT(qs[1], qs[2])

    assert equivalent(flips.bind(qs=3), nothing.bind(qs=3), given).status == status


def test_more_parameters_than_can_be_covered(monkeypatch, only_dense):
    monkeypatch.setattr(dense, "_MOST_PARAMETERS", 1)

    @quantum
    def turns(q: Qbit, a: Bit, b: Bit, angle: float):
        with when(a & b):
            RY(angle, q)

    assert equivalent(turns.bind(angle=0.1), turns.bind(angle=0.2)).status == "refuted"
    assert equivalent(turns.bind(angle=0.1), turns.bind(angle=0.1)).status == "unknown"


def test_gates_before_joint_resets_are_dropped_ahead_of_path_sums(monkeypatch):
    monkeypatch.setattr("qtypes._engine.equivalence.paths._plans", None)
    monkeypatch.setattr(vectors, "_MOST_IN_A_BRANCH", 2**10)

    @quantum
    def noisy(qs: list[Qbit], stirs: bool):
        for step in range(4):
            for index, q in enumerate(qs):
                CNOT(RY(0.3 + step + index, q), qs[index - 1])
            if stirs:
                CNOT(RY(0.4, CNOT(qs[0], qs[2])[0]), qs[2])
            reset(qs[0])
            reset(qs[2])

    assert equivalent(noisy.bind(qs=4, stirs=True), noisy.bind(qs=4, stirs=False))


def test_a_slight_difference_has_its_size():
    @quantum
    def nudges(q: Qbit):
        RY(2e-7, q)

    text = str(equivalent(nudges, nothing.bind(qs=1)))
    assert "5e-08 or more" in text
    assert "`atol=1.1e-07`" in text


def routed_pair(seed):
    """The second moves its qubits about, and ends with a gate that a measurement may hide."""
    rng = random.Random(seed)
    ops, other, homes = random_ops(rng, "angles", 4, [], 5, 0, 0, None), [], list(range(4))
    for op in ops:
        a, b = rng.sample(range(4), 2)
        other += [Apply(standard("cx"), pair, NOWHERE) for pair in ((a, b), (b, a), (a, b))]
        homes = [{a: b, b: a}.get(home, home) for home in homes]
        other.append(Apply(op.gate, tuple(homes[wire] for wire in op.qubits), NOWHERE))
    other.append(random_gate(rng, "angles", 4, "rz rz cp rx cx swap id"))
    measured, outputs = (rng.sample(range(4), rng.randint(1, 4)) for _ in range(2))
    returned = tuple(bit(n) for n in range(len(measured)) if rng.random() < 0.7)
    return [
        Circuit(
            [*gates, *(Measure((at[wire],), "Z", n, NOWHERE) for n, wire in enumerate(measured))],
            4,
            4,
            tuple(at[wire] for wire in outputs),
            returned,
        )
        for gates, at in ((ops, range(4)), (other, homes))
    ]


def test_matching_gates_follows_swaps_and_sees_what_measurements_hide():
    seen = Counter()
    for seed in range(80):
        f, g = routed_pair(seed)
        found = blocks.compare(pair_of(f.trace(), g.trace(), None, Budget(), 1e-8), Budget())
        assert isinstance(found, GaveUp) == differ(f, g, np.eye(16)), seed
        seen[found is None] += 1
    assert min(seen[True], seen[False]) > 15


def test_reducing_keeps_a_permutation():
    for seed in range(20):
        f, g = (
            Circuit([op for op in each.ops if isinstance(op, Apply)], 4, 4, (0, 1, 2, 3), ())
            for each in routed_pair(seed)
        )
        smaller, _ = blocks.reduced(
            pair_of(f.trace(), g.trace(), None, Budget(), 1e-8), Budget(), True
        )
        pairs = [(f.ops, g.ops), (smaller.first.ops, smaller.second.ops)]
        # What is left of one times the other's inverse is the same, up to a change of basis.
        traces = [
            np.vdot(*(superoperators(dataclasses.replace(f, ops=ops))[()] for ops in pair))
            for pair in pairs
        ]
        assert traces[0] == pytest.approx(traces[1], abs=1e-9), seed
