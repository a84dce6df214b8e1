import itertools
import random
import signal
import threading

import pytest

from qtypes._math import sat
from qtypes._math.bits import ONE, ZERO, all_of, any_of, bit, equals, evaluate, parity
from qtypes._math.sat import Undecided, first_satisfiable, satisfy
from qtypes._math.spelling import shortest
from qtypes._support.budget import Budget, OutOfTime


def value(expr, model):
    return evaluate(expr, model.__getitem__, True)


def random_exprs(rng, width, count):
    pool = [bit(n) for n in range(width)]
    for _ in range(count):
        parts = [~e if rng.random() < 0.4 else e for e in rng.choices(pool, k=rng.randint(2, 4))]
        pool.append(rng.choice([all_of, all_of, any_of, parity])(parts))
    return pool[width:]


def add(xs, ys, majority):
    carry, total = ZERO, []
    for x, y in zip(xs, ys):
        total.append(x ^ y ^ carry)
        carry = majority(x, y, carry)
    return total


def by_xor(x, y, carry):
    return carry ^ ((x ^ carry) & (y ^ carry))


def by_or(x, y, carry):
    return (x & y) | (carry & (x | y))


def multiply(xs, ys, majority=by_or):
    total = [ZERO] * len(xs)
    for shift, y in enumerate(ys):
        total = add(total, [ZERO] * shift + [x & y for x in xs], majority)
    return total


def hard_tautology():
    xs, ys = [bit(n) for n in range(24)], [bit(24 + n) for n in range(24)]
    return multiply(xs, ys)[-1] ^ multiply(ys, xs)[-1]


@pytest.fixture(params=["table", "solver", "sweep", "polynomials"])
def method(request, monkeypatch):
    if request.param != "table":
        monkeypatch.setattr(sat, "_SMALL_TABLE_INPUTS", -1)
        monkeypatch.setattr(sat.Search, "_admitted", 0)
    if request.param in ("sweep", "polynomials"):
        monkeypatch.setattr(sat, "_QUICK_CONFLICTS", 0)
    if request.param == "sweep":
        monkeypatch.setattr(sat, "_TABLE_INPUTS", -1)


def test_agrees_with_trying_every_input(method):
    rng = random.Random(1)
    inputs = [dict(enumerate(row)) for row in itertools.product([False, True], repeat=5)]
    answers = set()
    for _ in range(150):
        *_, assuming, first, second = random_exprs(rng, 5, rng.randint(3, 14))
        admitted = [row for row in inputs if value(assuming, row)]
        found = first_satisfiable([first, second], assuming, Budget())
        assert (found is not None) == any(value(first | second, row) for row in admitted)
        answers.add(found is None)
        if found:
            assert value([first, second][found[0]], found[1]) and value(assuming, found[1])
    assert answers == {True, False}


def test_parities_need_no_solver(monkeypatch):
    monkeypatch.setattr(sat, "Solver", None)
    rng = random.Random(2)
    rows = [parity(map(bit, rng.sample(range(200), 40))) for _ in range(150)]
    system = all_of(rows)
    assert value(system, satisfy(system, Budget()))
    assert satisfy(all_of([*rows, parity(rows[:100])]), Budget()) is None
    assert first_satisfiable([parity(rows[:50])], system, Budget()) is None


def test_adders_agree_and_a_fault_on_one_input_is_found():
    xs, ys = [bit(n) for n in range(64)], [bit(64 + n) for n in range(64)]
    differences = [a ^ b for a, b in zip(add(xs, ys, by_xor), add(xs, ys, by_or))]
    assert first_satisfiable(differences, ONE, Budget()) is None
    differences[40] ^= equals(xs, 0xDEADBEEFCAFEF00D)
    index, model = first_satisfiable(differences, ONE, Budget())
    assert index == 40
    assert sum(model[n] << n for n in range(64)) == 0xDEADBEEFCAFEF00D


def test_a_bilinear_identity_is_settled_by_expanding_it():
    rng = random.Random(3)
    xs, ys = [bit(n) for n in range(60)], [bit(60 + n) for n in range(60)]
    rows = [rng.sample(range(60), 30) for _ in xs]
    by_rows = parity(x & parity(ys[j] for j in row) for x, row in zip(xs, rows))
    by_columns = parity(
        y & parity(x for x, row in zip(xs, rows) if j in row) for j, y in enumerate(ys)
    )
    assert satisfy(by_rows ^ by_columns, Budget(), conflicts=1000) is None


def test_multipliers_with_the_same_rows_are_swept_together():
    xs, ys = [bit(n) for n in range(16)], [bit(16 + n) for n in range(16)]
    differences = [a ^ b for a, b in zip(multiply(xs, ys), multiply(xs, ys, by_xor))]
    assert first_satisfiable(differences, ONE, Budget(), conflicts=20_000) is None


def test_a_hard_question_ends_at_the_deadline_or_the_conflict_limit():
    with pytest.raises(OutOfTime):
        satisfy(hard_tautology(), Budget(0.3))
    with pytest.raises(Undecided):
        satisfy(hard_tautology(), Budget(), conflicts=100)


def solve_through_ctrl_c(handler, seconds):
    question = hard_tautology()
    timer = threading.Timer(0.2, signal.raise_signal, (signal.SIGINT,))
    inherited = signal.signal(signal.SIGINT, handler)  # a background job has it ignored
    try:
        timer.start()
        satisfy(question, Budget(seconds))
    finally:
        timer.cancel()
        timer.join()
        signal.signal(signal.SIGINT, inherited)


def test_ctrl_c_interrupts_the_solver():
    with pytest.raises(KeyboardInterrupt):
        solve_through_ctrl_c(signal.default_int_handler, 20)


def test_ctrl_c_that_is_ignored_stays_ignored():
    with pytest.raises(OutOfTime):
        solve_through_ctrl_c(signal.SIG_IGN, 0.5)


@pytest.mark.parametrize("seed", range(10))
def test_the_shortest_spelling_is_the_same_function(seed):
    for expr in random_exprs(random.Random(seed), 5, 30):
        spelt = shortest(expr, Budget())
        for model in itertools.product((False, True), repeat=5):
            assert value(spelt, model) == value(expr, model)
