"""Python's iterators cannot go back, so one that can stands in for each while it is traced."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from types import MethodType
from typing import Any

from qtypes._dsl.handles import here
from qtypes._dsl.holders import Holder, Slots
from qtypes._dsl.outside import StateSnapshot, Watched, are_inert
from qtypes._dsl.recorder import ACTIVE
from qtypes._support.errors import UsageError
from qtypes._support.source import Site

_ACTS = "applies gates or reads bits as it goes"
_LISTS = (list, tuple, dict)
_HOMES = ("builtins", "itertools", "collections", "_collections", "array")


def is_replayable(kind: type) -> bool:
    """Whether it is one of Python's own iterators, which a `Replay` can stand in for."""
    is_in_c = hasattr(kind, "__next__") and not kind.__dictoffset__
    return is_in_c and kind.__module__ in _HOMES


def lists_iterators(value: Any, depth: int = 3) -> bool:
    """Whether it is a plain list, tuple or dict with an iterator among its items, or theirs."""
    if type(value) not in _LISTS or depth < 0:
        return False
    items = value.values() if type(value) is dict else value
    kinds = set(map(type, items))
    if any(map(is_replayable, kinds)):
        return True
    is_nested = not kinds.isdisjoint(_LISTS) and not are_inert(items)
    return is_nested and any(lists_iterators(item, depth - 1) for item in items)


@contextmanager
def uses_of_the_tracer() -> Iterator[list[None]]:
    """Gives a list that is not empty once the block has applied a gate or looked at a Bit."""
    uses: list[None] = []
    recorder = ACTIVE.get()
    if recorder is None:
        yield uses
        return
    locate = recorder.here  # every operation asks where it is

    def noting() -> Site:
        uses.append(None)
        return locate()

    recorder.here = noting
    try:
        yield uses
    finally:
        recorder.here = locate


@dataclass(slots=True)
class _IteratorStep:
    item: object = None
    flaw: str = "failed"  # why the step cannot be replayed, if so
    contents: StateSnapshot | None = None  # of the item when it was given


class Tape:
    """Gives the items of `source`, taking each only when it is asked for, and keeps them."""

    def __init__(self, source: Iterator[Any], name: str, is_bound: bool) -> None:
        self.source, self.name = source, name
        self.is_bound = is_bound  # then each trace starts from its first item
        self.steps: list[_IteratorStep] = []
        self._end: _IteratorStep | None = None  # the step that found no more items
        # The number of items given; or the site of a split whose paths took different numbers.
        self.position: int | Site = 0
        self.given_back: StateSnapshot | None = None  # the source, when its owner got it back
        self.is_late = False  # whether the call that it stood in for is being traced again

    def reach(self) -> StateSnapshot:
        """The source, and all the state that it draws its items from."""
        return StateSnapshot({self.name: self.source})

    @property
    def is_used(self) -> bool:
        return bool(self.steps or self._end)

    def next(self) -> Any:
        position = self._place()
        if position < len(self.steps):
            item = self._replayed(self.steps[position])
            self.position = position + 1
            return item
        if self._end is None:
            return self._take(self.source.__next__)
        self._replayed(self._end)
        raise StopIteration

    def drive(self, method: Callable[..., Any], *args: object) -> Any:
        """A generator's `send`, `throw` or `close`."""
        flaw = f"is driven with {method.__name__}()"
        if self._place() < len(self.steps):
            raise self._refusal(flaw)
        return self._take(partial(method, *args), flaw)

    def ahead(self) -> list[object]:
        """The items that it has kept, and has yet to give."""
        return [self._replayed(step) for step in self.steps[self._place() :]]

    def _place(self) -> int:
        if isinstance(self.position, Site):
            raise taken_unevenly(self.position, self.name)
        return self.position

    def _replayed(self, step: _IteratorStep) -> object:
        if step.flaw:
            raise self._refusal(step.flaw)
        if step.contents and any(step.contents.changes()):
            raise self._refusal("gave an item that was changed afterward")
        return step.item

    def _take(self, advance: Callable[[], Any], flaw: str = "") -> Any:
        if self.is_late and self.given_back and any(self.given_back.changes()):
            raise self._refusal("has moved on since the call")
        self.given_back, step = None, _IteratorStep()
        self.steps.append(step)
        self.position = len(self.steps)
        with uses_of_the_tracer() as uses:
            try:
                step.item = advance()
            except StopIteration:
                self._end = self.steps.pop()
                self.position = len(self.steps)
                step.flaw = _ACTS if uses else flaw
                raise
        step.flaw = _ACTS if uses else flaw
        if not are_inert([step.item]):
            step.contents = StateSnapshot({"item": step.item})
        return step.item

    def _refusal(self, reason: str) -> UsageError:
        return UsageError(
            f"the iterator `{self.name}` {reason}, so it cannot give its items a second time",
            here(),
            help="a body runs once for each path, and once more if it has a type to be checked: "
            "turn the iterator into a list before the call",
        )


class Replay(Watched):
    """The stand-in for an iterator. To the user's code, it looks like that iterator."""

    def __init__(self, source: Iterator[Any], name: str, is_bound: bool = False) -> None:
        self._tape = Tape(source, name, is_bound)

    def _show(self, name: str, snapshot: StateSnapshot) -> None:
        snapshot.hold(TapePosition(name, self))

    def __iter__(self) -> Replay:
        return self

    def __next__(self) -> Any:
        return self._tape.next()

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._tape.source)

    def __repr__(self) -> str:
        return repr(self._tape.source)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        found = getattr(self._tape.source, name)
        # A bound method, so that a snapshot that meets it finds this stand-in.
        return MethodType(partial(Replay._drive, method=found), self) if callable(found) else found

    def _drive(self, *args: object, method: Callable[..., Any]) -> Any:
        return self._tape.drive(method, *args)

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        tape = self._tape
        return _resumed, (tape.ahead(), copy.copy(tape.source), tape.name, tape.is_bound)


def _resumed(kept: list[object], source: Iterator[Any], name: str, is_bound: bool) -> Replay:
    replay = Replay(source, name, is_bound)
    tape_of(replay).steps = [_IteratorStep(item, "") for item in kept]
    return replay


def tape_of(replay: Replay) -> Tape:
    return replay._tape


class TapePosition(Holder):
    is_iterator = True

    def read(self) -> Slots:
        return {None: tape_of(self.target).position}

    def _write(self, slots: Slots) -> None:
        tape_of(self.target).position = slots[None]


def replays_in(snapshot: StateSnapshot) -> list[Replay]:
    return [each.target for each in snapshot.objects() if type(each) is TapePosition]


def taken_unevenly(site: Site, name: str) -> UsageError:
    return UsageError(
        f"the paths that split here take different numbers of items from `{name}`, "
        "and it outlives them",
        site,
        help="pass a list, or give the call an iterator of its own",
        kind="uneven",
    )
