from dataclasses import dataclass
from xml.etree import ElementTree

import pytest

from qtypes import (
    CNOT,
    Bit,
    H,
    LimitError,
    Qbit,
    QuantumTypeError,
    X,
    Z,
    ancilla,
    check,
    draw,
    ensure,
    measure,
    new,
    quantum,
    repeat_until,
    run,
)
from qtypes.protocols import Chan, choose, either, explore, parallel, process
from tests.protocols.parties import coin, coins, receiver, sender


def test_a_scheduler_sees_past_outcomes_and_not_future_ones():
    @process
    async def flip():
        return coin()

    @process
    async def guess():
        return either(0, 1)

    @process
    async def blind():
        return await guess(), await flip()

    @process
    async def side_by_side():
        return await parallel(guess(), flip())

    assert explore(blind).probability(lambda out: out[0] == out[1]) == (0.5, 0.5)
    assert explore(side_by_side).probability(lambda out: out[0] == out[1]) == (0, 1)


def test_a_choice_may_wait_for_an_outcome_that_follows_a_message():
    @process
    async def late(line):
        await line.recv()
        return coin()

    @process
    async def guess():
        return await either(0, 1)

    @process
    async def system():
        line = Chan[int]()
        return await parallel(guess(), late(line), sender(line, 0))

    assert explore(system).probability(lambda out: out[0] == out[1]) == (0, 1)


def test_a_race_is_checked_both_ways():
    @process
    async def first_of_two(line):
        return (await line.recv(), await line.recv())[0]

    @process
    async def system():
        line = Chan[Bit]()
        return (await parallel(sender(line, 0), sender(line, 1), first_of_two(line)))[2]

    assert [check(system, f"[out == {value}]").status for value in (0, 1)] == ["refuted"] * 2
    assert explore(system).probability(bool) == (0, 1)


def test_a_race_with_a_channel_that_has_yet_to_arrive():
    @process
    async def latecomer(post):
        await (await post.recv()).send(1)

    @process
    async def first_of_two(line):
        return (await line.recv(), await line.recv())[0]

    @process
    async def system():
        line, post = Chan[int](), Chan[Chan[int]]()
        parties = first_of_two(line), sender(line, 0), sender(post, line), latecomer(post)
        return (await parallel(*parties))[0]

    assert explore(system).probability(bool) == (0, 1)
    assert not check(system, "[out == 0]")


def test_choose_gives_the_index_and_keeps_the_qubit_that_it_does_not_send():
    @process
    async def chooser(a, b):
        q = X(new())
        index, value = await choose(a.send(q), b.recv())
        return index, value, measure(q)

    @process
    async def system():
        a, b = Chan[Qbit](), Chan[str]()
        return (await parallel(chooser(a, b), b.send("hello")))[0]

    assert explore(system).probability(lambda out: out == (1, "hello", 1)) == (1, 1)


@process
async def stubborn(a, b, gate):
    if measure(gate(new())):
        await a.send(0)
    await b.recv()


@process
async def may_jam(gate: object):
    a, b = Chan[int](), Chan[int]()
    await parallel(stubborn(a, b, gate), sender(b, 0))


def test_only_a_reachable_deadlock_refutes():
    assert check(may_jam(Z))
    assert explore(may_jam(Z)).deadlock is None
    verdict = check(may_jam(H))
    assert verdict.status == "refuted"
    assert "stubborn waits to send on a" in str(verdict)
    assert list(verdict.counterexample.outcomes.values()) == [1]
    assert explore(may_jam(H)).probability(lambda _: True) == (0.5, 0.5)
    with pytest.raises(QuantumTypeError, match="deadlock"):
        run(may_jam(X), check=False)


def test_a_deadlock_counts_only_for_the_inputs_of_the_type():
    @process
    async def system(q: Qbit):
        if measure(q):
            await Chan[int]().recv()
        return q

    assert check(system, "Z -> Z")
    assert check(system, "X -> Z").status == check(system).status == "refuted"


def test_the_deadlock_found_is_a_shortest():
    @process
    async def wanderer(line):
        for _ in range(either(5, 2, 9)):
            await line.recv()
        await Chan[int]("void").recv()

    @process
    async def system():
        line = Chan[Bit]()
        await parallel(wanderer(line), coins(line))

    deadlock = explore(system).deadlock
    assert len(deadlock) == 3
    assert "chooses 2" in deadlock.steps[0]
    assert "receive on void" in repr(deadlock)
    assert "waits to" in deadlock.chart


def test_servers_are_not_waited_for():
    @process
    async def recursive(line):
        await line.send(1)
        await recursive(line)

    @process
    async def both(a, b):
        await parallel(coins(a), recursive(b))

    @process(server=True)
    async def declared(line):
        for value in range(5):
            await line.send(value)

    @process
    async def system():
        a, b, c = Chan[Bit](), Chan[int](), Chan[int]()
        return await parallel(receiver(a), receiver(b), receiver(c), both(a, b), declared(c))

    assert check(system, "[out[1] == 1]")
    assert explore(system).probability(lambda out: out == (1, 1, 0, None, None)) == (0.5, 0.5)


def test_servers_that_can_talk_for_ever_may_starve_the_rest():
    @process
    async def sink(line):
        while True:
            await line.recv()

    @process
    async def system():
        a, b = Chan[Bit](), Chan[int]()
        await parallel(coins(a), sink(a), sender(b, 1), receiver(b))

    assert explore(system).probability(lambda _: True) == (0, 1)


