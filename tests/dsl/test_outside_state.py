"""What one path writes to state that outlives it must reach neither another path nor the caller."""

import argparse
import array
import collections
import contextvars
import dataclasses
import enum
import functools
import io
import itertools
import logging
import queue
import random
import threading
import weakref
from collections import deque
from fractions import Fraction
from types import MappingProxyType, ModuleType, SimpleNamespace

import numpy as np
import pytest

from qtypes import (
    RZ,
    Bit,
    H,
    Qbit,
    UsageError,
    X,
    Z,
    _dsl,
    check,
    measure,
    quantum,
    repeat_until,
)
from qtypes._ir import gates
from qtypes._math import bits
from tests.dsl.listing import listing
from tests.dsl.test_random_paths import plain_run, traced_run

FLIP = 0


@dataclasses.dataclass(slots=True)
class Slotted:
    x: int = 0


class Frame:
    def __init__(self):
        self.x = 0

    def toggle(self):
        self.x ^= 1


def toggle_global(_):
    global FLIP
    FLIP = 1 - FLIP


def reset_global():
    global FLIP
    FLIP = 0


def toggle_attribute(frame):
    frame.x ^= 1


def toggle_item(frame):
    frame[0] ^= 1


def closure():
    x = 0

    def toggle():
        nonlocal x
        x ^= 1

    return toggle, lambda: x


def shared_by_class():
    class Base:
        x = 0

        @classmethod
        def toggle(cls):
            cls.x ^= 1

    return type("Derived", (Base,), {})


def instance_from_exec():
    names = {}
    exec("class Cell:\n def __init__(self): self.x = 0", names)
    return names["Cell"]()


def function_with_attribute():
    def counted():
        pass

    counted.x = 0
    return counted


settings = ModuleType("settings")


def toggle_setting(_):
    settings.x ^= 1


def reset_setting():
    settings.x = 0


def with_x(frame):
    frame.x = 0
    return frame


def subclass(base, *args):
    return lambda: with_x(type("Tagged", (base,), {})(*args))


def only(items):
    return next(iter(items))


def in_a_default():
    def frame(cell=[0]):  # noqa: B006
        return cell

    return frame


def in_a_cache(size):
    frame = functools.lru_cache(size)(lambda: [0])
    frame()
    return frame


def through_methods():
    cell = [0]
    return cell.__getitem__, cell.__setitem__


def weakly(frame=Frame()):  # noqa: B008
    frame.x = 0
    return weakref.ref(frame)


def reset_context(variable=contextvars.ContextVar("x")):  # noqa: B008
    variable.set(0)
    return variable


def toggle_by_name(_):
    globals()["FLIP"] ^= 1


def toggle_queue(frame):
    frame.put("x") if frame.empty() else frame.get()


def toggle_text(frame):
    frame[0] = "X" if frame[0] == "I" else "I"


def toggle_stream(frame):
    old = frame.getvalue()
    frame.seek(0)
    frame.write("X" if old == "I" else "I")


def toggle_order(frame):
    first = only(frame)
    frame[first] = frame.pop(first)


def toggle_seed(frame):
    frame.seed(1 - is_seeded_with_one(frame))


def is_seeded_with_one(frame):
    return frame.getstate() == random.Random(1).getstate()


def toggle_numpy_seed(frame):
    frame.bit_generator.state = np.random.PCG64(1 - is_numpy_seed_one(frame)).state


def is_numpy_seed_one(frame):
    return frame.bit_generator.state == np.random.PCG64(1).state


def within(wrap, find):
    """A Frame inside something else."""
    return lambda: wrap(Frame()), lambda f: find(f).toggle(), lambda f: find(f).x


def items(make):
    return make, toggle_item, lambda f: f[0]


def attributes(make):
    return make, toggle_attribute, lambda f: f.x


def called(make):
    return make, lambda f: toggle_item(f()), lambda f: f()[0]


