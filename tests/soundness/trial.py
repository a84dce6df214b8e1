"""One random program: its claims are checked, and each verdict is held against the oracle."""

import functools
import random
import re
import traceback
from collections import Counter
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

import qtypes
from qtypes._api.subject import trace_of
from qtypes._engine.goal import Claim, Goal
from qtypes._ir.formula import Condition, Eigen
from qtypes._ir.trace import Measure
from qtypes._math.bits import bit, constant
from qtypes._math.pauli import Pauli
from tests.oracle import FORMULAS, assert_sound
from tests.oracle.claims import Observer
from tests.oracle.formulas import has_negation, is_true, sign_of
from tests.oracle.inputs import is_admitted
from tests.oracle.judging import describe_op
from tests.oracle.simulation import TOLERANCE, Run
from tests.soundness.citations import Citations
from tests.soundness.experiment import (
    FIRST_READ,
    FIRST_UNNAMED,
    ROUNDS,
    every_op,
    has_reset,
    random_experiment,
)
from tests.soundness.front_ends import FRONT_ENDS, bit_names
from tests.soundness.spelling import VARIABLES, Speller, quantified

PROVERS = ("stabilizer", "pauli_sums", "path_sums", "dense")
_CLAIMS = 6
_PLAIN = ("eigen", "eigen", "read", "fact", "split", "sum")
_MOST_ROUNDS_REPLAYED = 8
_SECONDS = 20
_SECONDS_FOR_LOOPS = 5  # where "unknown" is no fault


@dataclass
class Fault:
    seed: str
    what: str
    details: str

    def __str__(self):
        return f"FAULT in trial {self.seed}: {self.what}\n{self.details}"


class Mismatch(Exception):
    """Its text says what kind of fault this is."""


def run_trial(seed):
    """The number of each verdict by front end and by prover, and the faults."""
    rng = random.Random(seed)
    front_end = rng.choice(FRONT_ENDS)
    experiment = random_experiment(rng, front_end)
    speller = Speller(rng, bit_names(front_end, experiment))
    before = speller.input(experiment)
    counts, faults = Counter(), []

    def attempt(source, test, text):
        try:
            counts[source, test(trial)] += 1
        except Exception as error:
            counts[source, "fault"] += 1
            details = _minimised(front_end, experiment, test, error)
            faults.append(Fault(seed, f"{source}: {_kind(error)}", f"{text}\n{details}"))

    trial = Trial(front_end, experiment)
    source = f"{front_end.name}, with loops" if experiment.has_loop else front_end.name
    for formula, after in _claims(rng, experiment, speller):
        text = f"{before} -> {after}"
        attempt(source, lambda t, f=formula, text=text: t.check(f, text), text)
        if not experiment.has_loop and rng.random() < 0.25:
            name = rng.choice(PROVERS)
            attempt(f"{name} alone", lambda t, f=formula, name=name: t.ask(name, f), text)
    state = before if experiment.has_loop or rng.random() < 0.7 else None
    attempt("infer", lambda t: t.infer(state), f"from {state}")
    return counts, faults


def _claims(rng, experiment, speller):
    # In a loop, what is true of the shortest runs is often false of longer ones.
    runs = experiment.has_loop and experiment.runs_from(experiment.inputs(), rng.randint(1, ROUNDS))
    bits = [*range(experiment.outcomes), *(v for v in experiment.variables if v < FIRST_UNNAMED)]
    linear = rng.random() < 0.5
    observer = Observer(rng, runs or experiment.runs, experiment.outputs, bits, FIRST_READ, linear)
    for _ in range(_CLAIMS):
        draw = rng.random()
        if draw < 0.06 and not experiment.padding:
            text, formula = quantified(rng, experiment.outputs)
            yield formula, text
        elif draw > 0.88 and len(experiment.outputs) > 1:
            formula = _register(rng, experiment, bits)
            yield formula, speller.register(formula)
        else:
            formula = observer.formula(FORMULAS if draw < 0.35 else _PLAIN)
            yield formula, speller.formula(formula)


def _register(rng, experiment, bits):
    """Basis states of several wires, most of them right in one run."""
    state, atoms = rng.choice(experiment.runs).state, []
    for wire in rng.sample(experiment.outputs, rng.randint(2, len(experiment.outputs))):
        pauli = Pauli(0, 1 << wire)
        seen = constant(bool(sign_of(pauli, state)) ^ (rng.random() < 0.2))
        atoms.append(Eigen(pauli, bit(rng.choice(bits)) if bits and rng.random() < 0.2 else seen))
    return Condition(tuple(atoms))


