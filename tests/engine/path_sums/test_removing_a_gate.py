"""A proved program less any one gate is refuted whenever simulation says that its claim broke."""

import dataclasses
import os
import random
import runpy
from collections import Counter
from pathlib import Path

import pytest

import qtypes
from benchmarks.beyond_clifford import in_clifford_t, typed_cases
from qtypes import CCX, check
from qtypes._api.subject import trace_of
from qtypes._checker.type import tree_of
from qtypes._engine.flatten import has_loops
from qtypes._engine.goal import Refutation
from qtypes._engine.job import ANY_STATE, Job, Problem, declared_arrows
from qtypes._ir.trace import Apply, If, walk
from qtypes._support.budget import Budget
from qtypes._types.printer import show
from tests import oracle
from tests.engine.path_sums import circuits, sparse

ROUNDS = int(os.environ.get("QTYPES_TEST_ROUNDS", "1"))
FOLDER = Path(__file__).parents[3] / "examples"
# The oracle here judges formulas about one run, which chances and coherent arrows are not.
# These state more than plain arrows at one size: instances, faults, or the types of their parts.
LEFT_OUT = "algorithms audit_qiskit distillation flagged_round hook_error shor verified_preparation"
EXAMPLES = sorted(path for path in FOLDER.glob("*.py") if path.stem not in LEFT_OUT.split())
SAMPLES = 3 if ROUNDS == 1 else 12
DENSE_WIRES = 5
# Their states have 2^60 amplitudes or more. Smaller ones of each kind are tested.
TOO_SPREAD = {("graph_state", 400), ("surface_round", 241), ("grover_round", 298)}


def without(ops, gate):
    """A callee's operations may be there many times over, so only the first is left out."""
    for index, op in enumerate(ops):
        if op is gate:
            return [*ops[:index], *ops[index + 1 :]]
        if isinstance(op, If) and any(each is gate for each in walk([op])):
            inner = If(op.condition, without(op.then, gate), without(op.otherwise, gate), op.site)
            return [*ops[:index], inner, *ops[index + 1 :]]
    return ops


def simulated_verdict(rng, trace, arrow):
    """With no arrow, the claims are the obligations."""
    verdict = check(trace, arrow and show(arrow if arrow.precondition else arrow.postcondition))
    assert verdict.status != "unknown", str(verdict)
    job = (
        Job(arrow.precondition, arrow.postcondition)
        if arrow
        else Job(ANY_STATE, None, with_obligations=True)
    )
    problem = Problem(trace, job, Budget(), 1e-8)
    goals = [problem.goal(start) for start in problem.inputs.cases]
    is_small = goals[0].wires <= DENSE_WIRES
    if verdict and is_small:
        assert all(map(oracle.holds, goals))
    elif verdict:
        for goal in rng.choices(goals, k=SAMPLES):
            assert not next(sparse.runs(rng, goal.ops, *sparse.random_input(rng, goal), {}))
    elif is_small:
        witness = verdict.counterexample._witness
        assert any(oracle.breaks(g, Refutation(c, witness)) for g in goals for c in g.claims)
    else:
        witness, (goal,) = verdict.counterexample._witness, goals
        start = sparse.witness_input(rng, goal, witness)
        assert any(sparse.runs(rng, goal.ops, *start, witness.bits))
    return verdict.status


def verdicts_less_a_gate(subjects, removals):
    """Each subject is a trace with a type that it has, or with None for its declared types."""
    rng, seen = random.Random(0), Counter()
    for trace, type in subjects:
        arrows = (tree_of(type).arrows if type else declared_arrows(trace)) or [None]
        trace = dataclasses.replace(trace, callees=(), arguments=())
        gates = [op for op in walk(trace.ops) if isinstance(op, Apply)]
        for gate in rng.sample(gates, min(len(gates), removals * ROUNDS)):
            cut = dataclasses.replace(trace, ops=without(trace.ops, gate))
            seen[simulated_verdict(rng, cut, rng.choice(arrows))] += 1
    print(dict(seen))
    return set(seen)


@pytest.mark.parametrize("form", [lambda trace: trace, in_clifford_t], ids=["ccx", "clifford_t"])
def test_public_circuits(shared, form):
    subjects = [(form(trace), type) for _, trace, type, holds in typed_cases(shared) if holds]
    assert verdicts_less_a_gate(subjects, 2) == {"proved", "refuted"}


@pytest.mark.parametrize("toffoli", [CCX, circuits.clifford_t], ids=["ccx", "clifford_t"])
def test_families(toffoli):
    adds = "|x>[a] & |y>[b] -> |x>[a] & |x + y>[b]"
    subjects = [
        (circuits.ripple_adder(32, toffoli), "|x>[a] & |y>[b] & Z[c] -> |x + y>[b] & Z[c]"),
        (circuits.ripple_adder(5, toffoli), "X[b] & Z[c] -> X[b]"),
        (circuits.grover(5, 3, toffoli), "Z[work] -> Z[work]"),
        (circuits.borrowing_mcx(20, toffoli), "(-1)^s X[dirty[5]] -> (-1)^s X[dirty[5]]"),
    ]
    if toffoli is CCX:
        subjects += [
            (circuits.grover(6, 2, circuits.relative_phase), "Z[work] -> Z[work]"),
            (circuits.grover(6, 2, circuits.margolus), "Z[work] -> Z[work]"),
            (circuits.measured_adder(24), None),
            (circuits.measured_adder(24), adds),
            (circuits.measured_adder(4), "X[a] & X[b] -> X[a] & X[b]"),
            (circuits.fourier_adder(6), adds),
        ]
    subjects = [(trace_of(program), type) for program, type in subjects]
    assert verdicts_less_a_gate(subjects, 2) == {"proved", "refuted"}


def test_examples(monkeypatch):
    subjects = []

    def noting(program, type=None, **options):
        verdict = check(program, type, **options)
        if verdict and not hasattr(program, "_check"):
            trace = trace_of(program)
            is_opaque = any(isinstance(op, Apply) and op.gate.is_opaque for op in trace.ops)
            is_spread = (trace.name, len(trace.qubit_names)) in TOO_SPREAD
            if not (has_loops(trace) or is_opaque or is_spread):
                is_identity = type is None and trace.types == ("|psi> -> |psi>",)
                subjects.append((trace, "X -> X; Z -> Z" if is_identity else type))
        return verdict

    monkeypatch.setattr(qtypes, "check", noting)
    for path in EXAMPLES:
        runpy.run_path(str(path), run_name="__main__")
    assert verdicts_less_a_gate(subjects, 1) == {"proved", "refuted"}
