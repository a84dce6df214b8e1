import enum
import time
from collections import deque

import numpy as np
import pytest

from qtypes import Bit, OwnershipError, Qbit, UsageError, X, check, discard, measure, new, run
from qtypes.protocols import Chan, either, explore, parallel, process
from tests.protocols.parties import coin, receiver, sender


class Basis(enum.Enum):
    Z = "z"
    X = "x"


class Box:
    def __init__(self, *items):
        self.items = list(items)

    @process
    async def fill(self, line):
        self.items.append(await line.recv())


@process
async def sending(make):
    line = Chan()

    async def source():
        await line.send(make(new()))

    await parallel(source(), receiver(line))


@pytest.mark.parametrize(
    ("make", "qubits", "bits"),
    [
        (lambda q: Box(q, coin()), 1, 1),
        (lambda q: deque([q, coin()]), 1, 1),
        (lambda _: Basis.X, 0, 1),
        (lambda _: np.array([1, 0, 1]), 0, 3),
        (lambda _: np.bool_(True), 0, 1),
        (lambda _: {0, 5}, 0, 4),
        (lambda _: 1j, 0, 128),
    ],
)
def test_every_part_of_a_message_is_paid_for(make, qubits, bits):
    assert explore(sending(make)).cost == (qubits, bits, 0)


@pytest.mark.parametrize("make", [lambda q: Box(q, q), lambda q: (discard(q), Box(q))])
def test_an_object_does_not_hide_a_copied_or_lost_qubit(make):
    with pytest.raises(OwnershipError):
        check(sending(make))


def test_a_qubit_sent_on_one_outcome_is_still_there_on_the_other():
    @process
    async def alice(line):
        q, m = new(), coin()
        await line.send(q if m else new())
        if not m:
            X(q)
        return 1 if m else measure(q)

    @process
    async def system():
        line = Chan[Qbit]()
        return (await parallel(alice(line), receiver(line)))[0]

    assert check(system, "[out == 1]")
    assert explore(system).probability(bool) == (1, 1)


def test_bits_that_a_process_is_done_with_have_not_changed():
    @process
    async def child(bases, line):
        await line.send(bases[0])
        await line.send(0)

    async def first(line):
        return (await line.recv(), await line.recv())[0]

    @process
    async def system():
        bases, line = [coin(), coin()], Chan[Bit]()
        _, heard = await parallel(child(bases, line), first(line))
        return heard == bases[0]

    assert check(system, "[out == 1]")


@pytest.mark.parametrize("nested", [False, True])
def test_a_change_that_the_caller_would_miss_is_refused(nested):
    @process
    async def fill(boxes, line):
        boxes["mine"].append(0)
        boxes["yours"].items.append(await line.recv())

    @process
    async def system(looks: bool):
        box, line = Box(), Chan[int]()
        filling = fill({"mine": [], "yours": box}, line) if nested else box.fill(line)
        if looks:
            await parallel(filling, sender(line, 1))
            return len(box.items)
        await parallel(filling, sender(line, 1))
        return None

    assert check(system(False))
    with pytest.raises(UsageError, match="shares with the code around it"):
        explore(system(True))


def test_a_class_attribute_is_no_channel():
    class Board:
        note = 0

    @process
    async def writer():
        Board.note = 1

    @process
    async def system():
        await writer()
        return Board.note

    with pytest.raises(UsageError, match=r"reads `Board\.note`"):
        explore(system)


@pytest.mark.parametrize("helper", [lambda: np.random.rand() < 2, lambda: time.time() > 0])
def test_chance_and_the_clock_are_seen_in_helpers_and_comprehensions(helper):
    @process
    async def system():
        return [helper() for _ in range(2)]

    with pytest.raises(UsageError, match="not repeatable: it calls"):
        explore(system)


def test_a_bit_on_a_channel_of_ints_gets_a_suggested_fix():
    @process
    async def system():
        line = Chan[int]()
        await parallel(sender(line, coin()), receiver(line))

    with pytest.raises(UsageError, match=r"Chan\[Bit\], or send int\(bit\)"):
        check(system)


def test_a_run_counts_every_returned_int():
    @process
    async def system(*, most: int):
        return either(*range(2, most + 1)), 1

    assert run(system(most=3), shots=40, seed=1).counts.keys() == {"21", "31"}
    assert run(system(most=2), shots=4).counts == {"21": 4}


@pytest.mark.parametrize("choices", [1, 2])
def test_a_run_measures_the_parameters_first(choices):
    @process
    async def system(a: Qbit, b: Qbit):
        either(*range(choices))
        return X(new()), new(), b, a

    assert run(system, shots=4, init="|10>").counts == {"1010": 4}
