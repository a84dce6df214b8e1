import os

import numpy as np
import pytest

from qtypes import RY, UsageError, check, equivalent, measure, new, quantum, run
from qtypes._support.budget import Budget
from qtypes._types.parser import parse_type
from qtypes.protocols import explore, process
from qtypes.protocols._automaton import Automata
from qtypes.protocols._checking import _Check
from qtypes.protocols._model import model_of
from tests.protocols.random_systems import built, plain_chances, plain_search, random_system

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


def compare_declared(seed):
    bodies = random_system(seed)
    _, _, results, shortest = plain_search(bodies, agree)
    holds = shortest == np.inf and all(map(agree, results))
    part = process(CLAIM)(built(bodies))

    @process
    async def larger():
        await part()

    assert check(part).status == check(larger).status == ("proved" if holds else "refuted")
    return holds


def test_a_declared_type_agrees_with_every_interleaving():
    assert 0 < sum(map(compare_declared, range(SEEDS // 2))) < SEEDS // 2


def compare_conditional(seed):
    def given(out):
        return out[seed % 2] | out[-1]

    bodies = random_system(seed)
    chances = plain_chances(bodies, lambda out: agree(out) and given(out), given)
    ratios = [both / total for both, total in chances if total]
    model = explore(built(bodies))
    if not ratios:
        with pytest.raises(UsageError, match="never"):
            model.probability(agree, given)
        return False
    assert model.probability(agree, given) == pytest.approx((min(ratios), max(ratios)))
    return min(ratios) < max(ratios) - 1e-9


def test_a_conditional_chance_agrees_with_every_scheduler():
    assert 0 < sum(map(compare_conditional, range(SEEDS))) < SEEDS


def compare_channels(seed):
    """Gives what came of it. A system that branches on an outcome across a wait is refused."""
    bodies = [[(s[0] and s[1] != "pick", *s[1:]) for s in body] for body in random_system(seed)]
    least, most, _, shortest = plain_search(bodies, lambda out: not agree(out))
    system = built(bodies, "out[0] ^ out[1]")

    def coin(chance):
        return quantum(lambda: measure(RY(2 * np.arcsin(np.sqrt(round(chance, 14))), new())))

    try:
        verdict = equivalent(system, coin(least), atol=1e-6)
    except UsageError as error:
        if "not one channel" not in str(error):
            return "refused"
        assert least < most - 1e-9
        return "differs"
    assert verdict and least == pytest.approx(most) and shortest == np.inf
    assert equivalent(system, coin((least + 0.3) % 1)).status == "refuted"
    return "chooses" if any(step[1] == "pick" for body in bodies for step in body) else "plain"


def test_equivalent_agrees_with_every_scheduler():
    assert {"differs", "chooses"} <= set(map(compare_channels, range(SEEDS // 2)))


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
