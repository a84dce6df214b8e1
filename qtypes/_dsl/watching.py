"""Keeps outside state as it was when a call began, for the calls that may run more than once."""

from __future__ import annotations

import operator
from collections.abc import Container, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from qtypes._dsl.caches import Caches
from qtypes._dsl.holders import Entries, Holder
from qtypes._dsl.merging import left_different
from qtypes._dsl.outside import StateSnapshot, is_only_written
from qtypes._dsl.recorder import Recorder
from qtypes._dsl.replay import (
    Replay,
    is_replayable,
    replays_in,
    taken_unevenly,
    tape_of,
)
from qtypes._support.cpython import spent_iterators
from qtypes._support.source import Site


@dataclass
class Calls:
    """What the calls so far have shown.

    Looking at the state for every call would be slow. So only a function's first call is watched,
    and every call once one has split. If an unwatched call splits, the trace starts again.
    """

    splits: dict[Hashable, bool] = field(default_factory=dict)  # by function
    # The logs that hold every path's entries, each with the length that it had, and the split.
    logs: dict[int, tuple[Holder, int, Site]] = field(default_factory=dict)

    @staticmethod
    def of(recorder: Recorder) -> Calls:
        calls = recorder.noted.get(Calls)  # kept with the callees, whose own traces share it
        if not isinstance(calls, Calls):
            calls = recorder.noted[Calls] = Calls()
        return calls


class Watch(dict[str, Any]):
    """The roots of one call: its function, under its name and first, and its arguments."""

    entry: StateSnapshot | None = None

    def __init__(
        self, recorder: Recorder, roots: Mapping[str, object], function: Hashable = None
    ) -> None:
        self.update(roots)
        self.recorder, self.function = recorder, function

    def start_if_it_may_split(self) -> None:
        splits = Calls.of(self.recorder).splits
        if splits.get(self.function, True) or not self.recorder.explorers:
            splits.setdefault(self.function, False)
            self.start()

    @contextmanager
    def whole_trace(self, bound_iterators: Iterable[object]) -> Iterator[None]:
        """Afterward, each iterator that was given to `bind` is back at its first item."""
        self.start()
        assert self.entry is not None
        replays = [each for each in replays_in(self.entry) if tape_of(each).is_bound]
        iterators = [*bound_iterators, *self.entry.bound_iterators, *replays]
        unused = StateSnapshot({"bound": iterators})
        try:
            yield
        finally:
            self.stop(ends_trace=True)
            unused.restore(where_possible=True)

    def start(self) -> None:
        if self.entry is not None:
            return
        entry = StateSnapshot(self)
        holders = [holder for holder, _ in entry.holders.values()]
        self._made = [
            Replay(each.target, each.name)
            for each in holders
            if is_replayable(each.target) and entry.can_replace(each.target)
        ]
        if self._made:
            stand_ins: dict[int, Any] = {
                id(tape_of(replay).source): replay for replay in self._made
            }
            tuples = {id(each): each for around in entry.tuples_around.values() for each in around}
            self._tuples = [(old, _with(stand_ins, old)) for old in tuples.values()]
            places = (Entries("", self), *holders)
            self._places = [holder for holder in places if _substitute(holder, stand_ins)]
            entry = StateSnapshot(self)
        self.entry, self.caches = entry, Caches(entry)
        self.tapes = [(tape, tape.reach()) for tape in map(tape_of, replays_in(entry))]
        for key, (log, length, site) in Calls.of(self.recorder).logs.items():
            is_mixed = key in entry.names and len(log.read()) > length
            if is_mixed and not is_only_written(log.target, entry):
                raise left_different(site, log.name)

    def restore_entry(self, site: Site) -> None:
        assert self.entry is not None
        self.caches.refuse_leaks(site)
        self.entry.restore()

    def changed_through_an_iterator(self) -> str | None:
        """The name of one whose items or other parts have changed where a caller can see it."""
        for tape, reach in self.tapes:
            holders = (reach.holders[name][0] for name, _, _ in reach.changes())
            if changed := [each for each in holders if not each.is_iterator]:
                visible = within_reach(self.recorder, self, skip=tape.source).names
                if any(each.keys or id(each.target) in visible for each in changed):
                    return tape.name
        return None

    def refuse_uneven_iterators(self) -> None:
        """A stand-in refuses to go on after paths that disagree, but its source would not."""
        for tape, reach in self.tapes:
            if isinstance(tape.position, Site):
                moved = [reach.holders[name][0].target for name, _, _ in reach.changes()]
                callers = within_reach(self.recorder, self, spent_iterators())
                for each in moved:
                    if type(each) is Replay:
                        tape_of(each).position = tape.position
                    elif id(each) in callers.seen:
                        raise taken_unevenly(tape.position, tape.name)

    def stop(self, ends_trace: bool = False) -> None:
        """Gives back the iterators. One that has got further than its stand-in has to wait."""
        if self.entry is None:
            return
        if self._made:
            tapes = {id(replay): tape_of(replay) for replay in self._made}
            originals: dict[int, Any] = {
                key: tape.source
                for key, tape in tapes.items()
                if ends_trace or tape.position == len(tape.steps)
            }
            waiting = tapes.keys() - originals.keys()
            originals |= {id(new): old for old, new in self._tuples if not _has(waiting, new)}
            for holder in self._places:
                _substitute(holder, originals)
            for tape in tapes.values():
                tape.given_back = tape.reach()


def within_reach(
    recorder: Recorder,
    roots: Mapping[str, object],
    spent: Container[tuple[str, int]] = (),
    skip: object = None,
) -> StateSnapshot:
    """All that the function of `roots` and those under way can read, but for `spent` variables."""
    calls = [*(each.roots for each in recorder.explorers), roots]
    frames = [*(dict([next(iter(each.items()))]) for each in calls), *recorder.locator.variables()]
    found = ((i, name, value) for i, frame in enumerate(frames) for name, value in frame.items())
    return StateSnapshot(
        {f"{i}.{name}": v for i, name, v in found if (name, id(v)) not in spent}, skip
    )


def _with(stand_ins: dict[int, Any], value: object) -> object:
    """A tuple that holds an iterator gets a stand-in too, which is added to the others."""
    if type(value) is tuple and id(value) not in stand_ins:
        items = tuple(_with(stand_ins, item) for item in value)
        if any(map(operator.is_not, items, value)):
            stand_ins[id(value)] = items
    return stand_ins.get(id(value), value)


def _has(ids: Container[int], value: object) -> bool:
    return id(value) in ids or (type(value) is tuple and any(_has(ids, item) for item in value))


def _substitute(holder: Holder, others: dict[int, Any]) -> bool:
    slots = holder.read() if holder.can_write else {}
    changed = {key: others[id(value)] for key, value in slots.items() if id(value) in others}
    if changed:
        holder.write(slots | changed)
    return bool(changed)
