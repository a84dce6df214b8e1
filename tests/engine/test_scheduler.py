"""A portfolio runs from top to bottom, and shares out work, never seconds."""

import itertools
from types import SimpleNamespace

import pytest

from qtypes import check, loads
from qtypes._engine.reasons import GaveUp, Reason, Stuck
from qtypes._engine.scheduler import Method, Share, schedule
from qtypes._support import budget as budgets
from qtypes._support.budget import WORK_PER_SECOND, Budget, OutOfTime

STEP = 10_000
CASES, CLOSE, SPENT = map(GaveUp, (Reason.TOO_MANY_CASES, Reason.TOO_CLOSE, Reason.SHARE_SPENT))


def method(name, result, steps=1, **row):
    """Its task is a log, to which it adds its name at each step."""

    def run(log, budget):
        for _ in range(steps):
            budget.tick(work=STEP)
            log.append(name)
        return result

    return Method(name, run, **row)


def endless(name, **row):
    return method(name, "never", steps=10**9, **row)


def steps_of(log):
    return [(name, len(list(steps))) for name, steps in itertools.groupby(log)]


def set_clock(monkeypatch, seconds_per_reading):
    readings = itertools.count(0, seconds_per_reading)
    clock = SimpleNamespace(monotonic=readings.__next__, process_time=lambda: 0)
    monkeypatch.setattr(budgets, "time", clock)


def test_the_rows_that_apply_run_in_order_until_one_has_a_result():
    skipped = method("skipped", "wrong", applies=lambda log: "a" not in log)
    rows, log = [method("a", CASES), skipped, method("b", None), method("c", "late")], []
    assert schedule(rows, log, Budget()) is None
    assert log == ["a", "b"]


def test_being_stuck_has_the_last_reason_of_each_name():
    rows = [method("a", CLOSE), method("b", CLOSE), method("a", CASES)]
    stuck = schedule(rows, [], Budget())
    assert stuck == Stuck(Reason.TOO_MANY_CASES, by_method={"a": CASES, "b": CLOSE})


def test_a_share_is_a_fraction_of_what_is_left_up_to_a_most(monkeypatch):
    set_clock(monkeypatch, 0)
    shares = {"a": Share(1 / 2), "b": Share(1 / 2), "c": Share(1 / 2, 3 * STEP)}
    rows, log = [endless(name, share=share) for name, share in shares.items()], []
    stuck = schedule(rows, log, Budget(100 * STEP / WORK_PER_SECOND))
    assert steps_of(log) == [("a", 50), ("b", 25), ("c", 3)]
    assert stuck.by_method == dict.fromkeys(shares, SPENT)


@pytest.mark.parametrize(("first", "found"), [(CASES, "again"), (CLOSE, "other")])
def test_a_row_with_after_waits_for_that_reason_from_its_namesake(first, found):
    rows = [
        method("a", first),
        method("never tried", "wrong", after=first.reason),
        method("a", "again", after=Reason.TOO_MANY_CASES),
        method("b", "other"),
    ]
    assert schedule(rows, [], Budget()) == found


@pytest.mark.parametrize(("steps", "taken"), [(2, 2), (5, 3 + 5)])
def test_a_method_runs_again_only_if_it_was_cut_short(steps, taken):
    run, log = method("a", CLOSE, steps).run, []
    schedule([Method("a", run, share=Share(at_most=3 * STEP)), Method("a", run)], log, Budget())
    assert len(log) == taken


def test_a_result_must_be_confirmed_which_is_outside_the_share():
    budget = Budget()

    def confirm(result):
        list(budget.paced(range(10), STEP))
        return CLOSE if result == "wrong" else result.upper()

    rows = [method(name, name, share=Share(at_most=2 * STEP)) for name in ("wrong", "right")]
    assert schedule(rows, [], budget, confirm) == "RIGHT"


def test_a_portfolio_inside_a_row_divides_that_rows_share():
    inner = [endless("half", share=Share(1 / 2)), endless("rest"), method("unreached", "wrong")]
    nested = Method("nested", lambda log, b: schedule(inner, log, b), share=Share(at_most=8 * STEP))
    log = []
    assert schedule([nested, method("next", "found")], log, Budget()) == "found"
    assert steps_of(log) == [("half", 4), ("rest", 4), ("next", 1)]


def test_a_slow_clock_changes_no_step_and_a_timeout_blames_the_costliest_method(monkeypatch):
    rows = [
        endless("a", share=Share(1 / 2)),
        endless("b", share=Share(1 / 5)),
        method("c", "found", steps=20),
    ]
    timeout, every_step = 100 * STEP / WORK_PER_SECOND, ["a"] * 50 + ["b"] * 10 + ["c"] * 20
    for readings in (10**9, 100):
        set_clock(monkeypatch, timeout / readings)
        log = []
        assert schedule(rows, log, Budget(timeout)) == "found"
        assert log == every_step
    for readings in (20, 60, 75):
        set_clock(monkeypatch, timeout / readings)
        log, budget = [], Budget(timeout)
        with pytest.raises(OutOfTime):
            schedule(rows, log, budget)
        assert log == every_step[: len(log)] and len(log) > readings / 2
        assert budget.activity == "a"


def test_a_check_asks_the_same_provers_whatever_the_clock(monkeypatch):
    gates = "ry(0.3) q; cx q[0], q[1]; cx q[2], q[3]; cx q[1], q[2]; cx q[3], q[11];" * 2
    circuit = loads(f'include "qelib1.inc"; qreg q[12]; {gates}')
    tick, asked = Budget.tick, []

    def noting_tick(budget, activity="", **work):
        asked.extend([activity] if activity else [])
        tick(budget, activity, **work)

    def checked(seconds_per_reading):
        set_clock(monkeypatch, seconds_per_reading)
        asked.clear()
        return check(circuit, "Z[0] -> Z[0]", timeout=10).status, list(asked)

    monkeypatch.setattr(Budget, "tick", noting_tick)
    status, provers = checked(0)
    assert status == "refuted" and len(set(provers)) > 1
    statuses = set()
    for seconds in (1e-6, 1e-2, 0.1, 1):
        slow_status, slow_provers = checked(seconds)
        statuses.add(slow_status)
        assert slow_provers == provers[: len(slow_provers)]
    assert statuses == {"refuted", "unknown"}