# How to make a frame, flip it and read it.
MERGED = {
    "dict": (lambda: {0: 0}, toggle_item, lambda f: f[0]),
    "long": items(lambda: deque([0] * 10_001)),
    "deque": (lambda: deque([0]), toggle_item, lambda f: f[0]),
    "nested": (lambda: ([[0]],), lambda f: toggle_item(f[0][0]), lambda f: f[0][0][0]),
    "in a row": within(lambda f: [(X, (1, f))], lambda f: f[0][1][1]),
    "slots": (Slotted, toggle_attribute, lambda f: f.x),
    "namespace": (lambda: SimpleNamespace(x=0), toggle_attribute, lambda f: f.x),
    "method": (Frame, Frame.toggle, lambda f: f.x),
    "closure": (closure, lambda f: f[0](), lambda f: f[1]()),
    "global": (reset_global, toggle_global, lambda _: FLIP),
    "class": (lambda: type("Shared", (), {"x": 0}), toggle_attribute, lambda f: f.x),
    "own class": (lambda: shared_by_class().__base__(), lambda f: f.toggle(), lambda f: f.x),
    "base": (shared_by_class, lambda f: f.__base__.toggle(), lambda f: f.x),
    "exec": (instance_from_exec, toggle_attribute, lambda f: f.x),
    "function": (function_with_attribute, toggle_attribute, lambda f: f.x),
    "module": (reset_setting, toggle_setting, lambda _: settings.x),
    "module as a value": attributes(lambda: with_x(ModuleType("options"))),
    "globals()": (reset_global, toggle_by_name, lambda _: FLIP),
    "object array": items(lambda: np.zeros(1, object)),
    "object view": items(lambda: np.zeros((2, 2), object)[::-1, 1]),
    "UserDict": items(lambda: collections.UserDict({0: 0})),
    "UserList": items(lambda: collections.UserList([0])),
    "ChainMap": items(lambda: collections.ChainMap({0: 0}, {1: 1})),
    "OrderedDict": items(lambda: collections.OrderedDict({0: 0})),
    "Counter": items(lambda: collections.Counter({0: 0})),
    "list subclass": attributes(subclass(list)),
    "dict subclass": attributes(subclass(dict)),
    "set subclass": attributes(subclass(set)),
    "tuple subclass": attributes(subclass(tuple)),
    "int subclass": attributes(subclass(int)),
    "array subclass": attributes(subclass(np.ndarray, 0)),
    "argparse": attributes(lambda: argparse.Namespace(x=0)),
    "thread-local": attributes(lambda: with_x(threading.local())),
    "in a set": within(lambda f: {f}, only),
    "in a frozenset": within(lambda f: frozenset([f]), only),
    "a key": within(lambda f: {f: None}, only),
    "dict view": within(lambda f: {0: f}.values(), only),
    "proxy": within(lambda f: MappingProxyType({0: f}), lambda f: f[0]),
    "in an array": within(lambda f: np.array([f]), only),
    "partial": within(lambda f: functools.partial(max, f), lambda f: f.args[0]),
    "weak": (weakly, lambda f: f().toggle(), lambda f: f().x),
    "default": called(in_a_default),
    "cache": called(lambda: in_a_cache(None)),
    "lru_cache": called(lambda: in_a_cache(8)),
    "built-in methods": (through_methods, lambda f: f[1](0, f[0](0) ^ 1), lambda f: f[0](0)),
    "context": (reset_context, lambda f: f.set(f.get() ^ 1), lambda f: f.get()),
}
REFUSED = {
    "set": (set, lambda f: f.symmetric_difference_update({0}), len),
    "array": (lambda: np.zeros(1, int), toggle_item, lambda f: f[0]),
    "bytes": (lambda: bytearray(1), toggle_item, lambda f: f[0]),
    "growth": (list, lambda f: f.pop() if f else f.append("x"), len),
    "large array": items(lambda: np.zeros(200_000, int)),
    "array view": items(lambda: np.zeros((2, 2), int)[::-1, 1]),
    "masked array": items(lambda: np.ma.zeros(1, int)),
    "array.array": items(lambda: array.array("i", [0])),
    "memoryview": items(lambda: memoryview(bytearray(1))),
    "strings": (lambda: np.array(["I"]), toggle_text, lambda f: f[0] == "X"),
    "StringIO": (lambda: io.StringIO("I"), toggle_stream, lambda f: f.getvalue() == "X"),
    "position": (lambda: io.BytesIO(b"a"), lambda f: f.seek(1 - f.tell()), lambda f: f.tell()),
    "Queue": (queue.Queue, toggle_queue, lambda f: f.qsize()),
    "LifoQueue": (queue.LifoQueue, toggle_queue, lambda f: f.qsize()),
    "SimpleQueue": (queue.SimpleQueue, toggle_queue, lambda f: f.qsize()),
    "order": (lambda: {0: "a", 1: "b"}, toggle_order, only),
    "Random": (lambda: random.Random(0), toggle_seed, is_seeded_with_one),
    "NumPy generator": (lambda: np.random.default_rng(0), toggle_numpy_seed, is_numpy_seed_one),
}


