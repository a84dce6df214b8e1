"""Detectors and distance of noisy programs with any gates and branches, against dense simulation
of every set of faults.

A program mostly undoes what it did, and its detectors are picked from the parities that the
simulation finds fixed, so that proofs are as common as refutations.
"""

import itertools
import math
import random
from collections import Counter
from dataclasses import replace
from unittest import mock

import qtypes
from qtypes._checker.fault import placement_of
from qtypes._engine import tuning
from qtypes._engine.distance import DistanceBounds
from qtypes._engine.distance.by_runs import bound_by_runs
from qtypes._engine.near_clifford import tally_detectors
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._ir import gates
from qtypes._ir.noise import fault_locations, with_fault_locations
from qtypes._ir.structure import Noise, PauliError, block_of, nodes_of
from qtypes._ir.trace import Apply, Assign, Detector, If, Measure, Reset, Trace, While
from qtypes._math.bits import ONE, all_of, bit, constant, parity
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE
from tests.oracle.matrices import apply_letters
from tests.oracle.programs import KINDS, random_bit_expr, random_gate
from tests.oracle.simulation import Run, advance, product_state, value
from tests.soundness.trial import Fault

_MOST_WORK = 300_000
_MOST_RUNS = 3000  # that the simulation may follow


class _TooSlow(Exception):
    pass


def _errors(noise):
    if noise.errors is not None:
        return noise.errors
    strings = map("".join, itertools.product("IXYZ", repeat=len(noise.qubits)))
    flips = (False,) if noise.bit is None else (False, True)
    return [PauliError(*each) for each in itertools.product(strings, flips)][1:]


def runs_of(nodes, run, spare, choices):
    """Each run, with how many faults it has to spare. `choices` gives those of a location."""
    if not nodes:
        yield run, spare
        return
    op, *rest = nodes
    if isinstance(op, If):
        block = op.then if value(op.condition, run.bits) else op.otherwise
        yield from runs_of([*nodes_of(block), *rest], run, spare, choices)
    elif isinstance(op, While):
        again = [*nodes_of(op.body), op] if value(op.condition, run.bits) else []
        yield from runs_of([*again, *rest], run, spare, choices)
    elif isinstance(op, (Assign, Detector)):
        pairs = zip(op.bits, op.values) if isinstance(op, Assign) else [(op.name, op.parity)]
        bits = run.bits | {name: value(expr, run.bits) for name, expr in pairs}
        yield from runs_of(rest, run._replace(bits=bits), spare, choices)
    elif isinstance(op, Noise):
        visit = run.bits.get(("visits", id(op)), 0)
        run = run._replace(bits=run.bits | {("visits", id(op)): visit + 1})
        for error in choices(op, visit, spare):
            after, ops, flips = run, rest, bool(error and error.flips)
            if error:
                after = run._replace(state=apply_letters(error.letters, op.qubits, run.state))
            if op.is_herald:
                after = after._replace(bits=after.bits | {op.bit: flips})
            elif flips:
                ops = [rest[0], Assign((op.bit,), (~bit(op.bit),), NOWHERE), *rest[1:]]
            yield from runs_of(ops, after, spare - bool(error), choices)
    else:
        for after in advance(op, run):
            yield from runs_of(rest, after, spare, choices)


def _runs(trace, faults=0, choices=lambda op, _, spare: [None, *(_errors(op) if spare else ())]):
    start = Run({}, product_state(len(trace.qubit_names), []))
    for count, (run, _) in enumerate(runs_of(list(nodes_of(trace.ops)), start, faults, choices)):
        if count > _MOST_RUNS:
            raise _TooSlow
        yield run


