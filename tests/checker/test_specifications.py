"""What is proved from a parameter's type alone holds of each argument, by dense simulation."""

import random
from typing import Annotated

import pytest

from qtypes import (
    CCX,
    CNOT,
    CZ,
    RY,
    SWAP,
    H,
    Program,
    Qbit,
    S,
    T,
    X,
    check,
    discard,
    infer,
    measure,
    new,
    quantum,
    reset,
)
from qtypes._engine.job import Job, Problem
from qtypes._support.budget import Budget
from qtypes._types.parser import parse_state
from tests.oracle import holds


def leak(a, b):
    discard(CNOT(a, new())[1])


def leak_both(a, b):
    leak(a, b)
    leak(RY(0.7, b), a)


def phased_not(a, b):
    CNOT(T(a), b)


def dirty_and(a, b):
    discard(CCX(a, H(new()), b)[1])


ARGUMENTS = {
    "|a>, |b> -> |a>, |_c>": [CNOT, phased_not, lambda a, b: (measure(a), X(b))],
    "(-1)^s ZI -> (-1)^s ZI": [CNOT, leak_both, dirty_and],
    "|a>, |b> -> |a>, |a ^ b>": [CNOT, phased_not, lambda a, b: leak(*CNOT(a, b))],
    "(-1)^s XI -> (-1)^s IX; (-1)^s ZI -> (-1)^s IZ": [SWAP, lambda a, b: reset(SWAP(a, b)[0])],
    "I, I -> I, I": [SWAP, leak_both, lambda a, b: (measure(CZ(a, b)[0]), T(H(b)))],
    "I, Z -> I, +-X": [lambda a, b: H(b), lambda a, b: (measure(CNOT(a, b)[1]), H(b))],
    "XI -> XX; IX -> IX; ZI -> ZI; IZ -> ZZ": [CNOT],
    "XI -> -YI; ZI -> XI": [lambda a, b: H(S(a)), lambda a, b: (H(S(a)), reset(b))],
    "ZZ -> -ZZ": [lambda a, b: X(a), lambda a, b: (reset(a), reset(b), X(b))],
}
INPUTS = ["Z, Z, Z", "X, Z, -Z", "|u>, |v>, X", "I, I, Z", "II, Z", "I, I, I", "XX & ZZ, |u>"]


def random_program(specification, seed):
    def body(oracle, a: Qbit, b: Qbit, c: Qbit) -> None:
        generator = random.Random(seed)
        for _ in range(generator.randint(1, 7)):
            first, second = generator.sample([a, b, c], 2)
            action = generator.choice([oracle, oracle, oracle, CNOT, H, H, S, measure])
            action(first) if action in (H, S, measure) else action(first, second)

    body.__annotations__["oracle"] = Annotated[Program, specification]
    return quantum(body)


def as_program(function):
    def body(a: Qbit, b: Qbit) -> None:
        function(a, b)

    return quantum(body)


@pytest.mark.parametrize("specification", ARGUMENTS)
def test_inferred_types_hold_of_every_argument(specification):
    arguments = [as_program(function) for function in ARGUMENTS[specification]]
    assert all(check(argument, specification) for argument in arguments)
    informative = 0
    for seed in range(30):
        program, before = random_program(specification, seed), INPUTS[seed % len(INPUTS)]
        after = infer(program, before)
        informative += bool(set(str(after)) & set("XYZ|,"))
        job = Job(parse_state(before), parse_state(str(after)))
        for argument in arguments:
            problem = Problem(program.bind(oracle=argument)._trace(), job, Budget(), 1e-8)
            assert holds(problem.goal(problem.inputs.relaxed)), (seed, before, after)
    assert informative > 15


def test_two_queries_of_a_flow_compose():
    @quantum("(-1)^s XI -> (-1)^s XI")
    def twice(f: Annotated[Program, "(-1)^s XI -> (-1)^s IX; (-1)^s IX -> (-1)^s XI"], a, b):
        f(a, b)
        f(a, b)

    assert check(twice)


def test_a_product_is_kept_through_two_calls():
    @quantum("I, I -> I, I")
    def twice(f: Annotated[Program, "I, I -> I, I"], a, b):
        f(a, b)
        f(b, a)

    assert check(twice)
    assert check(twice, "II -> I, I").status == "refuted"


@pytest.mark.parametrize("before", ["Y", "-X", "(-1)^s Z", "(-1)^s Y"])
def test_an_inferred_type_serves_as_a_specification(before):
    def body(f, q: Qbit) -> None:
        f(q)

    body.__annotations__["f"] = Annotated[Program, str(infer(S))]
    assert infer(quantum(body), before) == infer(S, before)
