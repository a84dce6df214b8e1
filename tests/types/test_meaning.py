"""Formulas and input cases against the definitions, on vectors."""

import itertools
import os
import random

import pytest

from qtypes import TypeSyntaxError
from qtypes._engine.goal import Claim, Goal
from qtypes._engine.portfolio import decide
from qtypes._ir.formula import Condition, Junction, Not, Quantified, Read, Split
from qtypes._ir.trace import Measure
from qtypes._math.bits import bit, support
from qtypes._math.pauli import Pauli, PauliSum
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE
from qtypes._types.parser import parse_state
from qtypes._types.resolve import TooHard, Variables, resolve_output
from tests.oracle.formulas import is_true, sign_of
from tests.oracle.inputs import is_admitted, sample_inputs
from tests.types.reference import (
    Sample,
    Vector,
    claim,
    inputs,
    random_assertion,
    random_pair_assertion,
    view,
    zoo,
)

ROUNDS = int(os.environ.get("QTYPES_TEST_ROUNDS", "1"))


def some_vectors(seed, sample, values):
    """A few on which the sample holds, and a few on which it fails."""
    vectors = random.Random(seed).sample(zoo(), len(zoo()))
    truths = [any(sample.holds(vector, at) for at in values) for vector in vectors]
    for truth in (True, False):
        yield from [(vector, truth) for vector, each in zip(vectors, truths) if each == truth][:3]


def test_an_output_means_what_its_definition_says():
    for seed in range(150 * ROUNDS):
        sample = random_assertion(seed, ("s", "_m"), depth=1 + seed % 3)
        formula = claim(sample.text, variables=Variables(1), s=bit(0))
        s = seed % 2
        for vector, truth in some_vectors(seed, sample, [{"s": s, "_m": m} for m in (0, 1)]):
            assert is_true(formula, {0: s}, vector.tensor) == truth, sample.text


def by_representatives(formula, vector):
    if isinstance(formula, Not):
        return not by_representatives(formula.formula, vector)
    if not isinstance(formula, Junction):
        return is_true(formula, {}, vector.tensor)
    parts = formula.formulas
    if isinstance(formula, Quantified):

        def kind_of(wire):
            signs = [sign_of(Pauli.of(e, [wire]), vector.tensor) for e in sorted(formula.letters)]
            return tuple(sign if formula.uses_signs else sign is None for sign in signs)

        parts = map(formula.instance, formula.representatives(map(list, vector.parts), kind_of))
    return (all if formula.needs_all else any)(by_representatives(p, vector) for p in parts)


def test_representatives_and_rings_of_pairs_stand_for_all_instances():
    for seed in range(120 * ROUNDS):
        sample = random_pair_assertion(seed) if seed % 3 else random_assertion(seed, depth=3)
        formula = claim(sample.text)
        for vector, truth in some_vectors(seed, sample, [{}]):
            assert by_representatives(formula, vector) == truth, sample.text


def bits_of(start):
    facts = [getattr(a, "sign", getattr(a, "value", None)) for c in start.excluded for a in c.atoms]
    exprs = [start.admits, *(e.sign for e in start.eigens), *(f for f in facts if f is not None)]
    return sorted(support(*exprs) | {0})


def admits(start, s, vector):
    others = bits_of(start)[1:]
    choices = itertools.product((False, True), repeat=len(others))
    return any(is_admitted(start, {0: s, **dict(zip(others, c))}, vector.tensor) for c in choices)


def test_the_cases_of_an_input_are_its_states_and_none_is_empty():
    outcomes = set()
    for seed in range(90 * ROUNDS):
        sample = random_assertion(seed, ("s",), depth=1 + seed % 2)
        try:
            found = inputs(sample.text, variables=Variables(1), s=bit(0))
            cases = list(found.cases)
        except TypeSyntaxError as error:
            assert "holds no state" in str(error)
            assert not any(sample.holds(v, {"s": s}) for v in zoo() for s in (0, 1)), sample.text
            outcomes.add("empty")
            continue
        except TooHard:
            continue
        outcomes.add(min(len(cases), 2))
        assert found.count >= len(cases)
        s = seed % 2
        for vector, truth in some_vectors(seed, sample, [{"s": s}]):
            assert any(admits(start, s, vector) for start in cases) == truth, sample.text
            assert not truth or admits(found.relaxed, s, vector), sample.text
        for start in cases[:4]:
            for eigen in start.eigens:
                homes = [
                    f for f in start.factors if any(eigen.operator.support >> w & 1 for w in f)
                ]
                assert len(homes) == 1, sample.text
            runs = list(itertools.islice(sample_inputs(start, 3, bits_of(start)), 2))
            assert runs, sample.text
            for run in runs:
                assert sample.holds(Vector(run.state), {"s": run.bits[0]}), sample.text
    assert outcomes == {"empty", 1, 2}