class _Writer:
    def __init__(self, rng):
        self.rng, self.kind = rng, rng.choice((*KINDS, "clifford_t", "clifford_t"))
        self.width, self.bits = rng.randint(2, 4), 0
        self.rate = rng.choice((0, 0.3, 0.3, 0.6))  # with none, the locations are the standard ones
        self.size = 5 if self.rate else 2

    def new_bit(self):
        self.bits += 1
        return self.bits - 1

    def noise(self):
        rng = self.rng
        if rng.random() >= self.rate:
            return []
        qubits = tuple(rng.sample(range(self.width), rng.choice((1, 1, 2))))
        strings = ["".join(each) for each in itertools.product("IXYZ", repeat=len(qubits))][1:]
        herald = self.new_bit() if rng.random() < 0.1 else None
        errors = [
            PauliError(each, herald is not None) for each in rng.sample(strings, rng.randint(1, 3))
        ]
        return [Noise(qubits, tuple(errors), NOWHERE, herald, herald is not None)]

    def measurement(self, qubits, letters):
        op = Measure(tuple(qubits), letters, self.new_bit(), NOWHERE)
        flip = Noise((), (PauliError("", True),), NOWHERE, op.bit)
        return [flip, op] if self.rng.random() < self.rate else [op]

    def gates(self, count, names=None):
        return [random_gate(self.rng, self.kind, self.width, names) for _ in range(count)]

    def noisy(self, ops):
        return [node for op in ops for node in (op, *self.noise())]

    def around(self, depth):
        """Some gates, something between, and the gates undone."""
        gates = self.gates(self.rng.randint(1, self.size))
        undone = [replace(op, gate=op.gate.inverse()) for op in reversed(gates)]
        return [*self.noisy(gates), *self.between(depth), *self.noisy(undone)]

    def between(self, depth):
        rng, wire = self.rng, self.rng.randrange(self.width)
        choice = rng.choice(("", "measure", "reset", "gate", "if", "if")) if depth else ""
        if choice == "measure":
            qubits = rng.sample(range(self.width), rng.randint(1, 2))
            return self.measurement(qubits, "".join(rng.choice("XYZZ") for _ in qubits))
        if choice == "if":
            first = self.measurement([wire], rng.choice("ZZX"))
            condition = random_bit_expr(rng, list(range(self.bits)), rng.random() < 0.5)
            arms = [block_of(self.arm(depth - 1)) for _ in range(2)]
            return [*first, If(condition, *arms, NOWHERE)]
        return [Reset(wire, NOWHERE)] if choice == "reset" else self.gates(choice == "gate")

    def arm(self, depth):
        choice = self.rng.randrange(5)
        if choice < 3:
            return self.noisy(self.gates(choice, self.rng.choice(("x y z", "s t cz z", None))))
        return self.around(depth) if choice == 3 else self.between(depth + 1)

    def retry(self):
        """A loop that only a fault can make go round again."""
        again, wire = self.new_bit(), self.rng.randrange(self.width)
        flip = Apply(gates.X, (wire,), NOWHERE)
        body = [*self.measurement([wire], "Z"), If(bit(self.bits - 1), [flip], [], NOWHERE)]
        body.append(Assign((again,), (bit(self.bits - 1),), NOWHERE))
        loop = While(bit(again), block_of([*self.noise(), *body]), NOWHERE)
        return [Assign((again,), (ONE,), NOWHERE), loop]

    def program(self):
        rng = self.rng
        ops = self.retry() if rng.random() < 0.15 else []
        for _ in range(rng.randint(1, 2)):
            ops += self.around(2)
        for wire in range(self.width):
            for _ in range(rng.choice((1, 1, 2, 3)) if self.rate else 1):
                ops += [*self.noise(), *self.measurement([wire], "Z")]
        wires = tuple(range(self.width))
        names = [f"q{wire}" for wire in wires], [f"b{number}" for number in range(self.bits)]
        return Trace("random", block_of(ops), names[0], wires, wires, names[1])


