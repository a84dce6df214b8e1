"""Negations on free inputs, which can fail at isolated inputs."""

import os
import random
from dataclasses import replace

import numpy as np
import pytest

from qtypes import check, loads
from qtypes._engine import dense
from qtypes._engine.dense import prover, simulation
from qtypes._engine.dense.factors import finest_product
from qtypes._engine.dense.negation import certificates
from qtypes._engine.goal import Claim, Goal
from qtypes._ir.formula import Condition, Eigen, Fact, Junction, Not, Precondition, Read, Split
from qtypes._ir.gates import SWAP, H, X, from_matrix
from qtypes._ir.trace import Apply, Measure, Reset
from qtypes._math.bits import ZERO, bit
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE
from tests.engine.dense.goals import goal_of, scrambling, status
from tests.engine.dense.planted import root_goal, turn
from tests.oracle import KINDS, assert_sound, holds, random_goal
from tests.oracle.claims import Observer
from tests.oracle.formulas import is_true
from tests.oracle.inputs import sample_inputs
from tests.oracle.matrices import random_unitary, wires_of
from tests.oracle.programs import random_ops, random_start
from tests.oracle.simulation import product_state, simulate

ROUNDS = int(os.environ.get("QTYPES_TEST_ROUNDS", "1"))


def planted_goal(seed, wires=4, resets=None):
    """`not A`, or `A implies B`, where A was seen in one run from one simple input."""
    rng = random.Random(seed)
    kind, width = rng.choice(KINDS), rng.randint(2, wires)
    start = random_start(rng, kind, width, [])
    start = Precondition(start.factors, tuple(e for e in start.eigens if rng.random() < 0.4))
    measurements = rng.choice((0, 0, 1, 2))
    resets = resets or rng.choice((0, 0, 0, 1))
    ops = random_ops(rng, kind, width, [], rng.randint(1, 8), measurements, resets, "any")
    special = rng.choice(list(sample_inputs(start, width, [], special=True)))
    run = rng.choice(simulate(ops, [special]))
    observer = Observer(rng, [run], range(width), [], measurements, linear=True)
    formula = Not(observer.formula(("eigen", "read", "split", "split")))
    if rng.random() < 0.5:
        formula = Junction(False, [formula, observer.formula(("eigen", "read", "split"))])
    return Goal([*ops, Claim(formula)], start, width, observer.next_bit)


def disguised(goal, seed):
    """The same claim, but no simple input is special: the free qubits are first scrambled."""
    bound = {wire for eigen in goal.precondition.eigens for wire in wires_of(eigen.operator)}
    free = [
        tuple(wire for wire in factor if wire not in bound) for factor in goal.precondition.factors
    ]
    scrambling = [
        Apply(from_matrix(random_unitary(2 ** len(wires), seed + wires[0]), "v"), wires, NOWHERE)
        for wires in free
        if wires
    ]
    return replace(goal, ops=[*scrambling, *goal.ops])


@pytest.mark.parametrize("block", range(4))
def test_the_verdict_does_not_rest_on_simple_inputs(block):
    for seed in range(30 * block, 30 * block + 30):
        goal = planted_goal(seed)
        verdict = assert_sound(dense.prove, goal)
        assert verdict != "unknown", seed
        assert assert_sound(dense.prove, disguised(goal, seed)) == verdict, seed


def random_product(sizes, seed):
    vector = np.ones(1)
    for index, size in enumerate(sizes):
        vector = np.kron(vector, random_unitary(size, 10 * seed + index)[:, 0])
    return vector


def unitary_between(source, target, seed):
    """It takes one vector to the other, and is otherwise random."""
    first, second = (
        np.linalg.qr(np.column_stack((vector, random_unitary(len(vector), seed + i)[:, 1:])))[0]
        for i, vector in enumerate((source, target))
    )
    return second @ first.conj().T


def one_gate(matrix, factors, formula):
    wires = tuple(range(len(matrix).bit_length() - 1))
    ops = [Apply(from_matrix(matrix, "u"), wires, NOWHERE), Claim(formula)]
    return Goal(ops, Precondition(factors), len(wires), 0)


