"""`check(faults=k)` and `within`, against trying every set of faults on dense vectors."""

import itertools
import math
import random
from collections import Counter
from typing import NamedTuple

import numpy as np

from qtypes._checker.fault import placement_of
from qtypes._checker.fault_tolerance import check_with_faults
from qtypes._checker.verdict import witness_of
from qtypes._ir.structure import Noise, PauliError, block_of, with_noise
from qtypes._ir.trace import Assign, If, Measure, Reset, Trace, While
from qtypes._math.bits import ONE, bit
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE
from qtypes._types.parser import parse_type
from tests.oracle.inputs import witness_input
from tests.oracle.judging import describe_op
from tests.oracle.matrices import apply_letters
from tests.oracle.programs import random_bit_expr, random_gate
from tests.oracle.simulation import Run, advance, norm, product_state, value

_KETS = {"|0>": [1, 0], "|1>": [0, 1], "|+>": [1, 1], "Y": [1, 1j]}
_ROUNDS = 3


class Mistake(NamedTuple):
    what: str
    text: str

    def __str__(self):
        return f"{self.what}: {self.text}"


class Program:
    """Its noise is its own, or else it has none and gets the standard locations."""

    def __init__(self, rng):
        self.rng, self.width = rng, rng.randint(2, 3)
        self.kind = rng.choice(("clifford", "clifford", "clifford_t", "angles"))
        self.is_noisy, self.has_loop = rng.random() < 0.6, rng.random() < 0.15
        self.bits, self.resets = [], 1
        self.ops = self._block(rng.randint(3, 7) if self.is_noisy else rng.randint(2, 4), 0)
        if self.has_loop:
            self.ops += self._loop()
        if self.is_noisy:
            self.ops.append(self._channel())
        names, wires = [f"m{b}" for b in self.bits], tuple(range(self.width))
        self.trace = Trace("f", block_of(self.ops), [f"q{w}" for w in wires], wires, wires, names)
        self.trace.results = dict(zip(names, map(bit, self.bits)))

    def _channel(self):
        qubits = tuple(self.rng.sample(range(self.width), self.rng.randint(1, 2)))
        letters = {"".join(self.rng.choices("IXYZ", k=len(qubits))) for _ in range(2)} - {"I", "II"}
        return Noise(
            qubits, tuple(map(PauliError, sorted(letters) or ["Z" * len(qubits)])), NOWHERE
        )

    def _measurement(self):
        rng = self.rng
        qubits = tuple(rng.sample(range(self.width), rng.choice((1, 1, 2))))
        op = Measure(qubits, "".join(rng.choices("XYZZZ", k=len(qubits))), len(self.bits), NOWHERE)
        self.bits.append(op.bit)
        flip = Noise(qubits, (PauliError("I" * len(qubits), True),), NOWHERE, op.bit)
        return [flip, op] if self.is_noisy and rng.random() < 0.5 else [op]

    def _block(self, length, depth):
        rng, ops = self.rng, []
        for _ in range(length):
            pick = rng.random()
            if pick < 0.3 and len(self.bits) < 3:
                ops += self._measurement()
            elif pick < 0.5 and self.bits and depth < 2:
                condition = random_bit_expr(rng, self.bits, linear=False)
                arms = [block_of(self._block(rng.randint(least, 2), depth + 1)) for least in (1, 0)]
                ops.append(If(condition, *arms, NOWHERE))
            elif 0.5 < pick < 0.55 and self.resets:
                ops.append(Reset(rng.randrange(self.width), NOWHERE))
                self.resets -= 1
            else:
                names = "x y z" if depth and rng.random() < 0.5 else None
                gate = random_gate(rng, self.kind, self.width if self.is_noisy else 2, names)
                ops.append(gate)
            ops += [self._channel()] if self.is_noisy and rng.random() < 0.35 else []
        return ops

    def _loop(self):
        self.resets = 0
        body = [*self._block(1, 2), *self._measurement()]
        again = len(self.bits)
        self.bits.append(again)
        body.append(Assign((again,), (bit(again - 1),), NOWHERE))
        return [Assign((again,), (ONE,), NOWHERE), While(bit(again), block_of(body), NOWHERE)]

    def located(self, ops):
        """The standard locations, from their definition."""
        for op in with_noise(ops):
            if self.is_noisy or isinstance(op, (If, While, Assign)):
                yield op
            elif isinstance(op, Measure):
                yield from (Noise(op.qubits, None, NOWHERE, op.bit), op)
            else:
                yield from (op, Noise(getattr(op, "qubits", None) or (op.qubit,), None, NOWHERE))

    def count(self, ops):
        return sum(
            self.count(op.then) + self.count(op.otherwise)
            if isinstance(op, If)
            else self.count(op.body)
            if isinstance(op, While)
            else isinstance(op, Noise)
            for op in self.located(ops)
        )

    def runs(self, ops, runs, errors_at, rounds, number=0):
        """Each run comes with its history: the locations that it met, and what went wrong there."""
        for op in self.located(ops):
            if isinstance(op, Noise):
                runs = [
                    (_struck(run, op, error), (*history, (number, error)))
                    for run, history in runs
                    for error in errors_at(number, op, history)
                ]
            elif isinstance(op, If):
                arms = [[r for r in runs if value(op.condition, r[0].bits) == b] for b in (1, 0)]
                runs = self.runs(op.then, arms[0], errors_at, rounds, number)
                later = number + self.count(op.then)
                runs += self.runs(op.otherwise, arms[1], errors_at, rounds, later)
            elif isinstance(op, While):
                going, runs = runs, []
                for _ in range(rounds):
                    going = self.runs(op.body, going, errors_at, rounds, number)
                    runs += [r for r in going if not value(op.condition, r[0].bits)]
                    going = [r for r in going if value(op.condition, r[0].bits)]
            else:
                runs = [(after, history) for run, history in runs for after in _step(op, run)]
            number += 1 if isinstance(op, Noise) else self.count([op]) * isinstance(op, (If, While))
        return runs