def test_programs_and_obligations_work_in_a_process():
    @quantum("Z, Z -> XX & ZZ")
    def bell(a, b):
        CNOT(H(a), b)

    @quantum("Z -> Z")
    def mislabelled(q):
        H(q)

    @process
    async def borrower(line, undo):
        with ancilla() as spare:
            q = await line.recv()
            CNOT(q, spare)
            await line.send(q)
            if undo:
                CNOT(await line.recv(), spare)

    @process
    async def lender(line, undo):
        a, b = new(2)
        bell(a, b)
        await line.send(a)
        a = await line.recv()
        if undo:
            await line.send(a)

    @process
    async def system(undo: bool, extra: object = X):
        extra(new())
        line = Chan[Qbit]()
        await parallel(borrower(line, undo), lender(line, undo))

    assert check(system(True))
    assert check(system(False))._diagnostics[0].kind == "ancilla"
    assert "mislabelled" in str(check(system(True, mislabelled)))


@pytest.mark.parametrize(
    ("claim", "is_ordered", "status"),
    [("+-Z[half]", False, "unknown"), ("+-Z[half]", True, "proved"), ("Z[own]", False, "proved")],
)
def test_an_obligation_must_not_rest_on_who_went_first(claim, is_ordered, status):
    @process
    async def claimer(half, line):
        own = new()  # noqa: F841
        if is_ordered:
            await line.recv()
        ensure(claim)

    @process
    async def measurer(half, line):
        measure(half)
        if is_ordered:
            await line.send(0)

    @process
    async def system():
        line, (a, b) = Chan[int](), CNOT(H(new()), new())
        await parallel(measurer(a, line), claimer(b, line))

    assert check(system).status == status


def test_a_program_merges_its_own_paths_inside_a_process():
    @quantum
    def restore(q: Qbit, flipped: Bit):
        if int(flipped) + 1 == 2:
            X(q)

    @process
    async def system():
        qs = H(new(40))
        for q in qs:
            restore(q, measure(q))
        return qs

    assert check(system, "Z[...]")


def test_loops_within_one_process():
    @process
    async def declared():
        q = new()
        repeat_until(lambda: measure(H(q)))
        return measure(q)

    @process
    async def plain():
        while not (heads := coin()):
            pass
        return heads

    assert check(declared, "[out == 1]")
    assert check(plain, "[out == 1]").status == "unknown"
    assert explore(declared).probability(bool) == explore(plain).probability(bool) == (1, 1)


def test_many_corrections_between_two_pauses_do_not_multiply():
    @process
    async def system():
        qs = H(new(300))
        outcomes = measure(qs)
        for index, outcome in enumerate(outcomes):
            if outcome:
                X(qs[index])
        return qs

    assert check(system, "Z[...]")


def test_processes_that_each_hold_every_channel_do_not_interleave():
    @process
    async def node(index, links):
        await links[2 * index].send(index)
        await links[2 * index + 1].recv()

    @process
    async def partner(index, links):
        await links[2 * index + 1].send(await links[2 * index].recv())

    @process
    async def system():
        links = [Chan[int]() for _ in range(40)]
        await parallel(*(each(i, links) for i in range(20) for each in (node, partner)))

    assert check(system, timeout=20)


@dataclass
class Letter:
    qubit: Qbit
    reply: Chan[Bit]


GLOBAL_LINE = Chan[Letter]()


def test_closures_dataclasses_and_channels_made_outside():
    @process
    async def system():
        q, reply = X(new()), Chan[Bit]()

        async def asker():
            await GLOBAL_LINE.send(Letter(q, reply))
            return await reply.recv()

        @process
        async def answerer():
            letter = await GLOBAL_LINE.recv()
            await letter.reply.send(measure(letter.qubit))

        return (await parallel(asker(), answerer()))[0]

    assert check(system, "[out == 1]")
    assert explore(system).cost == (1, 1, 0)


def test_states_that_differ_only_in_an_iterator_are_kept_apart():
    @process
    async def counter(line):
        for _ in (value for value in "abc"):
            for _ in range(2):
                await line.recv()

    @process
    async def system():
        line = Chan[Bit]()
        await parallel(counter(line), coins(line))

    assert explore(system).cost.bits == 6


def test_a_discarded_qubit_tells_the_scheduler_nothing():
    @process
    async def keeper(line):
        q = await line.recv()
        return either(0, 1), measure(q)

    @process
    async def system():
        line = Chan[Qbit]()
        return (await parallel(keeper(line), sender(line, CNOT(H(new()), new())[1])))[0]

    assert explore(system).probability(lambda out: out[0] == out[1]) == (0.5, 0.5)


def test_a_pair_that_comes_back_and_goes_out_again_is_one_ebit():
    @process
    async def hold(q):
        return q

    @process
    async def system():
        a, b = CNOT(H(new()), new())
        a, b = await parallel(hold(a), hold(b))
        return await parallel(hold(a), hold(b))

    assert explore(system).cost.ebits == 1


def test_too_many_states_give_no_answer(monkeypatch):
    monkeypatch.setenv("QTYPES_MAX_STATES", "60")

    @process
    async def count(n: int = 0):
        return n if coin() else await count(n + 1)

    with pytest.raises(LimitError, match="QTYPES_MAX_STATES"):
        explore(count)
    assert check(count).status == "unknown"
    assert check(count, timeout=0).status == "unknown"
    with pytest.raises(LimitError, match="time ran out"):
        explore(count, timeout=0)


def test_users_text_stays_text():
    @process
    async def system():
        line = Chan[str]("<b>\n")
        return await parallel(sender(line, "</svg>\n&"), receiver(line))

    texts = [each.text for each in ElementTree.fromstring(draw(system).svg).iter()]
    assert any("</svg>" in (text or "") for text in texts)
    assert explore(system).to_prism().splitlines()[-1].startswith('label "result_0"')