def _with_detectors(rng, trace):
    """And for each detector, the chance of each value."""
    runs, numbers = list(_runs(trace)), range(len(trace.bit_names))

    def chances(expr):
        found = Counter()
        for run in runs:
            found[int(value(expr, run.bits))] += run.chance
        return found

    sizes = [rng.randint(1, min(3, len(numbers))) for _ in range(12)]
    exprs = [parity(map(bit, rng.sample(numbers, size))) for size in sizes]
    exprs += [random_bit_expr(rng, list(numbers), False)]
    if rng.random() < 0.75:
        exprs = [expr for expr in exprs if len(chances(expr)) == 1] or exprs
    exprs = rng.sample(exprs, min(len(exprs), rng.randint(1, len(numbers) + 1)))
    if rng.random() < 0.5:  # one that takes several faults to go wrong
        fixed = [bit(n) ^ constant(1 in c) for n in numbers if len(c := chances(bit(n))) == 1]
        exprs = [all_of(rng.sample(fixed, min(len(fixed), 3))), *exprs[: rng.randint(0, 3)]]
    observables = rng.choice((1, 1, 1, 2))
    detectors = [
        Detector(expr, f"observable L{at}", NOWHERE, is_observable=True)
        if at < observables
        else Detector(expr, f"detector D{at}", NOWHERE)
        for at, expr in enumerate(exprs)
    ]
    trace = replace(trace, ops=block_of([*nodes_of(trace.ops), *detectors]))
    return trace, {each.name: chances(each.parity) for each in detectors}


def _is_logical_error(run, chances):
    wrong = {name.split()[0] for name, each in chances.items() if run.bits[name] not in each}
    return wrong == {"observable"}


def _judge_detectors(trace, chances):
    verdict, tally = qtypes.check(trace), tally_detectors(trace, Budget())
    is_fixed = all(len(each) == 1 for each in chances.values())
    if verdict.status != ("proved" if is_fixed else "refuted"):
        return verdict.status, f"wrong verdict: {verdict}"
    for name, each in chances.items():
        found = tally.chances[name]
        if found.keys() != each.keys() or any(abs(found[v] - each[v]) > 1e-9 for v in each):
            return verdict.status, f"wrong chance: {name} has {each}, not {found}"
    return verdict.status, ""


def _replays(located, placed, chances):
    locations = list(fault_locations(located.ops))
    chosen = {(id(locations[each.location]), each.visit): each.error for each in placed}
    if len(chosen) < len(placed) or any(
        f.error not in _errors(locations[f.location]) for f in placed
    ):
        return False
    runs = _runs(located, 0, lambda op, visit, _: [chosen.get((id(op), visit))])
    return any(_is_logical_error(run, chances) for run in runs)


def _judge_distance(trace, chances):
    """The search of runs is also asked alone, and with its error models first."""
    located, budget, answers = with_fault_locations(trace), Budget(), []
    for work in (math.inf, -1):
        bounds = DistanceBounds()
        with budget.share(_MOST_WORK), mock.patch.object(tuning, "WORK_FOR_FEW_FAULTS", work):
            bound_by_runs(located, bounds, GaveUp(Reason.DETECTOR_ON_GATE), budget)
        if bounds.lower < bounds.upper:  # to show that no faults do it, all must be tried
            return "unknown", ""
        answers.append((bounds.lower, bounds.faults))
    found = qtypes.distance(trace)
    least = found.value
    for each, placed in (*answers, (least, [*map(placement_of, found.faults)])):
        if each != least:
            return "refuted", f"two searches differ: {each}, against {found}"
        if least < math.inf and not (len(placed) == least and _replays(located, placed, chances)):
            return "refuted", f"a witness does not replay: {placed}"
    for count in range(1, min(least, 5)):
        if any(_is_logical_error(run, chances) for run in _runs(located, count)):
            return "proved", f"fewer faults do it: {count}, against {least}"
    return "refuted" if least == 1 else "proved", ""


def run_trial(seed):
    """A distance counts as proved if it rules out some faults."""
    rng, counts, faults = random.Random(seed), Counter(), []
    try:
        trace, chances = _with_detectors(rng, _Writer(rng).program())
        for source, judge in (("detectors", _judge_detectors), ("their distance", _judge_distance)):
            status, fault = judge(trace, chances)
            counts[source, "fault" if fault else status] += 1
            if fault:
                what, _, details = fault.partition(": ")
                faults.append(Fault(seed, f"{source}: {what}", details))
            if fault or status != "proved":
                break
    except _TooSlow:
        pass
    return counts, faults
