"""Time that runs out where no prover is polling. Nothing here asserts how long anything takes."""

import contextlib
import itertools
import re
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from qtypes import (
    H,
    LimitError,
    Qbit,
    QtypesWarning,
    X,
    check,
    draw,
    equivalent,
    explain,
    infer,
    measure,
    quantum,
    repeat_until,
)
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.deadlines import on_a_thread
from qtypes._support.watchdog import interrupted_after
from qtypes.protocols import explore, process


@pytest.fixture
def hasty_clock(monkeypatch):
    """Each look at it takes a second."""
    monkeypatch.setattr(time, "monotonic", itertools.count().__next__)


@quantum
def endless(q: Qbit) -> None:
    while True:
        H(q)


@pytest.mark.usefixtures("hasty_clock")
def test_tracing_is_cut_short():
    assert "being traced or loaded" in str(check(endless, "Z -> Z", timeout=3))
    assert equivalent(endless, H, timeout=3).status == "unknown"
    with pytest.warns(QtypesWarning, match="being traced or loaded"):
        assert str(infer(endless, "Z", timeout=3)) == "?"


@pytest.mark.usefixtures("hasty_clock")
def test_a_program_that_catches_the_interruption_is_not_judged_on_part_of_its_gates():
    @quantum
    def stubborn(q: Qbit) -> None:
        with contextlib.suppress(Exception):
            for _ in range(100_000):
                X(q)

    assert check(stubborn, timeout=3).status == "unknown"


@pytest.mark.usefixtures("hasty_clock")
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("long.qasm", 'OPENQASM 3; include "stdgates.inc"; qubit q; for int i in [1:99] { h q; }'),
        ("long.stim", "REPEAT 100 {\nH 0\n}"),
    ],
)
def test_loading_is_cut_short(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    verdict = check(tmp_path / name, timeout=3)
    assert re.search(rf"{name}:\d: unknown: .* being traced or loaded", str(verdict))


def test_a_call_that_outlasts_the_deadline_is_left_behind_and_then_stops():
    release, stopped = threading.Event(), threading.Event()

    def work(budget):
        release.wait()
        try:
            budget.tick()
        except OutOfTime:
            stopped.set()

    try:
        with pytest.raises(OutOfTime):
            on_a_thread(Budget(0), work)
    finally:
        release.set()
    assert stopped.wait(60)


def spin():
    while True:
        sum(range(9))


def catches_exceptions():
    while True:
        try:
            spin()
        except Exception:
            continue


def catches_everything():
    while True:
        try:
            spin()
        except BaseException:
            continue


def gives_up():
    with contextlib.suppress(BaseException):
        spin()


def blames_something_else():
    try:
        spin()
    except BaseException as error:
        raise RuntimeError from error


def sleeps():
    time.sleep(3600)


@quantum("Z -> Z")
def spinning(q: Qbit) -> None:
    spin()


def is_in_spin(diagnostic):
    first = spin.__code__.co_firstlineno
    return any(f"test_time_limits.py:{first + n}: unknown" in str(diagnostic) for n in (1, 2))


@pytest.fixture
def no_grace(monkeypatch):
    monkeypatch.setattr("qtypes._support.deadlines._GRACE", 0)
    monkeypatch.setattr("qtypes._api.checking._LEAST_SECONDS_TO_READ", 0)


@pytest.mark.usefixtures("no_grace")
def test_a_loop_with_no_gates_is_stopped_at_its_line():
    assert is_in_spin(check(spinning, timeout=0.02))
    assert is_in_spin(equivalent(H, spinning, timeout=0.02))
    with pytest.warns(QtypesWarning) as caught:
        assert str(infer(spinning, timeout=0.02)) == "? -> ?"
    assert is_in_spin(caught[0].message)
    for show in (draw, explain):
        with pytest.raises(LimitError) as raised:
            show(spinning, timeout=0.02)
        assert is_in_spin(raised.value)
    assert check(H, "X -> Z")


def test_a_process_that_never_awaits_is_stopped():
    @process
    async def stuck():
        spin()

    assert is_in_spin(check(stuck, timeout=0.1))
    with pytest.raises(LimitError, match="time ran out"):
        draw(stuck, timeout=0.1)
    with pytest.raises(LimitError, match="time ran out"):
        explore(stuck, timeout=0.1)


@pytest.mark.parametrize(
    "work", [spin, catches_exceptions, catches_everything, gives_up, blames_something_else]
)
def test_no_handler_outlasts_the_watchdog_in_any_thread(work):
    with pytest.raises(OutOfTime):
        interrupted_after(0.01, work)
    with ThreadPoolExecutor(1) as pool, pytest.raises(OutOfTime):
        pool.submit(interrupted_after, 0.01, work).result()


@pytest.mark.skipif(not hasattr(signal, "SIGURG"), reason="needs signals")
def test_a_sleep_is_ended_and_the_users_handlers_stay():
    before = [signal.getsignal(each) for each in signal.Signals]
    with pytest.raises(OutOfTime):
        interrupted_after(0.01, sleeps)
    assert [signal.getsignal(each) for each in signal.Signals] == before
    received = []
    previous = signal.signal(signal.SIGURG, lambda *_: received.append(1))
    try:
        with pytest.raises(OutOfTime):
            interrupted_after(0.01, spin)
        signal.raise_signal(signal.SIGURG)
    finally:
        signal.signal(signal.SIGURG, previous)
    assert received == [1]


@pytest.mark.parametrize("work", [spin, catches_everything])
def test_a_trace_function_stays(work):
    def tracer(*_):
        return tracer

    outer = sys.gettrace()
    sys.settrace(tracer)
    try:
        with pytest.raises(OutOfTime):
            interrupted_after(0.01, work)
        assert sys.gettrace() is tracer
    finally:
        sys.settrace(outer)


def test_a_debugger_at_its_prompt_is_not_interrupted():
    import bdb

    class Pausing(bdb.Bdb):
        def user_line(self, frame):
            time.sleep(0.1)
            finished.append(True)
            self.set_continue()

    finished, outer = [], sys.gettrace()
    try:
        with contextlib.suppress(OutOfTime):
            interrupted_after(0.05, lambda: Pausing().runcall(lambda: 1))
    finally:
        sys.settrace(outer)
    assert finished


def test_an_outer_limit_holds_around_an_inner_one():
    with pytest.raises(OutOfTime):
        interrupted_after(0.01, lambda: check(spinning, timeout=3600))


# Before Python 3.12 a thread that has yet to start goes by its maker's id, so at this pace an
# earlier watchdog may take an interruption.
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_no_interruption_arrives_after_the_work_is_done():
    def work(seconds):
        time.sleep(seconds)
        return "done"

    for step in range(200):
        with contextlib.suppress(OutOfTime):
            assert interrupted_after(0.0005, lambda step=step: work(step * 5e-6)) == "done"
        sum(range(100))
    time.sleep(0.05)


def test_infer_warns_only_when_time_ran_out():
    @quantum
    def looping(q: Qbit) -> None:
        repeat_until(lambda: measure(H(q)))

    for program in (H, looping):
        with pytest.warns(QtypesWarning, match="time ran out"):
            infer(program, "Z", timeout=0)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert "?" not in str(infer(program, "Z", timeout=None))