@pytest.mark.parametrize(
    ("text", "width", "factors"),
    [
        ("I[0], I[1]", 3, [((0, 2), (1,)), ((0,), (1, 2))]),
        ("(I, II), II", 5, [((0,), (1, 2), (3, 4))]),
        ("(I, II) & (II, I)", 3, [((0,), (1,), (2,))]),
        ("(I[0], I[1]) & Z[2]", 3, [((0,), (1,), (2,))]),
        ("(I[0], I[1]) & (XX & ZZ)[2, 3]", 4, [((0,), (1,), (2, 3))]),
        ("Z[0], I[1]", 3, [((0,), (1, 2))]),
        ("Z, ?", 3, [((0,), (1, 2))]),
        ("I, Z[...]", 3, [((0,), (1,), (2,))]),
        ("forall p, r: p != r implies separable(p, r)", 300, [tuple(zip(range(300)))]),
    ],
)
def test_cases_are_few(text, width, factors):
    assert [start.factors for start in inputs(text, width).cases] == factors


def test_pruning_the_choices_of_an_input_loses_no_state_and_adds_none():
    for seed in range(25 * ROUNDS):
        samples = [random_pair_assertion(3 * seed + each) for each in range(2)]
        samples.append(random_assertion(seed, depth=1))
        text = "({}) and ({}) or ({})".format(*(sample.text for sample in samples))
        whole = Sample(text, lambda v, at, s=samples: holds_as_joined(s, v))
        try:
            cases = list(inputs(text, variables=Variables(1)).cases)
        except TypeSyntaxError:
            assert not any(whole.holds(vector, {}) for vector in zoo()), text
            continue
        except TooHard:
            continue
        for vector, truth in some_vectors(seed, whole, [{}]):
            assert any(admits(start, 0, vector) for start in cases) == truth, text


def holds_as_joined(samples, vector):
    first, second, third = (sample.holds(vector, {}) for sample in samples)
    return (first and second) or third


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("forall p: exists r: separable(p, r)", 2**7 - 1),
        ("forall p: exists r: p != r and p <-> r", 1),
        ("(forall p: X[p] or Y[p] or Z[p]) and not X[0] and not Y[0] and Z[q[1:]]", 1),
    ],
)
def test_quantifiers_on_eight_qubits_give_each_case_once(text, count):
    assert len(list(inputs(text, 8).cases)) == count


def test_cases_are_lazy_and_too_many_are_too_hard():
    found = inputs("I[0], I[1]", 60)
    assert found.relaxed.factors == (tuple(range(60)),)
    assert next(iter(found.cases)).factors == ((0, *range(2, 60)), (1,))
    with pytest.raises(TooHard, match="case splits"):
        list(inputs("forall p: Z[p] or X[p]", 13).cases)


def test_bystanders_need_few_cases_and_change_no_verdict():
    wide = inputs("I[0], I[1]", 1000)
    assert len(list(wide.cases_for(2**1000 - 8, is_closed=True))) == 2
    verdicts = set()
    for seed in range(12 * ROUNDS):
        rng = random.Random(seed)
        found = inputs(rng.choice(("I[0], I[1]", "(I[0], I[1]) & ZZ[1, 2]", "I[0], I[1], I[2]")), 9)
        ops = random_ops(rng)
        text = rng.choice(("I[0], I[1]", "I[0], I[2]", "I[0, 1], I[2]", "(I[0], I[1]) or basis(2)"))
        goal = [*ops, Claim(claim(text, 9, Variables(20)))]
        answers = [
            all(decide(Goal(goal, start, 9, 30), Budget()) == {} for start in cases)
            for cases in (found.cases, found.cases_for(2**9 - 8, is_closed=True))
        ]
        assert answers[0] == answers[1], seed
        verdicts.add(answers[0])
    assert verdicts == {False, True}


