"""Keeps outside state as it was when a call began, for the calls that may run more than once."""

from __future__ import annotations

from collections.abc import Container, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from qtypes._dsl.caches import Caches
from qtypes._dsl.holders import Entries, Holder
from qtypes._dsl.merging import left_different
from qtypes._dsl.outside import StateSnapshot
from qtypes._dsl.recorder import Recorder
from qtypes._dsl.replay import Position, Replay, is_replayable, lists_iterators, taken_unevenly
from qtypes._dsl.usage import is_only_written, spent_iterators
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

    def start(self) -> None:
        if self.entry is not None:
            return
        # As a list, a tuple of arguments can take stand-ins.
        tuples = {name: v for name, v in self.items() if type(v) is tuple and lists_iterators(v)}
        self.update({name: list(items) for name, items in tuples.items()})
        entry = StateSnapshot(self)
        targets = ((holder.name, holder.target) for holder, _ in entry.holders.values())
        self._made = {
            id(target): Replay(target, name)
            for name, target in targets
            if is_replayable(target) and id(target) not in entry.pinned
        }
        self._places = [Entries("", self), *(holder for holder, _ in entry.holders.values())]
        if self._made or tuples:
            self._places = [holder for holder in self._places if _substitute(holder, self._made)]
            self.update({name: tuple(self[name]) for name in tuples})
            entry = StateSnapshot(self)
        self.entry, self.caches = entry, Caches(entry)
        # Each iterator, with all that its items come from.
        self.replays: list[tuple[Replay, StateSnapshot]] = [
            (holder.target, holder.target._reach())
            for holder, _ in entry.holders.values()
            if isinstance(holder, Position)
        ]
        for key, (log, length, site) in Calls.of(self.recorder).logs.items():
            is_mixed = key in entry.names and len(log.read()) > length
            if is_mixed and not is_only_written(log.target, entry):
                raise left_different(site, log.name)

    def changed_through_an_iterator(self) -> str | None:
        """The name of one whose items or other parts have changed where a caller can see it."""
        for replay, reach in self.replays:
            holders = (reach.holders[name][0] for name, _, _ in reach.changes())
            if changed := [each for each in holders if not each.is_iterator]:
                visible = within_reach(self.recorder, self, skip=replay._source).names
                if any(each.keys or id(each.target) in visible for each in changed):
                    return replay._name
        return None

    def refuse_uneven_iterators(self) -> None:
        """A stand-in refuses to go on after paths that disagree, but its source would not."""
        for replay, reach in self.replays:
            if isinstance(replay._position, Site):
                moved = [reach.holders[name][0].target for name, _, _ in reach.changes()]
                callers = within_reach(self.recorder, self, spent_iterators())
                for each in moved:
                    if type(each) is Replay:
                        each._move(replay._position)
                    elif id(each) in callers.seen:
                        raise taken_unevenly(replay._position, replay._name)

    def stop(self, ends_trace: bool = False) -> None:
        """Gives back the iterators, unless one has got further than its stand-in."""
        if self.entry is None:
            return
        level = {}
        for replay in self._made.values():
            if replay._position == len(replay._steps):
                level[id(replay)] = replay._source
        for holder in self._places if level else ():
            _substitute(holder, level)
        for holder, before in self.entry.holders.values() if ends_trace else ():
            if isinstance(holder, Position) and holder.target._is_bound:
                holder.write(before)
        for replay in self._made.values():
            replay._given_back = replay._reach()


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


def _substitute(holder: Holder, others: dict[int, Any]) -> bool:
    slots = holder.read() if holder.can_write else {}
    changed = {key: others[id(value)] for key, value in slots.items() if id(value) in others}
    if changed:
        holder.write(slots | changed)
    return bool(changed)
