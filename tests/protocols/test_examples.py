"""The figures of the protocols in examples/."""

from examples import coin_game, repeater_chain, superdense_coding
from examples import teleport_protocol as teleportation
from qtypes import check, draw, infer, parse, run
from qtypes.protocols import explore


def test_a_refutation_tells_the_run(golden, monkeypatch, request):
    monkeypatch.chdir(request.config.rootpath)
    golden("refuted", str(check(coin_game.game(False), "[tails == 0]")))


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


def test_a_run_is_drawn_as_a_chart(golden):
    drawing = draw(teleportation.teleport_with_source, seed=1)
    golden("chart", drawing)
    assert drawing.svg.count("<polygon") == 7
