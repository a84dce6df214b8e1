"""Time that runs out where no prover is polling. The clock is a fake, so nothing here is timed."""

import contextlib
import itertools
import threading
import time

import pytest

from qtypes import H, Qbit, X, check, equivalent, infer, quantum
from qtypes._ir.budget import Budget, OutOfTime
from qtypes._ir.deadlines import on_a_thread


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
    assert "being traced or loaded" in str(check(tmp_path / name, timeout=3))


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
            on_a_thread(Budget(deadline=0), work)
    finally:
        release.set()
    assert stopped.wait(60)