class Trial:
    def __init__(self, front_end, experiment):
        self.front_end, self.experiment = front_end, experiment
        self._program = None

    @property
    def program(self):
        if self._program is None:
            self._program = self.front_end.load(self.experiment)
        return self._program

    def check(self, formula, text):
        experiment = self.experiment
        seconds = _SECONDS_FOR_LOOPS if experiment.has_loop else _SECONDS
        verdict = qtypes.check(self.program, text, timeout=seconds)
        if verdict.status == "proved":
            runs = [*experiment.runs, *(experiment.special_runs if has_negation(formula) else ())]
            if not all(is_true(formula, run.bits, run.state) for run in runs):
                raise Mismatch("proved a false claim")
        elif verdict.status == "refuted":
            self._replay(formula, verdict)
        elif not experiment.has_loop:
            raise Mismatch(f"unknown on a small program\n{verdict}")
        return verdict.status

    def ask(self, name, formula):
        experiment = self.experiment
        ops = [*experiment.ops, Claim(formula)]
        goal = Goal(ops, experiment.starts[0], experiment.wires, 4 * FIRST_READ)
        return assert_sound(import_module(f"qtypes._engine.{name}").prove, goal)

    def infer(self, state):
        inferred = qtypes.infer(self.program, state, timeout=_SECONDS)
        verdict = qtypes.check(self.program, f"{state} -> {inferred}" if state else inferred)
        if not verdict and "never ends" not in str(verdict):
            raise Mismatch(f"an inferred type is not proved\n{verdict}")
        return verdict.status

    def _replay(self, formula, verdict):
        experiment, found = self.experiment, verdict.counterexample
        state = self._unpadded(qtypes.statevector(_idle(self._width), init=found.init))
        named = {
            n: bool(found.variables[name])
            for n, name in VARIABLES.items()
            if name in found.variables
        }
        unnamed = [number for number in experiment.variables if number not in named]
        options = ({**named, **dict(zip(unnamed, v))} for v in np.ndindex((2,) * len(unnamed)))
        admitted = (b for b in options if any(is_admitted(s, b, state) for s in experiment.starts))
        if (bits := next(admitted, None)) is None:
            raise Mismatch(f"a counterexample's input is not of the type\n{verdict}")
        rounds = [int(n) for name in found.outcomes for n in re.findall(r"(?<=[@.])\d+", name)]
        rounds = max(ROUNDS, *(count + 1 for count in rounds), 0)
        if "never ends" in str(verdict):
            # For Qiskit an inner loop is written twice, and the copy for later rounds may not end.
            if experiment.runs and not (self.front_end.name == "qiskit" and experiment.is_nested):
                raise Mismatch(f"a loop that ends is said not to\n{verdict}")
            return
        if rounds > _MOST_ROUNDS_REPLAYED:
            return
        runs = experiment.runs_from([Run(bits, state)], rounds)
        names = bit_names(self.front_end, experiment)
        outcomes = {n: found.outcomes[name] for n, name in names.items() if name in found.outcomes}
        breaking = [
            run
            for run in runs
            if (experiment.has_loop or all(run.bits[n] == value for n, value in outcomes.items()))
            and not is_true(formula, run.bits, run.state)
        ]
        if not breaking:
            raise Mismatch(f"a counterexample does not break its claim\n{verdict}")
        cited = Citations(verdict, trace_of(self.program))
        if not any(cited.are_wrong(formula, run) for run in breaking):
            raise Mismatch(f"a counterexample cites what is right, or is not so\n{verdict}")
        if not experiment.has_loop:
            self._replay_on_backend(found.init, runs, breaking)

    def _replay_on_backend(self, init, runs, breaking):
        """The backend must give the oracle's chances, and come to a state that breaks the claim."""
        experiment = self.experiment
        if experiment.outcomes:
            chances = Counter()
            for run in runs:
                chances[
                    "".join(
                        str(int(run.bits[n])) for n in sorted(run.bits) if n < experiment.outcomes
                    )
                ] += run.chance
            theirs = qtypes.distribution(self.program, init)
            if any(
                abs(chances[key] - theirs.get(key, 0)) > TOLERANCE for key in {*chances, *theirs}
            ):
                raise Mismatch("the backend gives other chances")
        chance = sum(run.chance for run in breaking)
        if has_reset(experiment) or experiment.discarded is not None or chance < 0.05:
            return
        for seed in range(int(30 / chance)):
            state = self._unpadded(qtypes.statevector(self.program, init, seed))
            if any(abs(np.vdot(state, run.state)) > 1 - TOLERANCE for run in breaking):
                return
        raise Mismatch("the backend never comes to the counterexample's state")

    @property
    def _width(self):
        return self.experiment.wires + self.experiment.padding

    def _unpadded(self, vector):
        return vector.reshape(*[2] * self.experiment.wires, -1)[..., 0]


@functools.cache
def _idle(width):
    return qtypes.loads(f"OPENQASM 2.0; qreg q[{width}];")


def _kind(error):
    return (str(error) if isinstance(error, Mismatch) else repr(error)).partition("\n")[0][:60]


def _minimised(front_end, experiment, test, error):
    """The program and the error, with every operation left out that the fault can do without."""
    for op in [*experiment.ops]:
        if any(isinstance(each, Measure) for each in every_op([op])):
            continue
        smaller = replace(experiment, ops=[each for each in experiment.ops if each is not op])
        try:
            test(Trial(front_end, smaller))
        except Exception as other:
            if _kind(other) == _kind(error):
                experiment, error = smaller, other
    is_ours = isinstance(error, Mismatch)
    message = str(error) if is_ours else "".join(traceback.format_exception(error, limit=-5))
    written = front_end.write(experiment)
    if not isinstance(written, str):
        written = "\n".join(map(describe_op, experiment.padded_ops()))
    return f"{written}\n{message}"
