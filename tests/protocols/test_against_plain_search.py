import os

import numpy as np
import pytest

from qtypes import check, run
from qtypes._support.budget import Budget
from qtypes._types.parser import parse_type
from qtypes.protocols import explore
from qtypes.protocols._automaton import Automata
from qtypes.protocols._checking import _Check
from qtypes.protocols._model import model_of
from tests.protocols.random_systems import built, plain_search, random_system

SEEDS = int(os.environ.get("QTYPES_TEST_SEEDS", 30))
CLAIM = "[out[0] == out[1]]"


def agree(out):
    return out[0] == out[1]


def unreduced(system):
    with Automata(system._closed(), Budget()) as automata:
        return model_of(automata, reduces=False)


def compare(seed):
    bodies = random_system(seed)
    least, most, results, shortest = plain_search(bodies, agree)
    system = built(bodies)
    model = explore(system)
    assert model.probability(agree) == pytest.approx((least, most))
    assert (len(model.deadlock) if model.deadlock else np.inf) == shortest
    holds = shortest == np.inf and all(map(agree, results))
    assert check(system, CLAIM).status == ("proved" if holds else "refuted")
    assert bool(check(system)) == (shortest == np.inf)
    # The way that systems with cycles are checked.
    with Automata(system._closed(), Budget()) as automata:
        checker = _Check(automata, parse_type(CLAIM), 1e-8)
        assert bool(checker._judge(checker._representatives()[0])) == holds
    if shortest == np.inf:
        keys = {"".join(map(str, each)) for each in results}
        assert set(run(system, shots=8, seed=seed, check=False).counts) <= keys
    return holds, least < most - 1e-9, shortest < np.inf


def test_the_reduced_search_agrees_with_every_interleaving():
    kinds = np.array([compare(seed) for seed in range(SEEDS)])
    assert all(0 < count < SEEDS for count in kinds.sum(axis=0))


def compare_with_cycles(seed):
    system = built(random_system(seed, loops=True))
    model, whole = explore(system), unreduced(system)
    assert model.probability(agree) == pytest.approx(whole.probability(agree))
    assert bool(model.deadlock) == bool(whole.deadlock) != bool(check(system))
    can_differ = whole.probability(lambda out: not agree(out))[1] > 0
    assert check(system, CLAIM).status == ("refuted" if can_differ or whole.deadlock else "proved")
    return model.states < whole.states


def test_the_reduction_leaves_states_out_and_keeps_the_chances_round_cycles():
    assert sum(map(compare_with_cycles, range(SEEDS // 2)))


def storm_probabilities(text, label, path):
    stormpy = pytest.importorskip("stormpy")
    path.write_text(text, encoding="utf-8")
    program = stormpy.parse_prism_program(str(path))
    formulas = f'Pmin=? [F "{label}"]; Pmax=? [F "{label}"]'
    properties = stormpy.parse_properties(formulas, program)
    model = stormpy.build_model(program, properties)
    results = (stormpy.model_checking(model, each) for each in properties)
    return tuple(result.get_value(model.initial_states[0]) for result in results)


@pytest.mark.parametrize("seed", range(10))
def test_storm_finds_the_same_probabilities(seed, tmp_path):
    model = explore(built(random_system(seed, loops=seed % 2)))
    text, path = model.to_prism(agree=agree), tmp_path / "model.nm"
    found = storm_probabilities(text, "agree", path)
    assert found == pytest.approx(model.probability(agree), abs=1e-5)
    assert (storm_probabilities(text, "stuck", path)[1] > 0) == bool(model.deadlock)


def test_storm_agrees_on_bb84(tmp_path):
    from examples.bb84 import bb84

    text = explore(bb84(2, tapped=True)).to_prism(spoilt=lambda keys: keys[0] != keys[1])
    assert storm_probabilities(text, "spoilt", tmp_path / "bb84.nm") == pytest.approx(
        (15 / 64,) * 2
    )
