"""`equivalent` and conditional chances, where a scheduler has choices."""

import itertools
import random

import numpy as np
import pytest

from qtypes import CNOT, RY, Bit, H, Qbit, S, UsageError, X, Z, equivalent, measure, new, quantum
from qtypes._cli import main
from qtypes.protocols import Chan, either, explore, parallel, process
from qtypes.protocols._graph import Graph
from qtypes.protocols._probability import best_shares


@process
async def turned(q: Qbit) -> Qbit:
    return Z(q) if either(0, 1) else S(S(q))


@quantum
def coin() -> Bit:
    return measure(H(new()))


def test_a_system_is_compared_if_every_choice_gives_one_channel():
    assert equivalent(turned, Z) and equivalent(Z, turned) and equivalent(turned, turned)
    assert equivalent(turned, X).status == "refuted"


def test_choices_may_differ_where_nobody_looks():
    @process
    async def system(a: Qbit, b: Qbit) -> tuple[Qbit, Qbit, Bit]:
        either(Z, S)(b)
        return a, b, coin()

    @quantum
    def plain(a: Qbit, b: Qbit) -> Bit:
        return coin()

    with pytest.raises(UsageError, match=r"(?s)not one channel.*in another: system chooses"):
        equivalent(system, plain)
    assert equivalent(system, plain, "Z[b]") and equivalent(plain, system, outputs=["a"])
    assert equivalent(system, plain, outputs="bits")


def test_a_scheduler_may_wait_for_another_parties_outcome():
    @process
    async def guesser() -> int:
        return either(0, 1)

    @process
    async def flipper() -> Bit:
        await parallel((line := Chan[int]()).send(0), line.recv())
        return coin()

    @process
    async def game(in_turn: bool) -> Bit:
        both = (
            (await guesser(), await flipper()) if in_turn else await parallel(guesser(), flipper())
        )
        return both[0] ^ both[1]

    assert equivalent(game(True), coin)
    with pytest.raises(UsageError, match="sees the outcomes"):
        equivalent(game(False), coin)


def test_names_that_depend_on_a_choice_are_not_matched():
    @process
    async def system() -> tuple[Qbit, Qbit]:
        if either(0, 1):
            a, b = new(), X(new())
            return a, b
        b, a = new(), X(new())
        return b, a

    assert equivalent(system, system)
    with pytest.raises(UsageError, match="not one channel"):
        equivalent(system, system, outputs=["a"])
    with pytest.raises(UsageError, match="names"):
        equivalent(system, system, match="name")


def test_the_command_line_compares_it_too(tmp_path):
    (path := tmp_path / "pair.py").write_text(
        "from qtypes import *\nfrom qtypes.protocols import either, process\n"
        "@process\nasync def f(q: Qbit):\n    return either(X, lambda q: H(Z(H(q))))(q)\n"
        "@quantum\ndef g(q):\n    X(q)\n"
    )
    assert main(["equiv", f"{path}::f", f"{path}::g"]) == 0


def test_a_condition_under_a_scheduler():
    @process
    async def system() -> tuple[int, Bit]:
        if either("never", "rarely", "often") == "never":
            return 0, coin()
        if either(True, False):
            return measure(RY(1e-4, new())), measure(new())
        return coin(), coin() | coin()

    model = explore(system)
    assert model.probability(lambda out: out[1], given=lambda out: out[0]) == (0, 0.75)
    with pytest.raises(UsageError, match="never returns"):
        model.probability(bool, given=lambda out: out[0] == 2)
    with pytest.raises(UsageError, match="predicate"):
        model.probability(bool, given=True)


def test_the_predicate_is_asked_only_where_the_condition_holds():
    @process
    async def system() -> list[Bit]:
        a, b = CNOT(H(new()), new())
        return [measure(b)] if measure(a) else []

    assert explore(system).probability(lambda out: out[0], given=len) == (1, 1)


def compare_on_a_graph_with_cycles(seed):
    """Against every scheduler with no memory, among which is a best one."""
    generator = random.Random(seed)
    inner = generator.randint(1, 5)

    def choice():
        targets = generator.sample(range(inner + 3), generator.choice([1, 1, 2, 3]))
        weights = [generator.choice([1, 2, 50]) for _ in targets]
        return tuple((to, weight / sum(weights), None) for to, weight in zip(targets, weights))

    graph = Graph.__new__(Graph)
    graph.choices = [[choice() for _ in range(generator.randint(1, 3))] for _ in range(inner)]
    ratios = []
    for policy in itertools.product(*graph.choices):
        steps = np.diag([0.0] * inner + [1.0] * 3)
        for state, chosen in enumerate(policy):
            for to, chance, _ in chosen:
                steps[state, to] = chance
        won, lost, _ = np.linalg.matrix_power(steps, 2**36)[0, inner:]
        ratios += [won / (won + lost)] if won + lost else []
    graph.choices += [()] * 3
    if ratios:
        assert best_shares(graph, {inner}, {inner + 1})[0] == pytest.approx(max(ratios), abs=1e-9)
        assert best_shares(graph, {inner + 1}, {inner})[1] == pytest.approx(min(ratios), abs=1e-9)
    return bool(ratios) and 0 < max(ratios) < 1


def test_conditional_chances_round_cycles():
    assert sum(map(compare_on_a_graph_with_cycles, range(150))) > 10