@pytest.mark.parametrize(
    ("factors", "output"),
    [
        (((0,), (1,), (2,), (3,)), (2, 8)),
        (((0,), (1,), (2,), (3,)), (4, 4)),
        (((0, 1), (2,), (3,)), (8, 2)),
    ],
)
def test_a_gate_that_entangles_every_product_and_one_that_spares_just_one(factors, output):
    width = factors[-1][-1] + 1
    entangled = Not(Condition((Split(((0,), (width - 1,))),)))
    generic = one_gate(random_unitary(2**width, 1), factors, entangled)
    assert assert_sound(dense.prove, generic) == "proved"
    spared = random_product([2 ** len(factor) for factor in factors], 2)
    planted = unitary_between(spared, random_product(output, 3), 4)
    assert assert_sound(dense.prove, one_gate(planted, factors, entangled)) == "refuted"


def random_partition(rng, wires, most):
    sides = [rng.randrange(rng.randint(2, most)) for _ in wires]
    return [tuple(w for w, own in zip(wires, sides) if own == side) for side in sorted(set(sides))]


def random_logic(rng, wires, depth):
    """Of splits and basis states, with the long junctions that quantifiers give."""
    if depth:
        parts = [random_logic(rng, wires, depth - 1) for _ in range(rng.choice((1, 2, 3, 5)))]
        formula = Junction(rng.random() < 0.5, parts)
        return Not(formula) if rng.random() < 0.2 else formula
    a, b, c = rng.sample(wires, 3)
    splits = [((a,), (b,))] * 5 + [((a, c), (b,)), ((a,), (b,), (c,))]
    atom = Split(rng.choice(splits)) if rng.random() < 0.85 else Read(Pauli(0, 1 << a), 0)
    return Not(Condition((atom,))) if rng.random() < 0.75 else Condition((atom,))


def needle_goal(seed, widths=(4, 5)):
    """A random gate, but for one input whose output breaks a claim that most others meet."""
    rng = random.Random(seed)
    wires = range(rng.choice(widths))
    inputs, hidden = wires[: -rng.choice((1, 1, 2))], rng.choice((0, 0, 1))
    factors = random_partition(rng, inputs, len(inputs))

    def state(parts, salt, pins=0.0):
        vectors = [random_unitary(2 ** len(p), 50 * seed + salt + p[0])[:, 0] for p in parts]
        vectors = [np.eye(2)[1] if len(v) == 2 and rng.random() < pins else v for v in vectors]
        return product_state(len(wires), zip(parts, vectors))

    named = wires[: len(wires) - hidden]
    source, typical = state(factors, 0), state([tuple(wires)], 10)
    while True:
        target = state(random_partition(rng, wires, 3), 20, pins=0.4)
        formula = random_logic(rng, named, rng.choice((1, 2, 2)))
        if is_true(formula, {}, typical) and not is_true(formula, {}, target):
            break
    excluded = random_logic(rng, wires, 1)
    is_excluding = rng.random() < 0.3 and not is_true(excluded, {}, source)
    matrix = unitary_between(source.ravel(), target.ravel(), seed)
    ops = [Apply(from_matrix(matrix, "u"), tuple(wires), NOWHERE)]
    ops += [Reset(wire, NOWHERE) for wire in wires if wire not in named]
    start = Precondition(tuple(factors), excluded=(excluded,) * is_excluding)
    return Goal([*ops, Claim(formula)], start, len(wires), 1)


@pytest.mark.parametrize("block", range(2 * ROUNDS))
def test_the_one_input_that_breaks_an_assertion_is_found(block):
    for seed in range(40 * block, 40 * block + 40):
        assert assert_sound(dense.prove, needle_goal(seed)) == "refuted", seed


