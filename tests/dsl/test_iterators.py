"""An iterator gives the same items to every path, and to every check."""

import array
import collections
import copy
import io
import itertools
import pickle
import re
import types
from typing import Annotated

import numpy as np
import pytest

from qtypes import CNOT, Bit, H, Program, Qbit, UsageError, X, Z, adjoint, check, measure, quantum
from tests.dsl.listing import listing


def generated():
    seen = []
    for index in (0, 1):
        seen.append(index)
        yield seen[-1]


class Counting:
    given = 0

    def __iter__(self):
        return self

    def __next__(self):
        self.given += 1
        if self.given > 2:
            raise StopIteration
        return self.given - 1


# Each gives 0 and then 1.
ITERATORS = {
    "list": lambda: iter([0, 1]),
    "range": lambda: iter(range(2)),
    "reversed": lambda: reversed([1, 0]),
    "bytes": lambda: iter(b"\0\1"),
    "set": lambda: iter({0, 1}),
    "dict": lambda: iter({"a": 0, "b": 1}.values()),
    "OrderedDict": lambda: iter(collections.OrderedDict.fromkeys([0, 1])),
    "deque": lambda: iter(collections.deque([0, 1])),
    "array": lambda: iter(array.array("i", [0, 1])),
    "NumPy": lambda: iter(np.arange(2)),
    "zip": lambda: map(sum, zip([0, 0], [0, 1])),
    "enumerate": lambda: map(max, enumerate([0, 0])),
    "filter": lambda: filter(lambda n: n < 2, range(9)),
    "callable": lambda: iter(itertools.count().__next__, 2),
    "matches": lambda: map(re.Match.start, re.finditer("a", "aa")),
    "chain": lambda: itertools.chain([0], [1]),
    "count": lambda: itertools.islice(itertools.count(), 2),
    "cycle": lambda: itertools.islice(itertools.cycle([0, 1]), 2),
    "product": lambda: map(sum, itertools.product([0], [0, 1])),
    "tee": lambda: itertools.tee([0, 1])[0],
    "generator": generated,
    "expression": lambda: (n // 2 for n in (0, 2)),
}
each_kind = pytest.mark.parametrize("make", ITERATORS.values(), ids=ITERATORS)
BOTH = "if m {z a; z b} else {x a; x b}"


@quantum
def correct(qs: list[Qbit], m: Bit, indices: object):
    gate = Z if m else X
    for index in indices:
        gate(qs[index])


@quantum
def first_if(qs: list[Qbit], m: Bit, indices: object):
    if m:
        X(qs[next(indices)])


@quantum("Z[qs] -> -Z[qs[0]] & -Z[qs[1]]")
def flip(qs: list[Qbit], indices: object):
    for index in indices:
        X(qs[index])


@each_kind
def test_every_path_gets_an_argument_s_items(make):
    assert listing(quantum(lambda a, b: correct([a, b], measure(a), make()))) == (
        "measure a; " + BOTH.replace("m", "b0")
    )


@each_kind
@pytest.mark.parametrize("wrap", [lambda it: [it], lambda it: {0: it}])
def test_every_path_gets_the_items_of_what_it_closes_over(make, wrap):
    held = wrap(original := make())

    @quantum
    def f(a, b, m: Bit):
        indices = list(held[0])  # before the split
        for index in indices:
            (Z if m else X)([a, b][index])

    assert listing(f) == BOTH
    assert held[0] is original


@each_kind
def test_iterators_among_any_number_of_arguments(make):
    @quantum
    def each(qs: list[Qbit], m: Bit, *groups: object):
        gate = Z if m else X
        for index in itertools.chain(*groups):
            gate(qs[index])

    @quantum
    def f(a, b, m: Bit):
        each([a, b], m, [], make())

    assert listing(f) == BOTH


@each_kind
def test_a_call_may_split_after_one_that_did_not(make):
    @quantum
    def f(a, b, m: Bit):
        correct([a, b], 0, iter([]))
        correct([a, b], m, make())

    assert listing(f) == BOTH


@each_kind
def test_the_caller_goes_on_where_all_paths_stopped(make):
    @quantum
    def one(qs: list[Qbit], m: Bit, indices: object):
        (Z if m else X)(qs[next(indices)])

    @quantum
    def f(a, b, m: Bit):
        indices = make()
        one([a, b], m, indices)
        H([a, b][next(indices)])

    assert listing(f) == "if m {z a} else {x a}; h b"


@each_kind
def test_paths_may_stop_anywhere_in_what_is_not_read_again(make):
    @quantum
    def f(a, b, m: Bit):
        for _ in range(2):
            indices = make()
            first_if([a, b], m, indices)

    assert listing(f) == "if m {x a}; if m {x a}"


def reads_on(qs, m, indices):
    first_if(qs, m, indices)
    next(indices)


def calls_again(qs, m, indices):
    for _ in range(2):
        first_if(qs, m, indices)


def reads_the_source(qs, m, indices):
    first_if(qs, m, map(int, indices))
    next(indices)


def shares_a_variable(qs, m, indices):
    quantum(lambda: first_if(qs, m, indices))()
    next(indices)


def passes_it_down(qs, m, indices):
    quantum(lambda it=None: first_if(qs, m, map(int, it)))(indices)
    next(indices)


@each_kind
@pytest.mark.parametrize(
    "use", [reads_on, calls_again, reads_the_source, shares_a_variable, passes_it_down]
)
def test_an_iterator_that_paths_leave_in_different_places_cannot_go_on(make, use):
    with pytest.raises(UsageError, match=r"`(indices|it)`.* it outlives them"):
        quantum(lambda a, b: use([a, b], measure(a), make()))._trace()


@each_kind
def test_one_that_cannot_be_replaced_is_an_error_once_it_moves(make):
    @quantum
    def f(q, moves=False):
        if measure(q) and moves:
            next(held[0])

    held = collections.namedtuple("Held", "items")(make())
    assert listing(f) == "measure q"
    with pytest.raises(UsageError, match=r"iterator `held\[0\].*` has moved on") as caught:
        f.bind(moves=True)._trace()
    assert "if measure(q)" in str(caught.value)


def test_a_file_that_a_path_reads_is_an_error(tmp_path):
    (tmp_path / "gates").write_text("x\nz\n")
    with (tmp_path / "gates").open() as lines, pytest.raises(UsageError, match="`lines` has moved"):
        quantum(lambda q: bool(measure(q)) ^ bool(next(lines)))._trace()


def measuring(qs):
    return (H(q) for q in qs)


def changed_item(qs):
    return map(list, [[0]])


@pytest.mark.parametrize(
    ("make", "use", "words"),
    [
        (measuring, list, "applies gates"),
        (changed_item, lambda it: next(it).pop(), "changed afterward"),
        (lambda qs: generated(), lambda it: it.send(None), "driven with send"),
    ],
)
def test_steps_that_cannot_be_replayed(make, use, words):
    @quantum
    def inner(q: Qbit, items: object):
        if measure(q) | 0:
            X(q)
        use(items)

    with pytest.raises(UsageError, match=f"`items` .*{words}"):
        quantum(lambda q: inner(q, make([q])))._trace()


def test_a_path_may_not_change_what_an_iterator_draws_on():
    @quantum
    def inner(q: Qbit, gates: list, items: object):
        if measure(q):
            gates[0] = Z
        next(items)(q)

    with pytest.raises(UsageError, match="`items` draws on something that changes"):
        quantum(lambda q: inner(q, gates := [X], iter(gates)))._trace()


def test_an_item_that_one_path_changes_does_not_reach_the_caller():
    @quantum
    def inner(q: Qbit, rows: object):
        row = next(rows)
        if not measure(q):
            row[0] = 1

    @quantum
    def f(q):
        rows = [[0]]
        inner(q, reversed(rows))
        return rows[0][0]

    with pytest.raises(UsageError, match="leave `rows` with different values"):
        f._trace()


def test_to_the_body_it_is_what_was_passed():
    @quantum
    def inner(q: Qbit, items: object, pairs: object):
        assert isinstance(items, types.GeneratorType) and isinstance(pairs, zip)
        assert items.send(None) == 0 and list(copy.copy(pairs)) == [(0, 1)]
        X(q)

    assert listing(quantum(lambda q: inner(q, generated(), zip([0], [1])))) == "x q"


def test_each_path_gets_the_whole_iterator():
    @quantum
    def fix(c: Qbit, targets=None):
        if measure(c):
            for q in targets:
                Z(q)
        else:
            for q in targets:
                X(q)

    @quantum
    def caller(c: Qbit, d: list[Qbit]):
        fix(c, reversed(d))

    assert check(caller.bind(d=1), "Z[d] -> Z[d]").status == "refuted"


def test_a_typed_callee_is_checked_on_the_items_that_it_got():
    @quantum("Z[qs] -> Z[qs]")
    def link(qs: list[Qbit], pairs=None):
        for i, j in pairs:
            CNOT(H(qs[i]), qs[j])

    @quantum
    def caller(qs: list[Qbit]):
        link(qs, itertools.combinations(range(2), 2))

    assert check(caller.bind(qs=2)).status == "refuted"


@each_kind
def test_each_call_of_a_typed_callee_is_checked_on_what_was_left(make):
    @quantum
    def f(a, b, calls=1):
        indices = make()
        for _ in range(calls):
            flip([a, b], indices)

    assert check(f)
    assert check(f.bind(calls=2)).status == "refuted"


@each_kind
def test_a_typed_closure_and_an_oracle_are_checked_on_their_items(make):
    @quantum
    def ask(oracle: Annotated[Program, "|00> -> |11>"], a: Qbit, b: Qbit):
        oracle(a, b)

    @quantum
    def f(a, b):
        first, second = make(), make()
        quantum("|00> -> |11>")(lambda a, b: flip([a, b], first))(a, b)
        ask(quantum(lambda a, b: flip([a, b], second)), a, b)

    assert check(f)


def test_a_bound_iterator_is_pickled_whole_after_a_check():
    bound = flip.bind(qs=2, indices=reversed([1, 0]))
    assert check(bound)
    assert check(pickle.loads(pickle.dumps(bound)))


def test_a_callee_s_own_check_cannot_take_items_that_the_caller_has_taken():
    typed = quantum("Z[qs] -> Z[qs]")(first_if)

    @quantum
    def f(a, b):
        indices = iter([0, 1])
        typed([a, b], 0, indices)
        list(indices)

    with pytest.raises(UsageError, match="`indices` has moved on since the call"):
        check(f)


@pytest.mark.parametrize("wrap", [lambda it: [it], lambda it: (it,), lambda it: {0: it}])
def test_iterators_in_a_bound_list_last_for_every_check(wrap):
    whole = quantum(lambda a, b, held=None: flip([a, b], held[0]))
    bound = whole.bind(held=wrap(reversed([1, 0])))
    assert [check(bound, "|00> -> |11>").status for _ in range(2)] == ["proved"] * 2


@pytest.mark.parametrize("make", [*ITERATORS.values(), Counting], ids=[*ITERATORS, "class"])
def test_a_bound_iterator_is_the_same_in_every_check(make):
    bound = flip.bind(qs=2, indices=make())
    caller = quantum(lambda a, b: adjoint(bound)([a, b]))
    for _ in range(2):
        assert check(bound)
        assert check(caller, "|00> -> |11>")


@each_kind
def test_one_in_nested_tuples_serves_every_path_and_is_given_back(make):
    state = types.SimpleNamespace(held=(original := ((0, make()),)))

    @quantum
    def f(a, b, m: Bit):
        gate = Z if m else X
        for index in state.held[0][1]:
            gate([a, b][index])

    assert listing(f) == BOTH
    assert state.held is original


@each_kind
@pytest.mark.parametrize("is_called", [False, True])
@pytest.mark.parametrize("wrap", [quantum, lambda helper: helper])
def test_one_in_a_default_serves_every_path(make, is_called, wrap):
    original = make()

    def inner(a: Qbit, b: Qbit, m: Bit, indices: object = original):
        gate = Z if m else X
        for index in indices:
            gate([a, b][index])

    callee = wrap(inner)

    def outer(a, b, m: Bit):
        callee(a, b, m)

    assert listing(quantum(outer if is_called else inner)) == BOTH
    assert inner.__defaults__[0] is original


def test_a_default_is_not_used_up_by_the_caller_s_other_path():
    @quantum
    def inner(q: Qbit, gates: object = iter([H])):
        for gate in gates:
            gate(q)

    assert listing(quantum(lambda q: inner(X(q) if measure(q) else q))) == (
        "measure q; if b0 {x q}; h q"
    )


def test_no_stand_in_is_left_after_paths_that_take_different_numbers():
    held = [original := itertools.count()]

    @quantum
    def f(q):
        if measure(q):
            next(held[0])

    assert check(quantum(lambda q: f(q)))
    assert held[0] is original


def test_a_generator_that_applies_gates_may_serve_one_path():
    @quantum
    def inner(m: Bit, steps: object):
        if m:
            list(steps)

    assert check(quantum(lambda q: inner(measure(q), (X(each) for each in [q]))), "I -> Z")


def test_other_bound_objects_are_shared_between_checks():
    @quantum
    def f(q, stats: object, stream: object):
        stats.traces += 1
        stream.write("traced ")

    stats, stream = types.SimpleNamespace(traces=0), io.StringIO()
    bound = f.bind(stats=stats, stream=stream)
    assert check(bound) and check(bound)
    assert (stats.traces, stream.getvalue()) == (2, "traced traced ")


def test_a_bound_log_keeps_its_entries():
    log = collections.deque()
    assert check(quantum(lambda q, log=None: log.append("traced")).bind(log=log))
    assert list(log) == ["traced"]
