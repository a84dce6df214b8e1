import asyncio
import functools
import itertools
import random
import time

import numpy as np
import pytest

from qtypes import CNOT, Bit, H, OwnershipError, Qbit, UsageError, X, check, measure, new, when
from qtypes.protocols import Chan, choose, either, explore, parallel, process

stash = []
ticks = itertools.count()


@process
async def alice(q: Qbit):
    H(q)


@process
async def bob(q: Qbit):
    X(q)


@process
async def taker(line):
    await line.recv()


@process
async def used_after_sending():
    async def careless(line):
        q = new()
        await line.send(q)
        H(q)

    line = Chan[Qbit]()
    await parallel(careless(line), taker(line))


@process
async def used_after_passing():
    q = new()
    await alice(q)
    H(q)


@process
async def given_to_both():
    q = new()
    await parallel(
        alice(q),
        bob(q),
    )


@process
async def captured_by_both():
    q = new()

    @process
    async def left():
        H(q)

    async def right():
        X(q)

    await parallel(left(), right())


@process
async def gate_across_owners():
    async def owner(line):
        stash[:] = [q := new()]
        await line.send(0)
        await line.send(measure(q))

    async def thief(line):
        await line.recv()
        CNOT(new(), stash[0])

    line = Chan[Bit]()
    await parallel(owner(line), thief(line))


@process
async def sent_twice_at_once():
    q = new()
    await Chan[tuple[Qbit, Qbit]]().send((q, q))


@process
async def returned_after_passing():
    q = new()
    await alice(q)
    return q


@pytest.mark.parametrize(
    ("system", "names"),
    [
        (used_after_sending, ["`careless`", "`taker`", "`q`"]),
        (used_after_passing, ["`used_after_passing`", "`alice`", "`q`"]),
        (given_to_both, ["`alice`", "`bob`", "`q`"]),
        (captured_by_both, ["`left`", "`right`", "`q`"]),
        (gate_across_owners, ["`thief`", "`owner`"]),
        (sent_twice_at_once, ["`q`", "twice"]),
        (returned_after_passing, ["`alice`", "`q`"]),
    ],
)
@pytest.mark.parametrize("use", [check, explore])
def test_an_ownership_error_names_the_processes_and_both_lines(system, names, use):
    with pytest.raises(OwnershipError) as caught:
        use(system)
    assert all(name in str(caught.value) for name in names)
    assert str(caught.value).count("test_mistakes.py:") >= 2


@pytest.mark.parametrize(
    ("carries", "make", "fits"),
    [
        (Qbit, new, True),
        (Qbit, lambda: 0, False),
        (Bit, new, False),
        (Bit, lambda: 1, True),
        (Bit, lambda: 2, False),
        (int, lambda: measure(new()), False),
        (float, lambda: 3, True),
        (tuple[Bit, Qbit], lambda: (0, new()), True),
        (tuple[Bit, Bit], lambda: (0,), False),
        (tuple[int, ...], lambda: (1, "2"), False),
        (list[Bit], lambda: measure(new(2)), True),
        (dict[str, int], lambda: {"a": None}, False),
        (int | None, lambda: None, True),
        (Chan[Qbit], lambda: Chan[Qbit](), True),
        (Chan[Qbit], lambda: Chan[Bit](), False),
    ],
)
def test_a_message_must_fit_its_channel(carries, make, fits):
    @process
    async def system():
        line = Chan[carries]()
        await parallel(line.send(make()), taker(line))

    if fits:
        assert check(system)
    else:
        with pytest.raises(UsageError, match=r"carries .* but is sent"):
            check(system)


draw_one = functools.partial(random.random)  # seen only by running it


def read_clock():
    return time.perf_counter()


async def sleeps():
    await asyncio.sleep(0)


async def sleeps_long():
    await asyncio.sleep(1)


async def awaits_a_gate():
    await H(new())


async def forgets_a_send():
    Chan[int]().send(1)