@pytest.mark.parametrize("angle", [1e-2, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6, 1e-7])
def test_entanglement_is_not_proved_past_a_small_rotation(angle):
    # RY(-0.7)|0>, |0>, |0> comes out as exactly |000>.
    circuit = loads(
        'OPENQASM 3; include "stdgates.inc"; qubit[3] q; ry(0.7) q[0]; cry(1.0) q[0], q[1];'
        f"cx q[1], q[0]; cx q[1], q[2]; cx q[0], q[2]; cry({angle}) q[2], q[0];"
    )
    assert check(circuit, "I, Z, Z -> q[0] <-> q[1]").status == "refuted"


def test_a_root_beside_small_angles_and_rare_outcomes_is_never_proved_away():
    close_calls = [140, 144, 229, 252, 303, 382, 555, 723, 900, 990, 1098, 1218, 2121, 2131]
    found = {s: status(dense.prove, root_goal(s)) for s in (*close_calls, *range(60 * ROUNDS))}
    assert not [seed for seed in found if found[seed] == "proved"]
    assert [*found.values()].count("refuted") > 0.7 * len(found)


def test_small_angles_and_rare_outcomes_leave_true_negations_provable():
    found = [status(dense.prove, root_goal(seed, planted=False)) for seed in range(60)]
    assert found.count("proved") >= 15
    assert found.count("unknown") <= 3


def twin_roots(gap):
    """From x|0> + y|1>, the state x(|00> + gap²|11>) + y(|01> + |10>): a product at y = ±gap x."""
    columns = np.array([[1, 0, 0, gap**2], [0, 1, 1, 0], [-(gap**2), 0, 0, 1], [0, 1, -1, 0]]).T
    matrix = (columns / np.linalg.norm(columns, axis=0))[:, [0, 2, 1, 3]]
    zeros = Condition(tuple(Eigen(Pauli(0, 1 << wire), ZERO) for wire in range(2)))
    entangled_or_zeros = Junction(False, [Not(Condition((Split(((0,), (1,))),))), zeros])
    goal = one_gate(matrix @ np.kron(turn(0.7), np.eye(2)), ((0,), (1,)), entangled_or_zeros)
    return replace(goal, precondition=Precondition(((0,),)))


def test_two_close_roots_are_not_taken_for_the_point_between_them():
    assert status(dense.prove, twin_roots(0)) == "proved"
    for gap in (1e-2, 4e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 5e-7):
        assert status(dense.prove, twin_roots(gap)) != "proved", gap


def test_a_bond_at_the_tolerance_is_not_blamed_on_a_bystander():
    weak = np.array([[1, 0], [0, 1.2e-8]])
    state = np.multiply.outer(weak, np.array([1, 1]) / np.sqrt(2)).astype(complex)
    assert finest_product(state, 1e-8, Budget())[0] == [(0, 1), (2,)]


def test_a_subspace_that_holds_no_product_and_one_that_holds_just_one():
    factors = tuple(zip(range(6)))
    not_zeros = Not(Condition(tuple(Eigen(Pauli(0, 1 << wire), ZERO) for wire in range(2))))
    generic = one_gate(random_unitary(64, 1), factors, not_zeros)
    assert assert_sound(dense.prove, generic) == "proved"
    planted = unitary_between(random_product([2] * 6, 2), np.eye(64)[5], 3)
    assert assert_sound(dense.prove, one_gate(planted, factors, not_zeros)) == "refuted"


@pytest.mark.parametrize("seed", range(12))
def test_no_certificate_claims_more_than_the_distance_from_a_product(seed):
    rng = random.Random(seed)
    sizes = rng.choice([(2, 2, 2), (4, 2), (3, 2, 2), (6,)])
    source, target = random_product(sizes, seed), random_product((4, 8), seed + 50)
    distance = rng.choice((0, 1e-6, 1e-3))
    target = target + distance * random_unitary(32, seed)[:, 0]
    matrix = unitary_between(np.pad(source, (0, 32 - len(source))), target, seed)[:, : len(source)]
    first, second = rng.choice([((0,), (4,)), ((0, 1), (2, 3, 4)), ((1,), (2, 3))])
    parting = certificates.Separation(matrix.reshape(*[2] * 5, -1), first, second)
    certifier = certificates.Certifier(distance, Budget())
    system = certificates.PolynomialSystem(sizes, [parting])
    form = next(certifier.forms(system, may_raise=True))
    assert not certifier.rules_out(system, form)
    assert abs(np.vdot(form.least_product(Budget()), source)) > 0.9
    pencil = certificates.Pencil((parting.sizes[0], *sizes), [parting])
    assert not certifier.rules_out(pencil, pencil.form(Budget()))


