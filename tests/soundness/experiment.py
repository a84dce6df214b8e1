"""A random program with an input type, and its runs as the oracle sees them."""

from dataclasses import dataclass, replace
from functools import cached_property

from qtypes._engine.goal import Guarded
from qtypes._ir.formula import Eigen, Precondition
from qtypes._ir.gates import CX
from qtypes._ir.trace import Apply, Measure, Reset
from qtypes._math.bits import ONE, ZERO, bit, constant
from qtypes._math.pauli import Pauli
from qtypes._support.source import NOWHERE
from tests.oracle import KINDS
from tests.oracle.inputs import sample_inputs
from tests.oracle.programs import random_bit_expr, random_ops, random_start
from tests.oracle.simulation import simulate, value

FIRST_VARIABLE, FIRST_UNNAMED, FIRST_READ = 10, 20, 30
ROUNDS = 4
_PADDING = 9


@dataclass
class Repeat:
    body: list
    until: int  # an outcome of the body


@dataclass
class Experiment:
    kind: str
    ops: list
    wires: int
    outcomes: int
    start: Precondition  # it has every wire in a factor
    unmentioned: int | None = None  # a free wire that the type leaves out
    discarded: int | None = None  # the last wire, if any
    padding: int = 0  # further wires in |0>, which control gates and so do nothing

    @property
    def outputs(self):
        return [wire for wire in range(self.wires) if wire != self.discarded]

    @property
    def has_loop(self):
        return any(isinstance(op, Repeat) for op in self.ops)

    @property
    def is_nested(self):
        loops = [op for op in self.ops if isinstance(op, Repeat)]
        return any(isinstance(op, Repeat) for loop in loops for op in loop.body)

    @property
    def variables(self):
        found = {term for eigen in self.start.eigens for term in eigen.sign.terms}
        return sorted(term for term in found if isinstance(term, int))

    @property
    def starts(self):
        """The cases of the input: an unmentioned qubit may lie on any side."""
        if self.unmentioned is None:
            return [self.start]
        factors = [factor for factor in self.start.factors if factor != (self.unmentioned,)]
        return [
            replace(
                self.start,
                factors=tuple((*f, self.unmentioned) if f is chosen else f for f in factors),
            )
            for chosen in factors
        ]

    def inputs(self, special=False):
        return [
            run
            for start in self.starts
            for run in sample_inputs(start, self.wires, self.variables, special)
        ]

    def runs_from(self, runs, rounds=ROUNDS):
        """Those that end, with no loop going round more than `rounds` times."""
        return _simulate(self.ops, runs, rounds)

    @cached_property
    def runs(self):
        return self.runs_from(self.inputs())

    @cached_property
    def special_runs(self):
        return self.runs_from(self.inputs(special=True), rounds=2)

    def padded_ops(self):
        idle = [Apply(CX, (self.wires + i, i % self.wires), NOWHERE) for i in range(self.padding)]
        middle = len(self.ops) // 2
        return [*idle[:3], *self.ops[:middle], *idle[3:6], *self.ops[middle:], *idle[6:]]


def _simulate(ops, runs, rounds):
    for op in ops:
        if not isinstance(op, Repeat):
            runs = simulate([op], runs)
            continue
        done = []
        for _ in range(rounds):
            runs = _simulate(op.body, runs, rounds)
            done += [run for run in runs if run.bits[op.until]]
            runs = [run for run in runs if not run.bits[op.until]]
        runs = done
    return runs


def every_op(ops):
    for op in ops:
        if isinstance(op, Repeat):
            yield from every_op(op.body)
        else:
            yield op.op if isinstance(op, Guarded) else op


def random_experiment(rng, front_end):
    kind = "clifford" if front_end.name == "stim" else rng.choice(KINDS)
    has_loop = front_end.has_loops and rng.random() < 0.1
    wires = rng.randint(2, 3) if has_loop else rng.choice((1, 2, 2, 3, 3, 3, 4, 4, 5))
    outcomes = rng.choice((1, 2, 2)) if has_loop else rng.choice((0, 0, 1, 2, 3))
    resets = int(rng.random() < 0.25 and not has_loop)
    guards = "pauli" if front_end.name == "stim" or rng.random() < 0.4 else "any"
    ops = random_ops(rng, kind, wires, [], rng.randint(1, 10), outcomes, resets, guards)
    ops = [adapted for op in ops if (adapted := front_end.adapt(op, has_loop)) is not None]
    if has_loop:
        ops = _with_loops(rng, ops)
    experiment = Experiment(kind, ops, wires, outcomes, _random_start(rng, kind, wires))
    start = experiment.start
    bound = {w for eigen in start.eigens for w in range(wires) if eigen.operator.support >> w & 1}
    loose = [factor[0] for factor in start.factors if len(factor) == 1 and factor[0] not in bound]
    if loose and len(start.factors) > 1 and not start.excluded and rng.random() < 0.3:
        experiment.unmentioned = loose[0]
    elif front_end.can_pad and rng.random() < 0.15:
        experiment.padding = _PADDING
    if front_end.can_discard and wires > 1 and not experiment.padding and rng.random() < 0.2:
        experiment.discarded = wires - 1
    return experiment if experiment.runs else random_experiment(rng, front_end)


def _with_loops(rng, ops):
    """One loop for some of the measurements, the second round the first or after it."""
    places = [index for index, op in enumerate(ops) if isinstance(op, Measure)]
    first = rng.randint(0, places[0])
    end = rng.randint(places[0] + 1, places[1] if places[1:] else len(ops))
    ops = [*ops[:first], Repeat(ops[first:end], ops[places[0]].bit), *ops[end:]]
    later = [index for index, op in enumerate(ops) if isinstance(op, Measure)]
    if not later or rng.random() < 0.3:
        return ops
    first, end = rng.randint(0, later[0]), rng.randint(later[0] + 1, len(ops))
    return [*ops[:first], Repeat(ops[first:end], ops[later[0]].bit), *ops[end:]]


def _random_start(rng, kind, wires):
    """Each variable first stands alone in a sign, as in a type it must."""
    start = random_start(rng, kind, wires, [], sums=True, excluded=rng.random() < 0.4)
    zeros = [wire for wire in range(wires) if not any(wire in f for f in start.factors)]
    eigens, named = [], []
    for eigen in start.eigens:
        draw = rng.random()
        sign = constant(rng.random() < 0.3)
        if draw < 0.35 and len(named) < 2:
            named.append(FIRST_VARIABLE + len(named))
            sign = bit(named[-1])
        elif draw < 0.5:
            sign = random_bit_expr(rng, named, linear=False)
        elif draw > 0.93:
            sign = bit(FIRST_UNNAMED + len(eigens))
        eigens.append(Eigen(eigen.operator, sign))
    admits = ONE
    if len(named) == 2 and rng.random() < 0.2:
        admits = ~(bit(named[0]) & random_bit_expr(rng, named[1:]))
    assert value(admits, {})
    eigens += [Eigen(Pauli(0, 1 << wire), ZERO) for wire in zeros]
    return Precondition((*start.factors, *zip(zeros)), tuple(eigens), admits, start.excluded)


def has_reset(experiment):
    return any(isinstance(op, Reset) for op in every_op(experiment.ops))