@pytest.mark.parametrize("kind", [*MERGED, *REFUSED])
def test_a_frame_that_a_callee_flips_on_one_path(kind):
    make, flip, read = (MERGED | REFUSED)[kind]

    @quantum
    def note(q: Qbit, frame: object):
        if measure(q):
            flip(frame)

    @quantum
    def f(q):
        frame = make()
        note(q, frame)
        if read(frame):
            X(q)

    if kind in MERGED:
        assert listing(f).replace("frame[0][0][0]", "b0") == "measure q; if b0 {x q}"
    else:
        with pytest.raises(UsageError, match=r"leave `frame.*` with different values"):
            f._trace()


@pytest.mark.parametrize("kind", [*MERGED, *REFUSED])
@pytest.mark.parametrize("flips_first", [False, True])
def test_each_path_starts_from_the_same_frame(kind, flips_first):
    make, flip, read = (MERGED | REFUSED)[kind]
    frame = make()
    if kind == "growth" and flips_first:
        frame.append("x")

    @quantum
    def f(q):
        if flips_first:
            flip(frame)
        if measure(q):
            flip(frame)
        if read(frame) != (flips_first and kind != "growth"):
            X(q)

    assert listing(f) == "measure q; if b0 {x q}"


@pytest.mark.parametrize("kind", [*MERGED, *REFUSED])
def test_a_frame_that_every_round_flips(kind):
    make, flip, _ = (MERGED | REFUSED)[kind]

    @quantum
    def f(q):
        frame = make()
        repeat_until(lambda: (flip(frame), measure(H(q)))[1])

    with pytest.raises(UsageError, match="changes in every round"):
        f._trace()


@pytest.mark.parametrize("kind", [*MERGED, *REFUSED])
def test_a_frame_that_nothing_changes_is_no_error(kind):
    make, _, read = (MERGED | REFUSED)[kind]

    @quantum("I -> Z")
    def zero(q: Qbit, frame: object):
        if measure(q) != int(read(frame)):
            X(q)

    @quantum
    def f(q):
        frame = make()
        repeat_until(lambda: measure(H(q)) ^ int(read(frame)))
        zero(q, frame)

    assert check(f, "I -> Z")


@pytest.mark.parametrize("kind", [*MERGED, *REFUSED])
@pytest.mark.parametrize("is_flipped", [False, True])
def test_a_typed_callee_sees_the_frame_as_it_was_at_the_call(kind, is_flipped):
    make, flip, read = (MERGED | REFUSED)[kind]

    @quantum("Z -> Z")
    def apply(q: Qbit, frame: object):
        if read(frame):
            X(q)

    @quantum
    def f(q):
        frame = make()
        if is_flipped:
            flip(frame)
        apply(q, frame)
        flip(frame)

    assert check(f).status == ("refuted" if is_flipped else "proved")


def test_a_frame_in_an_object_array_does_not_leak():
    @quantum
    def update(c: Qbit, frame=None):
        if measure(H(c)):
            frame[0] = 1

    @quantum
    def caller(c: Qbit, d: Qbit):
        frame = np.zeros(1, dtype=object)
        update(c, frame)
        if frame[0]:
            X(d)

    assert check(caller, "Z[d] -> -Z[d]").status == "refuted"


def test_a_logger_is_not_watched():
    stream, logger = io.StringIO(), logging.Logger("paths")
    logger.addHandler(logging.StreamHandler(stream))

    @quantum
    def inner(q: Qbit, logger: object):
        logger.warning("then" if measure(q) else "else")

    quantum(lambda q: inner(q, logger))._trace()
    assert sorted(stream.getvalue().split()) == ["else", "then"]