def _struck(run, noise, error):
    if error is None:
        return run
    bits = {**run.bits, "flip": error.flips}
    return Run(bits, _pauli(error.letters, noise.qubits, run.state))


def _pauli(letters, wires, state):
    kept = [(letter, wire) for letter, wire in zip(letters, wires) if letter != "I"]
    return apply_letters(*zip(*kept), state) if kept else state


def _step(op, run):
    if isinstance(op, Assign):
        return [run._replace(bits={**run.bits, op.bits[0]: value(op.values[0], run.bits)})]
    runs = advance(op, run)
    if isinstance(op, Measure) and run.bits.get("flip"):
        return [r._replace(bits={**r.bits, op.bit: not r.bits[op.bit], "flip": 0}) for r in runs]
    return runs


def _any_errors(most, _, noise, history):
    yield None
    if sum(error is not None for _, error in history) < most:
        words = map("".join, itertools.product("IXYZ", repeat=len(noise.qubits)))
        flips = (False, True)[: 1 + (noise.bit is not None)]
        yield from (
            noise.errors or list(itertools.starmap(PauliError, itertools.product(words, flips)))[1:]
        )


def _is_near(weight, holds, width, bits, state):
    words = (w for w in itertools.product("IXYZ", repeat=width) if width - w.count("I") <= weight)
    return any(holds(bits, _pauli(word, range(width), state)) for word in words)


def _claim(rng, program, faultless):
    """Its text, and its truth in a run. It mostly holds without faults."""
    width, kind = program.width, rng.random()
    if kind < 0.2 and program.bits:
        chosen = rng.sample(program.bits, min(len(program.bits), rng.randint(1, 3)))
        ones = rng.randint(1, len(chosen))
        text = f"[{' + '.join(f'm{b}' for b in chosen)} != {ones}]"
        return text, lambda bits, _: sum(bool(bits.get(b)) for b in chosen) != ones
    options = []
    for word in map("".join, itertools.product("IXYZ", repeat=width)):
        means = [np.vdot(r.state, _pauli(word, range(width), r.state)).real for r in faultless]
        for source, minus in itertools.product((None, "x", *program.bits), (0, 1)):
            signs = [(-1) ** (minus + r.bits.get(source, 0)) for r in faultless]
            if word.strip("I") and all(abs(m - s) < 1e-9 for m, s in zip(means, signs)):
                options.append((word, source, minus))
    options = rng.sample(options, min(len(options), rng.randint(1, 4))) or [("Z" * width, None, 0)]
    name = {None: "0", "x": "x"}
    code = " & ".join(f"(-1)^({name.get(s, f'm{s}')} ^ {minus}) {w}" for w, s, minus in options)

    def in_code(bits, state):
        return all(
            norm(_pauli(word, range(width), state) - (-1) ** (minus + bits.get(s, 0)) * state)
            < 1e-7
            for word, s, minus in options
        )

    weight = rng.choice((0, 1, 1, 1, 2))
    text = f"within({weight}, {code})" if weight else code
    flag = rng.choice((None, *program.bits))
    text = text if flag is None else f"[m{flag} == 1] or {text}"
    return text, lambda bits, s: bits.get(flag) or _is_near(weight, in_code, width, bits, s)


