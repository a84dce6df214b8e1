"""Seeded random goals, of which about half are true."""

import random

from qtypes._engine.goal import Claim, Goal
from qtypes._math.bits import ONE
from tests.oracle.claims import Observer
from tests.oracle.inputs import sample_inputs
from tests.oracle.programs import random_bit_expr, random_ops, random_start
from tests.oracle.simulation import simulate, value

FORMULAS = ("eigen", "read", "fact", "split", "sum", "not", "junction")


def random_goal(
    seed,
    kind="clifford",
    *,
    formulas=FORMULAS,
    wires=4,
    gates=8,
    measurements=2,
    resets=1,
    variables=2,
    guards="any",
    inputs="any",
    claims=1,
):
    """The numbers are upper bounds.

    - `kind` is one of `KINDS`, and `formulas` some of `FORMULAS`. Inputs have sums only with
      "sum", and `excluded` only with "not".
    - `guards` is None, "pauli" (Pauli gates on parities, as signs and facts then are) or "any".
    - `inputs` is "any", "fixed" (one state for each value of the variables) or "kets".
    """
    rng = random.Random(f"{kind} {seed}")
    width = rng.randint(min(2, wires), wires) if rng.random() < 0.95 else 1
    names = list(range(rng.randint(0, variables)))
    runs = []
    while not runs:
        start = random_start(rng, kind, width, names, inputs, "sum" in formulas, "not" in formulas)
        runs = list(sample_inputs(start, width, names))
    measurements = rng.randint(0, measurements)
    resets = rng.choice((0, rng.randint(0, resets)))
    program = random_ops(
        rng, kind, width, names, rng.randint(1, gates), measurements, resets, guards
    )
    places = sorted(rng.randint(1, len(program)) for _ in range(rng.randint(1, claims) - 1))
    ops, done, next_bit = [], 0, len(names) + measurements
    for place in (*places, len(program)):
        runs = simulate(program[done:place], runs)
        ops += program[done:place]
        done = place
        bits = sorted(runs[0].bits)
        guard = random_bit_expr(rng, bits) if guards == "any" and rng.random() < 0.15 else ONE
        reached = [run for run in runs if value(guard, run.bits)] or runs
        observer = Observer(rng, reached, range(width), bits, next_bit, linear=guards != "any")
        ops.append(Claim(observer.formula(formulas), guard))
        next_bit = observer.next_bit
    return Goal(ops, start, width, next_bit)
