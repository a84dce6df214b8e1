"""Arrows that are proved in one backward pass hold in dense simulation."""

import random
from collections import Counter

from qtypes import CNOT, CZ, Bit, H, Qbit, S, T, X, Z, infer, measure, new, quantum, reset, when
from qtypes._checker.flows import proved_together
from qtypes._engine.job import Job, Problem
from qtypes._support.budget import Budget
from qtypes._types.parser import parse_type
from tests.oracle import holds


def random_program(seed):
    @quantum
    def body(a: Qbit, b: Qbit, e: Bit) -> tuple[Qbit, Bit]:
        generator, c, bits = random.Random(seed), new(), [e]
        for _ in range(generator.randint(2, 10)):
            first, second = generator.sample([a, b, c], 2)
            action = generator.choice([CNOT, CNOT, CZ, H, H, S, X, Z, X, Z, T, measure, reset])
            if action in (X, Z):
                with when(generator.choice(bits) & generator.choice(bits)):
                    action(first)
            elif action is measure:
                bits.append(measure(first))
            else:
                action(*(first, second)[: 2 if action in (CNOT, CZ) else 1])
        return c, measure(c)

    return body


def near_misses(arrow):
    before, after = arrow.split(" -> ")
    yield arrow
    yield f"{before} -> {after.translate(str.maketrans('XZ', 'ZX'))}"
    yield f"{before} -> {after.replace('out[1]', 'e')}"
    if before.strip("I"):
        yield f"-{before} -> {after}"
        yield f"(-1)^s {before} -> {after}"


def test_no_false_arrow_is_proved():
    found = Counter()
    for seed in range(40):
        program = random_program(seed)
        texts = [text for arrow in str(infer(program)).split("; ") for text in near_misses(arrow)]
        trace, arrows = program._trace(), parse_type("; ".join(dict.fromkeys(texts))).arrows
        for arrow, is_proved in zip(arrows, proved_together(trace, arrows, Budget())):
            problem = Problem(trace, Job(arrow.precondition, arrow.postcondition), Budget(), 1e-8)
            found[is_proved, holds(problem.goal(problem.inputs.relaxed))] += 1
    assert found[True, False] == 0
    assert min(found[True, True], found[False, False]) > 100