def test_what_python_caches_in_a_class_is_no_change():
    Axis = enum.Flag("Axis", "x z")

    @quantum
    def inner(q):
        if measure(q) and Axis.x in Axis.x | Axis.z:
            X(q)

    assert listing(quantum(lambda q: inner(q))) == "measure q; if b0 {x q}"


@pytest.mark.parametrize("calls_before", [0, 1])
def test_what_is_overwritten_before_a_split_is_there_for_every_path(calls_before):
    @quantum
    def flush(q: Qbit, m: Bit, pending: list):
        gates = pending[0][:]
        pending[0].clear()
        for gate in gates if not m else ():
            gate(q)

    @quantum
    def f(q, m: Bit):
        for _ in range(calls_before):  # a call that does not split
            flush(q, 1, [[]])
        pending = [[X, Z]]
        flush(q, m, pending)
        assert pending == [[]]

    assert listing(f) == "if m ^ 1 {x q; z q}"


def test_what_the_body_lets_go_of_is_still_merged():
    @quantum
    def inner(q: Qbit, frames: list):
        frame = frames.pop()
        if measure(q):
            frame.toggle()

    @quantum
    def f(q):
        frame = Frame()
        inner(q, [frame])
        return frame.x

    assert f._trace().returned == bits.bit(0)


@pytest.mark.parametrize(
    "body",
    [
        lambda q, n: ([X, Z][n](q), bool(measure(q))),
        lambda q, n: bool(measure(q) ^ n),
        lambda q, n: n or bool(measure(q)),
    ],
)
def test_a_body_that_depends_on_a_library_s_state_is_an_error(body):
    logger = logging.Logger("counter")

    @quantum
    def f(q):
        logger.level += 1
        body(q, logger.level - 1)

    with pytest.raises(UsageError, match="did not repeat itself when"):
        f._trace()


def test_results_with_keys_in_another_order_are_not_mixed_up():
    with pytest.raises(UsageError, match="different shapes"):
        quantum(lambda q: {"a": 1, "b": 0} if measure(q) else {"b": 1, "a": 0})._trace()


@pytest.mark.parametrize("size", [None, 8])
@pytest.mark.parametrize("typed", [False, True])
def test_a_cache_may_fill_on_one_path(size, typed):
    @functools.lru_cache(size, typed)
    def gates(count, gate=Z):
        return [gate] * count

    @quantum
    def inner(q):
        for gate in gates(1, gate=X) if measure(q) else gates(2):
            gate(q)

    assert listing(quantum(lambda q: inner(q))) == "measure q; if b0 {x q} else {z q; z q}"


@pytest.mark.parametrize("size", [None, 8])
@pytest.mark.parametrize("use", [lambda f, q: f(q), lambda f, q: toggle_item(f())])
def test_a_cache_cannot_carry_an_effect(size, use):
    @functools.lru_cache(size)
    def once(q=None):
        return [0] if q is None else X(q)

    with pytest.raises(UsageError, match="the cache of `once`"):
        quantum(lambda q: (bool(measure(q)), use(once, q))[0])._trace()


def test_a_later_path_may_not_change_what_an_earlier_one_cached():
    frame = functools.cache(lambda: [0])

    @quantum
    def f(a, b):
        first = bool(measure(a))
        if not measure(b) and first:
            frame()[0] = 1
        return frame()[0]

    with pytest.raises(UsageError, match="the cache of"):
        f._trace()


def test_a_stream_that_is_only_printed_to_is_a_log():
    stream = io.StringIO()

    @quantum
    def inner(q):
        if measure(q):
            print("one", file=stream)

    @quantum
    def f(q):
        inner(inner(q) or q)
        repeat_until(lambda: print("round", file=stream) or measure(H(q)))

    f._trace()
    assert stream.getvalue().split() == ["one", "one", "round", "round"]


def test_a_log_that_the_next_call_reads_is_an_error():
    seen = []

    @quantum
    def inner(q):
        if len(seen) % 2:
            X(q)
        if measure(q):
            seen.append("one")

    with pytest.raises(UsageError, match="leave `seen` with different values"):
        quantum(lambda q: (inner(q), inner(q)))._trace()