def random_ops(rng):
    """Measurements of Pauli strings on the first three wires."""
    places = (rng.sample(range(3), rng.choice((1, 1, 2))) for _ in range(rng.randrange(4)))
    return [
        Measure(tuple(wires), "".join(rng.choices("XZ", k=len(wires))), 10 + index, NOWHERE)
        for index, wires in enumerate(places)
    ]


def test_a_dependent_pauli_constrains_the_variables():
    variables = Variables(0)
    (start,) = inputs("(-1)^s XX & ZZ & (-1)^t YY", 2, variables).cases
    assert len(start.eigens) == 2
    assert start.admits == variables.scope["s"] ^ variables.scope["t"]


def test_a_sum_on_a_code_is_checked_at_any_width():
    chain = " & ".join(f"Z{wire}*Z{wire + 1}" for wire in range(29))
    logical = f"0.6*{'X' * 30} + 0.8*Z{'I' * 29}"
    (start,) = inputs(f"{logical} & {chain}", 30).cases
    assert sum(isinstance(eigen.operator, PauliSum) for eigen in start.eigens) == 1
    with pytest.raises(TypeSyntaxError, match="no eigenvector in common"):
        inputs(f"{logical} & {chain} & Z2", 30)


def test_pinned_factors_need_no_split():
    assert not any(isinstance(atom, Split) for atom in claim("Z, +-XX & ZZ").atoms)
    assert claim("II, Z, I", 4).atoms[-1] == Split(((0, 1), (3,)))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("|_x + 1>[q]", range(8)),
        ("|2 * _x>[q]", (0, 2, 4, 6)),
        ("|_x * _x>[q]", (0, 1, 4)),
        ("|_x>[q] & [_x < 3]", (0, 1, 2)),
        ("|_x>[a] & |_x ^ _y>[b] & |_y & _x>[c]", (0, 2, 3, 5)),
        ("|_x>[q] & [_x == 3 * _k]", (0, 3, 6)),
        ("forall p: |_m>[p]", (0, 7)),
        ("not forall p: |_m>[p]", range(1, 7)),
        ("|_m>[a] and not |_m>[b]", (1, 2, 5, 6)),
    ],
)
def test_hidden_names_stand_for_some_value(text, values):
    formula = claim(text)
    for value in range(8):
        vector = Vector([index == int(f"{value:03b}"[::-1], 2) for index in range(8)])
        assert is_true(formula, {}, vector.tensor) == (value in values)


def test_a_thousand_qubits_have_few_representatives():
    formula = claim("forall p: exists r: p != r and p <-> r", 1000)
    pairs = [(wire, wire + 1) for wire in range(0, 1000, 2)]
    assert formula.representatives(pairs, lambda wire: None) == [0]
    assert formula.instance(0).representatives(pairs, lambda wire: None) == [0, 1, 2]
    assert isinstance(claim("forall p: forall r: ZZ[p, r]", 100), Condition)


def test_only_a_callee_may_leave_a_name_unexplained():
    state = parse_state("|u ^ v>[a] & [w < 21]")
    with pytest.raises(TypeSyntaxError, match="unknown name `u`"):
        resolve_output(state, view(), Variables(0), new_names_exist=True)
    formula = resolve_output(state, view(), Variables(0), new_names_exist=True, inherited=True)
    assert [type(atom) for atom in formula.atoms] == [Read]


@pytest.mark.parametrize(
    ("text", "is_valid"),
    [
        ("forall p, r, s: p <-> r and r <-> s implies p <-> s", True),
        ("forall p, r: basis(p) implies p == r or separable(p, r)", True),
        ("forall p, r: X[p] and Z[r] implies p != r", True),
        ("forall p, r: basis(p) implies separable(p, r)", False),
        ("forall p, r, s: p == r or r == s or p == s", False),
        ("forall p: exists r: not basis(p) or p != r and not basis(r) or basis(r)", False),
        ("forall p: not (forall r: p == r) or basis(p) or not basis(p) and X[p]", False),
    ],
)
def test_universal_laws_need_no_prover(text, is_valid):
    assert (claim(text, 1000) == Condition(())) == is_valid
