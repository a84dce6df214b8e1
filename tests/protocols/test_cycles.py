import math

import pytest

from qtypes import (
    RY,
    SWAP,
    Bit,
    LimitError,
    Qbit,
    T,
    check,
    draw,
    ensure,
    measure,
    new,
)
from qtypes.protocols import Chan, either, explore, parallel, process
from tests.protocols.parties import coin, coins, receiver, sender


@process
async def until_heads(q, line, correct):
    while await line.recv():
        T(q)
        if correct:
            for _ in range(7):
                T(q)
    return q


@process
async def retrying(q: Qbit, correct: bool):
    line = Chan[Bit]()
    return (await parallel(until_heads(q, line, correct), coins(line)))[0]


def test_a_type_is_checked_round_a_cycle():
    verdict = check(retrying.bind(correct=True), "(-1)^s X -> (-1)^s X; |s> -> |s>")
    assert verdict and "every run that ends" in str(verdict)
    assert check(retrying.bind(correct=False), "|s> -> |s>")
    assert check(retrying.bind(correct=False), "X -> X").status == "refuted"
    assert explore(retrying.bind(correct=True)).cost == (0, math.inf, 0)


def test_chances_round_a_cycle_are_exact():
    @process
    async def ruin(purse: int):
        if purse in (0, 5):
            return purse
        won = measure(RY(either(1.0, 2.0), new()))
        return await ruin(purse + (1 if won else -1))

    def wins(angle):
        odds = 1 / math.tan(angle / 2) ** 2
        return (1 - odds**2) / (1 - odds**5)

    found = explore(ruin(2)).probability(lambda purse: purse == 5)
    assert found == pytest.approx((wins(1), wins(2)), abs=1e-12)


def test_a_scheduler_may_go_round_for_ever():
    @process
    async def dither():
        return await dither() if either(False, True) else coin()

    assert explore(dither).probability(bool) == (0, 0.5)


def test_a_system_that_never_ends_has_no_type():
    @process
    async def spin():
        await parallel((line := Chan[int]()).send(0), line.recv())
        return await spin()

    assert check(spin)
    assert check(spin, "[0]").status == "refuted"
    assert "and so on" in draw(spin)


def test_an_obligation_is_not_put_off_for_ever():
    @process
    async def spin():
        for _ in iter(int, 1):
            await parallel((line := Chan[int]()).send(0), line.recv())

    @process
    async def wrong(line):
        await line.recv()
        ensure("X", new())

    @process
    async def system():
        line = Chan[int]()
        await parallel(spin(), wrong(line), sender(line, 0))

    assert check(system).status == "refuted"


def test_round_a_cycle_the_parameters_keep_states_apart():
    @process
    async def forgetful(x: Bit):
        if x:
            await parallel((line := Chan[int]()).send(0), line.recv())
        await until_heads_alone()
        return 0

    @process
    async def shuffler(a: Qbit, b: Qbit):
        if either(False, True):
            b, a = SWAP(a, b)
        await until_heads_alone()
        return a, b

    assert check(forgetful, "[out == 0]")
    assert check(forgetful, "[out == x]").status == "refuted"
    assert check(shuffler, "Z, X -> Z[out[0]], X[out[1]]")
    assert check(shuffler, "Z, X -> Z, X").status == "refuted"


def test_round_a_cycle_a_branch_that_follows_a_choice_is_retraced():
    @process
    async def system():
        await until_heads_alone()
        wrong = either(False, True) and not coin()
        return int(wrong)

    assert check(system, "[out == 0]").status == "refuted"


@pytest.mark.parametrize("answers", [False, True])
def test_busy_servers_do_not_hide_a_deadlock(answers):
    @process
    async def sink(tosses, line):
        while True:
            if await tosses.recv() and answers:
                await line.send(1)

    @process
    async def system():
        tosses, line = Chan[Bit](), Chan[int]()
        await parallel(coins(tosses), sink(tosses, line), receiver(line))

    deadlock, verdict = explore(system).deadlock, check(system)
    assert (deadlock is None, bool(verdict)) == (answers, answers)
    if not answers:
        (waiting,) = deadlock.waiting
        assert waiting.startswith("receiver waits to receive") and waiting in str(verdict)


def test_stuck_servers_are_not_told_to_be_servers():
    @process
    async def system():
        await parallel(coins(Chan[Bit]()), coins(Chan[Bit]()))

    assert "give them a client" in str(check(system))


def test_a_loop_with_no_await_meets_a_limit_that_suggests_a_fix(monkeypatch):
    monkeypatch.setenv("QTYPES_MAX_PATHS", "300")

    @process
    async def dithers():
        while either(True, False):
            pass

    @process
    async def unbiased(recurs: bool):
        while True:
            a, b = (measure(RY(1.0, new())) for _ in range(2))
            if a != b:
                return a
            if recurs:
                return await unbiased(recurs)

    assert check(dithers).status == "unknown"
    for system in (dithers, unbiased(False)):
        with pytest.raises(LimitError, match="return await"):
            explore(system)
    assert explore(unbiased(True)).probability(bool) == (0.5, 0.5)


@process
async def until_heads_alone():
    if coin():
        await until_heads_alone()
