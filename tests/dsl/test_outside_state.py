"""What one path writes to state that outlives it must reach neither another path nor the caller."""

import dataclasses
import enum
import random
from collections import deque
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

from qtypes import (
    Bit,
    H,
    OwnershipError,
    Qbit,
    UsageError,
    X,
    _dsl,
    check,
    measure,
    quantum,
    repeat_until,
)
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


# How to make a frame, flip it and read it.
MERGED = {
    "dict": (lambda: {0: 0}, toggle_item, lambda f: f[0]),
    "deque": (lambda: deque([0]), toggle_item, lambda f: f[0]),
    "nested": (lambda: ([[0]],), lambda f: toggle_item(f[0][0]), lambda f: f[0][0][0]),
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
}
REFUSED = {
    "set": (set, lambda f: f.symmetric_difference_update({0}), len),
    "array": (lambda: np.zeros(1, int), toggle_item, lambda f: f[0]),
    "bytes": (lambda: bytearray(1), toggle_item, lambda f: f[0]),
    "growth": (list, lambda f: f.pop() if f else f.append("x"), len),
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


def test_what_python_caches_in_a_class_is_no_change():
    Axis = enum.Flag("Axis", "x z")

    @quantum
    def inner(q):
        if measure(q) and Axis.x in Axis.x | Axis.z:
            X(q)

    assert listing(quantum(lambda q: inner(q))) == "measure q; if b0 {x q}"


def test_a_value_read_from_a_change_made_twice_is_an_error():
    frame = Frame()

    @quantum
    def f(q):
        frame.toggle()
        seen = frame.x
        if measure(q) ^ 0 or seen:
            X(q)

    with pytest.raises(UsageError, match="did not repeat itself"):
        f._trace()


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
    """None if the tracer refuses the program, as it may when a rerun reads its own change."""
    text = framed_text(random.Random(seed))
    names = {name: getattr(_dsl, name) for name in _dsl.__all__}
    exec(text, names)
    try:
        trace = names["outer"]._trace()
    except (UsageError, OwnershipError):
        return None
    for outcomes in range(8):
        assert traced_run(trace, outcomes) == plain_run(text, outcomes), text
    return True


def test_random_frames_do_what_python_does():
    assert sum(bool(agrees(seed)) for seed in range(100)) > 80
