"""Processes whose meaning rests on what differs between versions of Python."""

import contextlib
import csv
import functools
import itertools
import sys

import pytest

from qtypes import (
    RY,
    Bit,
    H,
    LimitError,
    Qbit,
    UsageError,
    X,
    check,
    draw,
    measure,
    new,
    quantum,
    run,
)
from qtypes._support import cpython
from qtypes.protocols import Chan, either, explore, parallel, process
from tests.protocols.parties import coin, coins, receiver, sender


@process
async def pause():
    pass


async def pending_operand():
    return either(0, 1) + (await pause() or 0)


async def pending_variable():
    a, b = 0, 1
    return (a if either(0, 1) else b) + (await pause() or 0)


async def place_in_a_list():
    for _ in [0, 0]:
        await pause()
    return either(0, 1)


async def place_in_a_comprehension():
    return len([await pause() for _ in (0, 0) if either(0, 1)]) % 2


async def exception_being_handled():
    try:
        try:
            raise KeyError(either(0, 1))
        except KeyError:
            await pause()
            raise
    except KeyError as error:
        return error.args[0]


async def open_context():
    with contextlib.suppress(either(KeyError, IndexError)), contextlib.nullcontext():
        try:
            await pause()
        finally:
            await pause()
        raise KeyError
    return 0


async def caught_context():
    try:
        return await open_context()
    except KeyError:
        return 1


async def place_in_a_cycle():
    values = itertools.cycle((0, 0, 1))
    for _ in range(either(4, 5)):
        next(values)
    await pause()
    return next(values)


async def place_in_a_product():
    values = itertools.product((0, 1), (0, 0))
    for _ in range(either(1, 2)):
        next(values)
    await pause()
    return next(values)[0]


@pytest.mark.parametrize(
    "body",
    [
        pending_operand,
        pending_variable,
        place_in_a_list,
        place_in_a_comprehension,
        exception_being_handled,
        caught_context,
        place_in_a_cycle,
        place_in_a_product,
    ],
)
def test_states_that_differ_in_no_variable_are_kept_apart(body):
    assert explore(process(body)).probability(bool) == (0, 1)


@pytest.mark.parametrize(
    "values",
    [
        lambda: itertools.cycle((0, 0, 1)),
        lambda: itertools.chain((0, 0), itertools.repeat(1)),
        lambda: itertools.count(-1),
    ],
)
@pytest.mark.parametrize("is_handed_over", [False, True])
def test_endless_iterators(values, is_handed_over):
    @process(server=True)
    async def source(line, given):
        for value in given or values():
            await line.send(value)

    @process
    async def client(line):
        either(0, 1)
        return [await line.recv() for _ in range(either(2, 3))][-1]

    @process
    async def system():
        line = Chan[int]()
        return (await parallel(source(line, is_handed_over and values()), client(line)))[1]

    assert explore(system).probability(bool) == (0, 1)


@process
async def until_heads(values):
    for value in values():
        await pause()
        if coin():
            return value
    return None


def test_a_cycle_through_an_itertool_is_closed():
    model = explore(until_heads(lambda: itertools.cycle((1, 0))), timeout=20)
    assert model.probability(bool) == pytest.approx((2 / 3, 2 / 3))


def test_what_keeps_states_from_merging_is_named(monkeypatch):
    monkeypatch.setenv("QTYPES_MAX_STATES", "30")
    monkeypatch.setenv("QTYPES_MAX_PATHS", "30")
    system = until_heads(lambda: map(len, csv.reader(itertools.repeat("a"))))
    verdict = check(system)
    assert verdict.status == "unknown" and "_csv.reader" in str(verdict)
    with pytest.raises(LimitError, match=r"never merged .* `_csv.reader`"):
        explore(system)


def test_an_iterator_that_cannot_be_copied_is_not_shared():
    rows = csv.reader(["a", "b"])

    @process
    async def captures():
        return len(next(rows))

    @process
    async def sends():
        await parallel(sender(line := Chan(), csv.reader(["a"])), receiver(line))

    for system in (captures, sends, until_heads(rows)):
        with pytest.raises(UsageError, match="an iterator that Python cannot copy"):
            check(system)


def test_a_partial_function():
    flip = functools.partial(RY, 3.141592653589793)

    @process
    async def system(q: Qbit):
        turn = functools.partial(X, q)
        await pause()
        return flip(flip(turn()))

    assert check(system, "Z -> -Z")
    assert check(system, "Z -> Z").status == "refuted"


def test_corrections_under_if_do_not_multiply_the_runs():
    @process
    async def system(qs: list[Qbit]):
        for _ in range(15):
            m = measure(H(qs[0]))
            if m:
                X(qs[0])
            if not m:
                X(qs[1])
        return qs

    assert check(system.bind(qs=2), "Z, X -> Z, X", timeout=20)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_annotations_that_cannot_be_evaluated_yet():
    @process
    async def child(qs: Sequence[Qbit], line: Later[Bit]) -> Later:  # noqa: F821
        X(qs)
        await line.recv()

    @process
    async def system(q, rounds: Later = 1) -> Later:  # noqa: F821
        await parallel(child([new()], line := Chan[Bit]()), coins(line))
        return X(q)

    assert check(system, "Z -> -Z")


def test_an_unknown_interpreter_runs_programs_and_refuses_processes(monkeypatch):
    monkeypatch.setattr(cpython, "IS_KNOWN", False)

    @quantum
    def program(q: Qbit):
        outcome = measure(H(q))
        if outcome:
            X(q)
        return outcome

    @process
    async def system():
        pass

    assert check(program, "Z -> Z")
    assert check(program, "Z -> [outcome == 0]").status == "refuted"
    for use in (check, explore, run, draw, lambda each: each()):
        with pytest.raises(UsageError, match="cannot run processes on CPython"):
            use(system)
