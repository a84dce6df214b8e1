"""The figures of the protocols in examples/."""

import pytest

from examples import bb84, bit_commitment, coin_game, repeater_chain, superdense_coding
from examples import teleport_protocol as teleportation
from qtypes import check, distribution, draw, infer, parse, run
from qtypes.protocols import explore


def test_the_quantum_player_always_wins():
    assert check(coin_game.game, "[tails == 0]")
    assert explore(coin_game.game).probability(lambda tails: tails == 0) == (1, 1)
    assert run(coin_game.game, shots=30).counts == {"0": 30}
    assert explore(coin_game.game(False)).probability(lambda tails: tails == 0) == (0, 1)
    assert set(run(coin_game.game(False), shots=40, seed=0).counts) == {"0", "1"}


def test_a_refutation_tells_the_run(golden, monkeypatch, request):
    monkeypatch.chdir(request.config.rootpath)
    golden("refuted", str(check(coin_game.game(False), "[tails == 0]")))


@pytest.mark.parametrize(
    ("system", "cost"),
    [(teleportation.teleport, (0, 2, 1)), (teleportation.teleport_with_source, (2, 2, 1))],
)
def test_teleportation(system, cost):
    assert check(system, "(-1)^s X -> (-1)^s X; |s> -> |s>")
    assert check(system, "(X + Y)/sqrt(2) -> (X + Y)/sqrt(2)")
    assert check(system, "X -> -X").status == "refuted"
    model = explore(system, init=[0.6, 0.8])
    assert (model.cost, model.deadlock) == (cost, None)
    assert run(system, shots=10, init="|1>").counts == {"1": 10}
    assert distribution(system, init=[0.6, 0.8]) == pytest.approx({"0": 0.36, "1": 0.64})


def test_types_say_who_holds_what():
    assert check(teleportation.teleport, teleportation.IDENTITY)
    assert check(teleportation.teleport, "Z@alice -> Z@alice").status == "refuted"
    assert check(teleportation.teleport, "Z@bob -> Z@bob").status == "refuted"
    assert check(superdense_coding.coding, superdense_coding.MOVES_ONE_QUBIT)
    assert check(superdense_coding.coding, "I@alice, I@bob -> II@bob")
    assert check(superdense_coding.coding, "I@alice, I@bob -> I@alice, I@bob").status == "refuted"


def test_superdense_coding():
    assert check(superdense_coding.superdense, "[out[0] == x], [out[1] == z]")
    model = explore(superdense_coding.superdense(1, 0))
    assert model.probability(lambda out: out == (1, 0)) == (1, 1)
    assert (model.cost.qubits, model.cost.bits, model.cost.ebits) == (1, 0, 1)


def test_a_repeater_chain():
    assert [explore(repeater_chain.chain(n)).cost.ebits for n in (2, 3, 4)] == [1, 2, 3]
    assert infer(repeater_chain.chain(5), "?") == parse("XX & ZZ")
    assert check(repeater_chain.chain(100), "XX & ZZ")
    assert check(repeater_chain.chain(30), "I, I").status == "refuted"
    assert set(run(repeater_chain.chain(30), shots=40, seed=1).counts) == {"00", "11"}


def test_bit_commitment():
    assert check(bit_commitment.commitment.bind(xs=3), "[passes == 1]")
    assert bit_commitment.odds(2, "honest") == (1, 1)
    for n in (1, 2, 3):
        assert bit_commitment.odds(n, "lying") == (0.75**n, 0.75**n)
    assert bit_commitment.odds(2, "entangling") == (1, 1)


def test_bb84():
    assert explore(bb84.bb84(2, False)).probability(lambda keys: keys[0] == keys[1]) == (1, 1)
    model = explore(bb84.bb84(1, True))
    assert model.probability(lambda keys: len(keys[0]) == 1) == (1 / 2, 1 / 2)
    assert model.probability(lambda keys: keys[0] != keys[1]) == (1 / 8, 1 / 8)
    assert explore(bb84.bb84(2, True)).cost == (4, 4, 0)


def test_a_run_is_drawn_as_a_chart(golden):
    drawing = draw(teleportation.teleport_with_source, seed=1)
    golden("chart", drawing)
    assert drawing.svg.count("<polygon") == 7