def _inputs(rng, width):
    """The text, and enough of its states. The first qubit is |x>."""
    kets = rng.choices([*_KETS, "|0>", "|0>", "I"], k=width - 1)
    vectors = [[_KETS[ket]] if ket in _KETS else [*_KETS.values()] for ket in kets]
    runs = [
        Run({"x": x}, product_state(width, [((w,), v) for w, v in enumerate(([1 - x, x], *each))]))
        for x in (0, 1)
        for each in itertools.product(*vectors)
    ]
    text = ", ".join(("|x>", *kets))
    if "I" in kets or rng.random() < 0.8:
        return text, runs
    errors = list(itertools.product("XYZ", range(width)))
    runs += [Run(r.bits, _pauli(letter, [w], r.state)) for r in runs for letter, w in errors]
    return f"within(1, {text})", runs


def run_trial(seed):
    rng = random.Random(f"faults {seed}")
    program = Program(rng)
    before, starts = _inputs(rng, program.width)
    most = rng.choice((1, 2, 2, 3)) if program.is_noisy and not program.has_loop else 1
    most += program.has_loop and program.is_noisy and rng.random() < 0.5

    def ends(starts, errors_at, rounds=_ROUNDS):
        return program.runs(program.ops, [(run, ()) for run in starts], errors_at, rounds)

    every = ends(starts, lambda *at: _any_errors(most, *at))
    sized = [(sum(error is not None for _, error in history), run) for run, history in every]
    counts, mistakes = Counter(), []
    for _ in range(3 if sized else 0):
        after, holds = _claim(rng, program, [run for size, run in sized if not size])
        sized.sort(key=lambda each: each[0])
        fewest = next((size for size, run in sized if not holds(run.bits, run.state)), math.inf)
        type = f"{before} -> {after}"
        verdict = check_with_faults(program.trace, parse_type(type), most, Budget(10), 1e-8)
        found, wrong = verdict.counterexample, None
        if verdict and fewest <= most:
            wrong = "a false claim was proved"
        elif found and "never ends" not in str(verdict):
            placed = {(f.location, f.visit): f.error for f in map(placement_of, found.faults)}

            def given(number, _, history, placed=placed):
                return [placed.get((number, sum(each == number for each, _ in history)))]

            start = Run(dict(found.variables), witness_input(witness_of(found), program.width))
            named = {b: found.outcomes[f"m{b}"] for b in program.bits if f"m{b}" in found.outcomes}
            if not any(
                sum(error is not None for _, error in history) == len(placed)
                and all(run.bits.get(b, 0) == outcome for b, outcome in named.items())
                and not holds(run.bits, run.state)
                for run, history in ends([start], given, 2 * _ROUNDS)
            ):
                wrong = "the witness does not replay"
            elif len(placed) > min(most, fewest) and not program.has_loop:
                wrong = "the witness has too many faults"
        source = "faults, with loops" if program.has_loop else f"faults, {program.kind}"
        counts[source, "fault" if wrong else verdict.status] += 1
        if wrong:
            ops = "\n  ".join(
                str(op) if isinstance(op, (If, While)) else describe_op(op) for op in program.ops
            )
            mistakes.append(
                Mistake(wrong, f"trial {seed}, faults={most}: {type}\n  {ops}\n{verdict}")
            )
    return counts, mistakes
