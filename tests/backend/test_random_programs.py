"""Every way of simulating agrees with plain dense simulation."""

import os
import random

import numpy as np
import pytest

from qtypes import distribution, run, statevector, unitary
from qtypes._backend import block, groups, machine, plan, vectors
from qtypes._backend.block import Room
from qtypes._math import kernel
from tests.backend.programs import (
    assert_plausible,
    assert_same_chances,
    oracle_distribution,
    oracle_runs,
    random_loop,
    random_trace,
    trace_of_ops,
)
from tests.oracle.matrices import random_unitary
from tests.oracle.programs import KINDS, random_ops

SEEDS = range(int(os.environ.get("QTYPES_TEST_SEEDS", "60")))


@pytest.fixture(params=["plain", "framed", "cramped", "cramped frame", "trials"])
def way(request, monkeypatch):
    """Makes small programs take the paths that otherwise only large ones would."""
    if request.param == "trials":
        monkeypatch.setattr(plan, "_NARROW", 0)
        monkeypatch.setattr(plan, "_TRIALS", ((2, 0), (5, 0)))
        return
    framed = "frame" in request.param
    monkeypatch.setattr(plan.StoragePlan, "_ways", lambda *_: [(framed, Room(2**28))])
    if "cramped" in request.param:
        monkeypatch.setattr(vectors, "_FEW_TERMS", 2)
        monkeypatch.setattr(vectors, "_TERM_COST", 3)
        monkeypatch.setattr(vectors, "LARGE_WIDTH", 4)
        monkeypatch.setattr(block, "_FUSING_COST", 0)
        monkeypatch.setattr(kernel, "_PIECE", 16)
        monkeypatch.setattr(kernel, "_LARGEST_PRODUCT", 16)
        monkeypatch.setattr(groups, "_ROOMY", 2)
        monkeypatch.setattr(machine, "_MOST_HELD", 8)


@pytest.mark.parametrize("make", [random_trace, random_loop])
def test_distributions_and_shots(way, make):
    for seed in SEEDS if make is random_trace else SEEDS[::3]:
        trace = make(seed)
        vector = random_unitary(2 ** len(trace.inputs), seed)[0] if seed % 4 == 1 else None
        expected = oracle_distribution(trace, vector)
        print("seed", seed)
        assert_same_chances(distribution(trace, vector), expected)
        shots = 2000 if seed % 3 else 2
        counts = run(trace, shots, seed, vector, check=False).counts
        assert sum(counts.values()) == shots
        assert_plausible(counts, expected)


@pytest.mark.parametrize("way", ["plain", "cramped"], indirect=True)
def test_state_vectors_and_unitaries_keep_the_global_phase(way):
    for seed in SEEDS:
        rng = random.Random(seed)
        wires = rng.randint(1, 9)
        ops = random_ops(rng, rng.choice(KINDS), wires, [], rng.randint(0, 30), 0, 0, None)
        trace, vector = trace_of_ops(ops, wires), random_unitary(2 ** min(wires, 5), seed)[0]
        (expected,) = oracle_runs(trace)
        assert np.allclose(statevector(trace), expected.state.reshape(-1), rtol=0, atol=1e-10), seed
        if wires <= 5:
            (expected,) = oracle_runs(trace, vector)
            assert np.allclose(statevector(trace, vector), expected.state.reshape(-1)), seed
            assert np.allclose(unitary(trace) @ vector, expected.state.reshape(-1)), seed


@pytest.mark.parametrize("way", ["plain", "cramped"], indirect=True)
def test_the_state_after_measurements_is_that_of_some_run(way):
    for seed in SEEDS:
        rng = random.Random(seed)
        wires = rng.randint(1, 5)
        trace = trace_of_ops(random_ops(rng, "angles", wires, [], 15, 3, 0, None), wires)
        ours = statevector(trace, seed=seed)
        assert any(np.allclose(ours, each.state.reshape(-1)) for each in oracle_runs(trace)), seed