async def forgets_a_receive():
    H(Chan[Qbit]().recv())


async def forgets_a_process():
    alice(new())
    await Chan[int]().recv()


async def waits_under_when():
    with when(measure(H(new()))):
        await Chan[int]().recv()


async def draws():
    return random.random() < 2


async def draws_from_numpy():
    return np.random.rand() < 2


async def draws_in_a_helper():
    return draw_one() < 2


async def reads_the_clock():
    return time.time() > 0


async def reads_the_clock_in_a_helper():
    return read_clock()


async def counts_its_runs():
    q = new()
    for _ in range(next(ticks) % 2):
        X(q)
    return q


async def fills_a_shared_list():
    async def collect(results):
        results.append(1)

    results = []
    await parallel(collect(results))
    return results


async def sets_an_outer_variable():
    total = 0

    async def add():
        nonlocal total
        total += 1

    await parallel(add())


async def chooses_nothing():
    await choose()


async def chooses_a_process():
    await choose(alice(new()))


async def forgets_to_call():
    await parallel(alice)


async def sends_a_generator():
    await Chan().send(each for each in "ab")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (sleeps, "not part of a protocol"),
        (sleeps_long, "not part of a protocol"),
        (awaits_a_gate, "not part of a protocol"),
        (forgets_a_send, "`send` is never awaited"),
        (forgets_a_receive, "`recv` is never awaited"),
        (forgets_a_process, "`alice` is never awaited"),
        (waits_under_when, "inside a `when`"),
        (draws, "not repeatable: it calls `random.random`"),
        (draws_from_numpy, "not repeatable: it calls `np.random.rand`"),
        (draws_in_a_helper, "not repeatable: it draws"),
        (reads_the_clock, "not repeatable: it calls `time.time`"),
        (reads_the_clock_in_a_helper, "not repeatable"),
        (counts_its_runs, "not repeatable"),
        (fills_a_shared_list, "changes `results`"),
        (sets_an_outer_variable, "changes `total`"),
        (chooses_nothing, "at least one"),
        (chooses_a_process, "takes sends and receives"),
        (forgets_to_call, "takes calls of processes"),
        (sends_a_generator, "cannot pass between"),
    ],
)
@pytest.mark.parametrize("use", [check, explore])
def test_a_mistake_is_named_at_its_line(body, message, use):
    with pytest.raises(UsageError, match=message) as caught:
        use(process(body))
    assert caught.value._diagnostic.site.source.name == __file__
    assert caught.value.line >= body.__code__.co_firstlineno


def test_a_list_outside_the_system_is_no_way_round_a_channel():
    box, log = [], []

    @process
    async def writer(line, make):
        log.append("ran")
        box.append(value := make())
        await line.send(0)
        await line.send(0)
        return value

    @process
    async def reader(line, use):
        await line.recv()
        use(box.pop())
        await line.recv()

    @process
    async def system(make: object, use: object):
        line = Chan[int]()
        await parallel(writer(line, make), reader(line, use))

    with pytest.raises(OwnershipError, match=r"`reader` uses .* belongs to `writer`"):
        check(system(new, H))
    with pytest.raises(UsageError, match="reads `box`, which changes"):
        check(system(int, bool))

    @process
    async def logger():
        log.append("ran")

    assert check(logger)


def test_misuse_outside_a_process():
    with pytest.raises(UsageError, match="outside a process"):
        either(0, 1)
    with pytest.raises(UsageError, match="async function"):
        process(draw_one)
    with pytest.raises(UsageError, match="takes a process"):
        explore(H)
    with pytest.raises(UsageError, match="a predicate"):
        explore(alice).probability(1)
    with pytest.raises(UsageError, match="name of a label"):
        explore(alice).to_prism(done=bool)


def test_a_processs_own_error_counts_only_where_a_run_reaches_it():
    @process
    async def system(gate: object):
        assert not measure(gate(new()))

    assert check(system(lambda q: q))
    with pytest.raises(AssertionError):
        check(system(H))
