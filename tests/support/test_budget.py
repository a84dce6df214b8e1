import math

import pytest

from qtypes._support.budget import WORK_PER_SECOND, Budget, OutOfTime


def steps_until_stopped(budget, taken):
    while True:
        budget.tick(work=10)
        taken.append(budget.spent)


def test_a_share_ends_its_block_and_nothing_else():
    budget, taken = Budget(), []
    with budget.share(35):
        steps_until_stopped(budget, taken)
    assert taken == [10, 20, 30, 40]
    budget.tick()
    assert budget.work_left == math.inf and not budget.is_spent


def test_an_inner_share_cannot_outlast_the_outer():
    budget, taken = Budget(), []
    with budget.share(15):
        with budget.share(1000):
            steps_until_stopped(budget, taken)
        taken.append("went on")
    assert taken == [10, 20]


def test_a_share_does_not_swallow_the_timeout():
    budget = Budget(0)
    with pytest.raises(OutOfTime), budget.share(1000):
        budget.tick()


def test_the_work_left_follows_the_timeout_and_not_the_clock():
    budget = Budget(80)
    budget._started -= 70
    budget.tick(work=20 * WORK_PER_SECOND)
    assert budget.work_left == 60 * WORK_PER_SECOND
    budget.tick(work=100 * WORK_PER_SECOND)
    assert budget.work_left == 10 * WORK_PER_SECOND


def test_a_paced_loop_is_charged_for_each_item():
    budget = Budget()
    assert list(budget.paced(range(5000), 3)) == list(range(5000))
    assert budget.spent == 15_000


def test_a_thread_counts_toward_the_budget_and_is_stopped_afterward():
    budget = Budget()
    with budget.for_a_thread() as own:
        own.tick(work=7)
    assert budget.spent == 7
    with pytest.raises(OutOfTime):
        own.tick()