def test_what_an_ending_proves_holds_of_the_whole(monkeypatch):
    monkeypatch.setattr(simulation.DenseSimulation, "merges_from", 2**7)
    goals = [planted_goal(seed, wires=3, resets=4) for seed in range(60)]
    goals += [random_goal(seed, "angles", wires=3, gates=14, resets=6) for seed in range(120)]
    found = [(goal, each) for goal in goals for each in prover.endings(goal, goal.claims[0])]
    monkeypatch.undo()
    proved = [goal for goal, ending in found if status(dense.prove, ending) == "proved"]
    assert 5 < len(proved) < len(found) - 5
    for goal in proved:
        assert holds(goal)
        assert status(dense.prove, goal) == "proved"


def test_a_negation_after_many_entangled_resets(monkeypatch):
    monkeypatch.setattr(simulation.DenseSimulation, "merges_from", 2**12)
    statements = " ".join(f"reset ${n % 3}; {scrambling(range(3), 2, n)}" for n in range(30))
    assert status(dense.prove, goal_of(3, statements, "? -> 0 <-> 1 and not Z[2]")) == "proved"


def apart(*groups):
    return Condition((Split(groups),))


def in_zero(wire):
    return Eigen(Pauli(0, 1 << wire), ZERO)


def after_outcome(outcome, gates, width, *options):
    """Wire `width` starts in |0> and is measured last. With that outcome, some option holds."""
    ops = [Apply(gate, tuple(wires), NOWHERE) for gate, *wires in gates]
    other = Condition((Fact(~bit(0) if outcome else bit(0)),))
    ops += [Measure((width,), "Z", 0, NOWHERE), Claim(Junction(False, [other, *options]))]
    return Goal(ops, Precondition((tuple(range(width)),)), width + 1, 1)


def test_a_product_orthogonal_to_11_has_a_zero_on_one_side():
    toffoli, zeros = [(X.controlled(2), 0, 1, 2)], [Condition((in_zero(w),)) for w in (0, 1)]
    entangled = Not(apart((0,), (1,)))
    assert status(dense.prove, after_outcome(0, toffoli, 2, entangled, *zeros)) == "proved"
    assert status(dense.prove, after_outcome(0, toffoli, 2, entangled, zeros[0])) == "refuted"


def test_a_failed_swap_test_leaves_wide_registers_entangled():
    """Only the partial transpose test reaches this size."""
    swap_test = [(H, 8), *((SWAP.controlled(), 8, w, w + 4) for w in range(4)), (H, 8)]
    entangled = Not(apart((0, 1, 2, 3), (4, 5, 6, 7)))
    assert status(dense.prove, after_outcome(1, swap_test, 8, entangled)) == "proved"
    assert status(dense.prove, after_outcome(0, swap_test, 8, entangled)) == "refuted"


@pytest.mark.parametrize(
    ("groups", "fixed"),
    [
        pytest.param(tuple(zip(range(7))), 1, id="the factors as unknowns"),
        pytest.param(((0,), tuple(range(1, 9))), 2, id="a pencil"),
    ],
)
def test_a_large_generic_subspace_holds_no_product(groups, fixed):
    wires = sum(groups, ())
    goal = one_gate(random_unitary(2 ** len(wires), 1), (wires,), Not(apart(*groups)))
    precondition = Precondition((wires,), tuple(map(in_zero, range(fixed))))
    assert status(dense.prove, replace(goal, precondition=precondition)) == "proved"
