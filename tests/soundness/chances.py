"""One random program: its chances, true and nearly true, are held against plain simulation."""

import operator
import random
import re
import traceback
from collections import Counter
from dataclasses import replace

import numpy as np

import qtypes
from qtypes._ir.formula import Condition, Eigen, Fact
from qtypes._math.bits import ONE, any_of
from tests.oracle.formulas import is_true
from tests.oracle.inputs import is_admitted, sample_inputs, subspace
from tests.oracle.programs import random_bit_expr, random_pauli
from tests.oracle.simulation import Run, product_state, value
from tests.soundness.experiment import random_experiment
from tests.soundness.front_ends import FRONT_ENDS, bit_names, fold
from tests.soundness.spelling import VARIABLES, Speller
from tests.soundness.trial import Fault, Mismatch

_DSL = next(each for each in FRONT_ENDS if each.name == "dsl")
_ATOL = 1e-8
_NEVER = 1e-13
_HOLDS = {
    "<": lambda chance, bound: chance < bound - _ATOL,
    "<=": lambda chance, bound: chance <= bound + _ATOL,
    "==": lambda chance, bound: abs(chance - bound) <= _ATOL,
    ">=": lambda chance, bound: chance >= bound - _ATOL,
    ">": lambda chance, bound: chance > bound + _ATOL,
}


def run_trial(seed):
    """The number of each verdict by kind of program, and the faults."""
    rng = random.Random(seed)
    experiment = random_experiment(rng, _DSL)
    while not experiment.outcomes or experiment.has_loop:
        experiment = random_experiment(rng, _DSL)
    trial = Trial(rng, experiment)
    counts, faults = Counter(), []
    for comparison, bound in trial.claims(rng):
        text = f"{trial.before} -> {trial.subject} {comparison} {bound!r}"
        try:
            counts[f"chances, {experiment.kind}", trial.check(text, comparison, bound)] += 1
        except Exception as error:
            what = str(error).splitlines()[0] if isinstance(error, Mismatch) else repr(error)
            faults.append(Fault(seed, f"chances: {what}", f"{text}\n{traceback.format_exc()}"))
    try:
        counts["chances of failure", trial.check_failure(rng)] += 1
    except Exception as error:
        faults.append(Fault(seed, f"chances of failure: {error}", traceback.format_exc()))
    return counts, faults