def test_a_log_that_no_caller_reads_shows_every_path():
    log = []

    @quantum
    def inner(q):
        log.append("then" if measure(q) else "else")

    quantum(lambda q: inner(q))._trace()
    assert sorted(log) == ["else", "then"]


def test_a_register_that_no_caller_holds_may_be_rearranged():
    @quantum
    def first(qs: list[Qbit], m: Bit):
        if m:
            qs.reverse()
        X(qs.pop())

    @quantum
    def f(a, b, m: Bit):
        first([a, b], m)

    assert check(first.bind(qs=2), "|00> -> |m>, |~m>")
    assert check(f, "|00> -> |m>, |~m>")


def test_a_loop_cannot_count_its_rounds():
    @quantum
    def f(q):
        frame = Frame()
        repeat_until(lambda: frame.toggle() or measure(H(q)))

    with pytest.raises(UsageError, match=r"`frame\.x` changes in every round"):
        f._trace()


def test_a_loop_that_gives_up_does_not_always_succeed():
    @quantum("I -> |1>")
    def three_tries(q: Qbit):
        tries = []

        def body():
            tries.append(measure(H(q)))
            return tries[-1] if len(tries) < 3 else 1

        repeat_until(body)

    with pytest.raises(UsageError, match="`tries` changes in every round"):
        check(three_tries)


def swap(pair):
    pair.reverse()


def next_node(state):
    state[0] = state[0].next


def chain_of_nodes():
    return functools.reduce(lambda rest, _: SimpleNamespace(next=rest), range(5), None)


# The state, made from two qubits, and what a round does to it.
CARRIED = {
    "count": (lambda a, b: itertools.count(), next),
    "cycle": (lambda a, b: itertools.cycle("a"), next),
    "generator": (lambda a, b: (0 for _ in range(9)), next),
    "qubits": (lambda a, b: [a, b], swap),
    "bits": (lambda a, b: measure([a, b]), swap),
    "gates": (lambda a, b: [X, Z], swap),
    "rows": (lambda a, b: [(X, (0,)), (Z, (0,))], swap),
    "functions": (lambda a, b: [lambda: 0, lambda: 1], swap),
    "lists": (lambda a, b: [[0], [0]], swap),
    "rotation": (lambda a, b: deque([a, a, a, b]), deque.rotate),
    "shrinking": (lambda a, b: [0] * 9, list.pop),
    "dict": (lambda a, b: {}, lambda d: d.setdefault(len(d))),
    "tuple": (lambda a, b: [()], lambda s: s.append((*s.pop(), X))),
    "Fraction": (lambda a, b: [Fraction(0)], lambda s: s.append(s.pop() + 1)),
    "new list": (lambda a, b: [[0]], lambda s: s.append([s.pop()[0] + 1])),
    "nodes": (lambda a, b: [chain_of_nodes()], next_node),
    "partial": (
        lambda a, b: [functools.partial(int, 0)],
        lambda s: s.append(functools.partial(int, s.pop()() + 1)),
    ),
    "closure": (lambda a, b: [int], lambda s: s.append(lambda f=s.pop(): f() + 1)),  # noqa: B008
}


@pytest.mark.parametrize("kind", CARRIED)
def test_no_state_is_carried_between_rounds(kind):
    make, change = CARRIED[kind]

    @quantum
    def f(q, a, b):
        state = make(a, b)
        repeat_until(lambda: (change(state), measure(H(q)))[1])

    with pytest.raises(UsageError, match=r"`state.*` changes in every round"):
        f._trace()


@pytest.mark.parametrize(
    "make", [lambda m: m, lambda m: [m, (m, 2)], lambda m: SimpleNamespace(m=m), lambda m: Frame()]
)
def test_a_round_may_store_what_it_makes_and_write_to_a_log(make):
    log, last = [], None

    @quantum("I -> |1>")
    def f(q):
        def body():
            nonlocal last
            m = measure(H(q))
            last = make(m)
            log.append(m)
            return m

        repeat_until(body)

    assert check(f)


