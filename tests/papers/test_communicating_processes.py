"""The worked examples of Gay and Nagarajan, "Types and Typechecking for Communicating Quantum
Processes". The processes in this file follow its figures line by line."""

import pytest

from examples import bb84, bit_commitment, coin_game
from examples import teleport_protocol as teleportation
from qtypes import (
    CNOT,
    Bit,
    H,
    OwnershipError,
    Qbit,
    UsageError,
    X,
    Y,
    Z,
    check,
    distribution,
    equivalent,
    measure,
    new,
    quantum,
    run,
)
from qtypes.protocols import Chan, choose, explore, parallel, process


@process
async def player_p(s: Chan[Qbit]) -> int:
    await s.send(new())
    branch, u = await choose(s.recv(), s.recv())
    await s.send(X(u) if branch else u)
    return branch


@process
async def player_q(s: Chan[Qbit]) -> Qbit:
    await s.send(H(await s.recv()))
    return H(await s.recv())


@process("|0>")
async def coin_flipping() -> Qbit:
    s = Chan[Qbit]()
    return (await parallel(player_p(s), player_q(s)))[1]


def test_figures_1_and_2_both_runs_end_heads_up():
    @process
    async def watched() -> tuple[int, Bit]:
        branch, coin = await parallel(player_p(s := Chan[Qbit]()), player_q(s))
        return branch, measure(coin)

    assert check(coin_flipping)
    assert equivalent(coin_flipping, quantum(lambda: new()))
    assert [explore(watched).probability(ending.__eq__) for ending in ((0, 0), (1, 0))] == [
        (0, 1)
    ] * 2


def test_the_quantum_player_always_wins():
    assert check(coin_game.game, "[tails == 0]")
    assert explore(coin_game.game).probability(lambda tails: tails == 0) == (1, 1)
    assert run(coin_game.game, shots=30).counts == {"0": 30}
    assert explore(coin_game.game(False)).probability(lambda tails: tails == 0) == (0, 1)
    assert set(run(coin_game.game(False), shots=40, seed=0).counts) == {"0", "1"}


@process
async def alice(x: Qbit, c: Chan[int], z: Qbit) -> None:
    CNOT(z, x)
    H(z)
    await c.send(2 * bool(measure(z)) + bool(measure(x)))


@process
async def bob(y: Qbit, c: Chan[int]) -> tuple[int, Qbit]:
    r = await c.recv()
    return r, {1: X, 2: Z, 3: Y}[r](y) if r else y


@process("XX[x, y] & ZZ[x, y] & |psi>[z] -> |psi>@bob")
async def system(x: Qbit, y: Qbit, z: Qbit) -> Qbit:
    c = Chan[int]()
    _, (_, out) = await parallel(alice(x, c, z), bob(y, c))
    return out


def test_figure_3_teleports_any_state_if_it_is_given_a_pair():
    assert check(system)
    assert check(system, "|00>[x, y] & |psi>[z] -> |psi>").status == "refuted"


def test_figure_4_four_outcomes_of_a_quarter_each_all_give_1():
    @process
    async def watched(x: Qbit, y: Qbit, z: Qbit) -> tuple[int, Bit]:
        _, (r, out) = await parallel(alice(x, c := Chan[int](), z), bob(y, c))
        return r, measure(out)

    model = explore(watched, "(|001> + |111>)/sqrt(2)")
    assert [model.probability((r, 1).__eq__) for r in range(4)] == [(1 / 4, 1 / 4)] * 4


# Figures 3 and 5, with two bits for the number.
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


# Figure 6, and the cheat that section 3.3 describes.
def test_bit_commitment():
    assert check(bit_commitment.commitment.bind(xs=3), "[passes == 1]")
    assert bit_commitment.odds(2, "honest") == (1, 1)
    for n in (1, 2, 3):
        assert bit_commitment.odds(n, "lying") == (0.75**n, 0.75**n)
    assert bit_commitment.odds(2, "entangling") == (1, 1)


# The protocol to which that leads.
def test_bb84():
    assert explore(bb84.bb84(2, False)).probability(lambda keys: keys[0] == keys[1]) == (1, 1)
    model = explore(bb84.bb84(1, True))
    assert model.probability(lambda keys: len(keys[0]) == 1) == (1 / 2, 1 / 2)
    assert model.probability(lambda keys: keys[0] != keys[1]) == (1 / 8, 1 / 8)
    assert model.probability(lambda keys: keys[0] != keys[1], lambda keys: keys[0]) == (
        1 / 4,
        1 / 4,
    )
    assert explore(bb84.bb84(2, True)).cost == (4, 4, 0)


def test_section_4_2_the_scheduler_chooses_before_an_outcome_is_drawn():
    @process
    async def measuring(q: Qbit) -> Bit:
        return measure(q)

    @process
    async def three(q: Qbit) -> tuple[int, Bit]:
        c = Chan[int]()
        _, x, outcome = await parallel(c.send(2), c.recv(), measuring(q))
        return x, outcome

    model = explore(three, "|+>")
    assert [model.probability((2, m).__eq__) for m in (0, 1)] == [(1 / 2, 1 / 2)] * 2


async def uses_what_it_sent(q: Qbit) -> None:
    await parallel((c := Chan[Qbit]()).send(q), c.recv())
    H(q)


async def shares(q: Qbit) -> None:
    await parallel(bob(q, c := Chan[int]()), bob(q, c))


async def transforms_twice(q: Qbit) -> None:
    CNOT(q, q)


async def sends_twice(q: Qbit) -> None:
    await parallel((c := Chan[tuple[Qbit, Qbit]]()).send((q, q)), c.recv())


@pytest.mark.parametrize("body", [uses_what_it_sent, shares, transforms_twice, sends_twice])
def test_theorems_2_and_3_a_qubit_has_one_owner_and_operands_are_distinct(body):
    with pytest.raises(OwnershipError):
        check(process(body))


def test_a_message_has_its_channels_type():
    @process
    async def mistyped(q: Qbit) -> None:
        await parallel((c := Chan[int]()).send(q), c.recv())

    with pytest.raises(UsageError, match="int"):
        check(mistyped)