class Trial:
    def __init__(self, rng, experiment):
        self.experiment, self.program = experiment, _DSL.load(experiment)
        names = bit_names(_DSL, experiment)
        self.speller = Speller(rng, names)
        self.before = self.speller.input(experiment)
        names |= {n: VARIABLES[n] for n in experiment.variables if n in VARIABLES}

        def drawn():
            parts = [random_bit_expr(rng, list(names), rng.random() < 0.6) for _ in range(2)]
            return rng.choice((parts[0], parts[0], operator.and_(*parts), any_of(parts)))

        def spelt(expr):
            if expr.is_constant:
                return str(int(expr.constant))
            return fold(expr, names.get, "({} ^ {})".format, "({} & {})".format, "(1 - {})".format)

        self.fact, self.given = drawn(), drawn() if rng.random() < 0.5 else ONE
        given = "" if self.given == ONE else f" given {spelt(self.given)} == 1"
        self.subject = f"Pr[{spelt(self.fact)} == 1{given}]"
        inputs = [*experiment.inputs(special=True), *self._extreme_inputs()]
        self.chances = [each for each in map(self.chance, inputs) if each is not None]

    def _weights(self, start):
        runs = [run for run in self.experiment.runs_from([start]) if value(self.given, run.bits)]
        hits = [run for run in runs if value(self.fact, run.bits)]
        return np.array([sum(run.chance for run in each) for each in (hits, runs)], dtype=float)

    def chance(self, start):
        hit, total = self._weights(start)
        return hit / total if total > _NEVER else None

    def _extreme_inputs(self):
        """Where one small factor is free: by tomography of the effects, and their eigenvectors."""
        experiment = self.experiment
        for start in experiment.starts:
            loose = replace(start, excluded=())
            for bits, _, _ in sample_inputs(loose, experiment.wires, experiment.variables):
                spaces = [subspace(factor, start.eigens, bits) for factor in start.factors]
                size = int(np.prod([space.shape[1] for space in spaces]))
                if not 1 < size <= 4 or size not in (space.shape[1] for space in spaces):
                    continue

                def run_at(vector, spaces=spaces, start=start, bits=bits):
                    parts = [s @ vector if s.shape[1] > 1 else s[:, 0] for s in spaces]
                    return Run(bits, product_state(experiment.wires, zip(start.factors, parts)))

                hit, total = _forms(lambda v: self._weights(run_at(v)) * np.vdot(v, v).real, size)
                sizes, axes = np.linalg.eigh(total)
                whitening = axes[:, sizes > 1e-6] / np.sqrt(sizes[sizes > 1e-6])
                vectors = whitening @ np.linalg.eigh(whitening.conj().T @ hit @ whitening)[1]
                runs = map(run_at, vectors.T)
                yield from (run for run in runs if is_admitted(start, bits, run.state))

    def claims(self, rng):
        low, high = min(self.chances, default=0.5), max(self.chances, default=0.5)
        near = rng.choice((1e-6, 1e-3, 0.05))
        options = [(">=", low), ("<=", high), ("==", low), (">", low), ("<", high)]
        options += [(">=", low + near), ("<=", high - near), (">", low - near), ("<", high + near)]
        options += [("==", high + near), (">=", low + _ATOL / 2), (">", low - _ATOL / 2)]
        return [(sign, float(np.clip(bound, 0, 1))) for sign, bound in rng.sample(options, 4)]

    def check(self, text, comparison, bound):
        try:
            verdict = qtypes.check(self.program, text, timeout=20)
        except qtypes.TypeSyntaxError as error:
            if "never holds" not in str(error) or self.chances:
                raise
            return "proved"
        if verdict.status == "proved":
            if not self.chances:
                raise Mismatch("proved a chance whose condition never holds")
            if not all(_HOLDS[comparison](chance, bound) for chance in self.chances):
                raise Mismatch("proved a false chance")
        elif verdict.status == "refuted":
            self._replay(verdict, lambda chance: not _HOLDS[comparison](chance, bound))
        elif "superpositions" not in str(verdict):
            raise Mismatch(f"unknown on a small program\n{verdict}")
        return verdict.status

    def check_failure(self, rng):
        """An ordinary claim's refutation says how likely it is to fail."""
        experiment, wires = self.experiment, self.experiment.outputs
        sign = random_bit_expr(rng, list(range(experiment.outcomes)))
        atom = rng.choice((Fact(self.fact), Eigen(random_pauli(rng, wires), sign)))
        formula = Condition((atom,))
        text = f"{self.before} -> {self.speller.formula(formula)}"
        verdict = qtypes.check(self.program, text, timeout=20)
        if verdict.status != "refuted":
            return verdict.status
        stated = re.search(r"fails with chance (\S+)", str(verdict))
        chances = [
            sum(run.chance for run in runs if not is_true(formula, run.bits, run.state))
            for start in inputs_in(experiment, verdict.counterexample)
            for runs in [experiment.runs_from([start])]
        ]
        if not any(abs(chance - (float(stated[1]) if stated else 1)) < 1e-3 for chance in chances):
            raise Mismatch(f"the chance of failure is wrong or missing\n{chances}\n{verdict}")
        return verdict.status

    def _replay(self, verdict, breaks):
        found = verdict.counterexample
        stated = float(re.search(r"= (\S+)$", found.output)[1])
        chances = [c for c in map(self.chance, inputs_in(self.experiment, found)) if c is not None]
        if not any(breaks(chance) and abs(chance - stated) < 1e-3 for chance in chances):
            raise Mismatch(f"a counterexample does not have its chance\n{chances}\n{verdict}")


def inputs_in(experiment, found):
    """The counterexample's input, with each value of the variables that have no name."""

    @qtypes.quantum
    def idle(q: list[qtypes.Qbit]):
        pass

    vector = qtypes.statevector(idle.bind(q=experiment.wires + experiment.padding), found.init)
    state = vector.reshape(*[2] * experiment.wires, -1)[..., 0]
    named = {n: found.variables[name] for n, name in VARIABLES.items() if name in found.variables}
    unnamed = [number for number in experiment.variables if number not in named]
    for values in np.ndindex((2,) * len(unnamed)):
        bits = {**named, **dict(zip(unnamed, values))}
        if any(is_admitted(start, bits, state) for start in experiment.starts):
            yield Run(bits, state)


def _forms(values_at, size):
    """Two Hermitian matrices, from their quadratic forms."""
    basis, forms = np.eye(size, dtype=complex), np.zeros((2, size, size), dtype=complex)
    for row, column in np.ndindex(size, size):
        for phase in (1, 1j, -1, -1j):
            vector = basis[column] + phase * basis[row]
            forms[:, row, column] += phase * values_at(vector) / 4 if vector.any() else 0
    return forms