def framed_text(rng):
    def block(indent, calls):
        lines = []
        for _ in range(rng.randint(1, 3)):
            q, slot = rng.choice("abc"), rng.choice(["fr['x']", "fr['l'][0]", "fr['l'][1]"])
            lines += rng.choice(
                [
                    [f"{slot} = not {slot}"],
                    [f"{slot} = {rng.choice(['0', '1', f'measure({q})'])}"],
                    ["fr['l'] = fr['l'][::-1]"],
                    [f"if {slot}: X({q})"],
                    ["inner(b, c, a, fr)" if calls else f"H({q})"],
                    [f"if measure({q}):", *(block(indent + 1, calls) if indent < 2 else [" pass"])],
                ]
            )
        return [f" {line}" for line in lines]

    inner = ["@quantum", "def inner(a, b, c, fr: dict):", *block(0, False)]
    outer = ["@quantum", "def outer(a, b, c):", " fr = {'x': 0, 'l': [0, 1]}", *block(1, True)]
    return "\n".join([*inner, *outer, " inner(a, b, c, fr)", " return fr['x'], *fr['l']"])


def agrees(seed):
    """False if the tracer refuses the program, as when only some paths replace a list."""
    text = framed_text(random.Random(seed))
    names = {name: getattr(_dsl, name) for name in _dsl.__all__}
    exec(text, names)
    try:
        trace = names["outer"]._trace()
    except UsageError as error:
        assert "leave `fr['l']` with different values" in str(error), text
        return False
    for outcomes in range(8):
        assert traced_run(trace, outcomes) == plain_run(text, outcomes), text
    return True


def test_random_frames_do_what_python_does():
    assert sum(map(agrees, range(100))) > 85


def test_arrays_in_a_growing_cache_keep_their_own_contents():
    @functools.lru_cache(64)
    def table(number):
        return np.full(2, number)

    @quantum
    def program(a: Qbit, b: Qbit):
        table(1), table(2)
        if measure(H(a)):
            table(3), table(1)
        if measure(H(b)):
            table(4), table(2)

    table(5)
    assert check(program, "Z, Z -> +-Z, +-Z")
    assert [table(number)[0] for number in range(1, 6)] == [1, 2, 3, 4, 5]


def test_members_of_a_set_are_not_taken_for_each_other():
    logger = logging.getLogger("ranks")  # unwatched, so each run orders the set afresh
    logger.rank = itertools.count().__next__
    registry = set()

    class Ranked:
        def __init__(self, x, rank):
            self.x, self.rank = x, rank

        def __hash__(self):
            return self.rank[0]

    @quantum("I, Z -> I, Z")
    def f(c, q):
        zero = Ranked(0, [logger.rank() % 2])
        one = Ranked(1, [1 - zero.rank[0]])
        registry.update((zero, one))
        if measure(c):
            H(c)
        if zero.x:
            X(q)

    assert check(f)


@pytest.mark.parametrize(
    ("a", "b", "is_stored"),
    [
        (2.0, 2, False),
        ([1], (1,), False),
        ([2], [2.0], False),
        (2.0, 2, True),
        ((2,), (2.0,), True),
    ],
)
def test_equal_values_of_different_types_stay_apart(a, b, is_stored):
    frame = Frame()

    @quantum
    def pick(q):
        value = a if measure(q) else b
        if is_stored:
            frame.x = value
        return None if is_stored else value

    @quantum("I -> Z")
    def f(q):
        value = pick(q) or frame.x
        if repr(value) == repr(a):
            X(q)

    assert check(f)


@pytest.mark.parametrize("module", [random, np.random])
def test_a_trace_that_starts_again_draws_the_same_numbers(module):
    @quantum
    def fix(q: Qbit, m: Bit):
        if m:
            X(q)

    @quantum
    def f(q):
        RZ(module.random(), q)
        fix(q, 0)
        fix(q, measure(q))

    module.seed(1)
    first, second = module.random(), module.random()
    module.seed(1)
    assert f._trace().ops[0].gate == gates.standard("rz", first)
    assert module.random() == second


def test_an_array_gets_its_shape_back():
    table = np.zeros(4)

    @quantum("I -> Z")
    def f(q):
        if measure(q):
            table.resize((2, 2))
        if table.ndim == 2:
            X(q)

    assert check(f)
