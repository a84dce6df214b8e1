"""Keeps outside state as it was when a call began, for the calls that may run more than once."""

from __future__ import annotations

import operator
from collections.abc import Container, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from qtypes._dsl.handles import Bit
from qtypes._dsl.holders import Entries, Holder
from qtypes._dsl.likeness import first_difference
from qtypes._dsl.merging import left_different
from qtypes._dsl.outside import StateSnapshot, is_only_written
from qtypes._dsl.recorder import Recorder
from qtypes._dsl.replay import (
    Replay,
    is_replayable,
    replays_in,
    taken_unevenly,
    tape_of,
    uses_of_the_tracer,
)
from qtypes._support.cpython import cache_arguments, cache_entries, spent_iterators
from qtypes._support.errors import UsageError
from qtypes._support.source import Site


@dataclass
class Calls:
    """Which functions have split so far in a trace.

    A snapshot for every call would be slow. So only a function's first call is watched,
    and every call once one has split. If an unwatched call splits, the trace starts again.
    """

    splits: dict[Hashable, bool] = field(default_factory=dict)  # by function
    # By id, each log that now holds the entries of all paths: its length before, and the split.
    logs: dict[int, tuple[Holder, int, Site]] = field(default_factory=dict)
    # By function, the operations that its inlined calls have stored: in all, and the most in one.
    costs: dict[Hashable, tuple[int, int]] = field(default_factory=dict)
    met: set[int] = field(default_factory=set)  # the hashes of the costly ones' instances

    @staticmethod
    def of(recorder: Recorder) -> Calls:
        calls = recorder.noted.get(Calls)  # there, the separate traces of callees share it
        if not isinstance(calls, Calls):
            calls = recorder.noted[Calls] = Calls()
        return calls


class Watch(dict[str, Any]):
    """One call's function and then its arguments, by name, and the state that they lead to."""

    entry: StateSnapshot | None = None  # that state when the call began, once it is watched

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
        """Puts a `Replay` in the place of each iterator, and takes the snapshot."""
        if self.entry is not None:
            return
        entry = StateSnapshot(self)
        holders = [holder for holder, _ in entry.holders.values()]
        self._made = [
            Replay(each.target, each.name)
            for each in holders
            if is_replayable(type(each.target)) and entry.can_replace(each.target)
        ]
        if self._made:
            stand_ins: dict[int, Any] = {
                id(tape_of(replay).source): replay for replay in self._made
            }
            tuples = {id(each): each for around in entry.tuples_around.values() for each in around}
            self._tuples = [(old, _with_stand_ins(stand_ins, old)) for old in tuples.values()]
            places = (Entries("", self), *holders)
            self._places = [holder for holder in places if _substitute(holder, stand_ins)]
            entry = StateSnapshot(self)
        self.entry = entry
        self._caches = [(each, cache_entries(each)) for each in entry.caches]
        self.tapes = [(tape, tape.reach()) for tape in map(tape_of, replays_in(entry))]
        for key, (log, length, site) in Calls.of(self.recorder).logs.items():
            is_mixed = key in entry.names and len(log.read()) > length
            if is_mixed and not is_only_written(log.target, entry):
                raise left_different(site, log.name)

    def restore_entry(self, site: Site) -> None:
        assert self.entry is not None
        self.refuse_cache_leaks(site)
        self.entry.restore()

    def refuse_cache_leaks(self, site: Site) -> None:
        """What a path leaves in a `functools` cache cannot be taken out, so it must be harmless."""
        for function, known in self._caches:
            old = {id(key) for key, _ in known}
            # Entries from earlier paths are tested again, since this path may have changed them.
            for key, result in cache_entries(function):
                if id(key) not in old and not _is_harmless(function, key, result):
                    name = getattr(function, "__name__", type(function).__name__)
                    raise UsageError(
                        f"the cache of `{name}` would carry what one path did into the next",
                        site,
                        help="a cached function must only compute its result, and nothing may "
                        "change that result: keep such state in a dict",
                    )

    def changed_through_an_iterator(self) -> str | None:
        """The name of an iterator whose items were changed, if a caller can reach them."""
        for tape, reach in self.tapes:
            holders = (reach.holders[name][0] for name, _, _ in reach.changes())
            if changed := [each for each in holders if not each.is_iterator]:
                visible = within_reach(self.recorder, self, skip=tape.source).names
                if any(each.keys or id(each.target) in visible for each in changed):
                    return tape.name
        return None

    def refuse_uneven_iterators(self) -> None:
        """If paths took different numbers of items, no caller may read on from the source."""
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
        """Puts the iterators back. A stand-in that has items left stays until the trace ends."""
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
    """All that this call and its callers can read, other than through `spent` variables."""
    recorder.need_caller()
    calls = [*(each.roots for each in recorder.explorers), roots]
    frames = [*(dict([next(iter(each.items()))]) for each in calls), *recorder.locator.variables()]
    found = ((i, name, value) for i, frame in enumerate(frames) for name, value in frame.items())
    return StateSnapshot(
        {f"{i}.{name}": v for i, name, v in found if (name, id(v)) not in spent}, skip
    )


def _is_harmless(function: Any, key: object, result: object) -> bool:
    """Whether calling the function again has no effect, and gives what its cache holds."""
    args, kwargs = cache_arguments(key, function.cache_parameters()["typed"])
    if any(type(each) is Bit for each in (*args, *kwargs.values())):
        return True  # the next path has other bits, so it will miss this entry

    def fresh_result() -> StateSnapshot:
        return StateSnapshot({"result": [function.__wrapped__(*args, **kwargs)]})

    state = StateSnapshot({"function": function.__wrapped__, "arguments": (args, kwargs)})
    with uses_of_the_tracer() as uses:
        fresh = fresh_result()
    if uses or any(state.changes()):
        return False
    is_same = first_difference(StateSnapshot({"result": [result]}), fresh) is None
    # If not, a path has changed the result, unless every call gives another.
    return is_same or first_difference(fresh, fresh_result()) is not None


def _with_stand_ins(stand_ins: dict[int, Any], value: object) -> object:
    """`value` with stand-ins for its iterators. Each tuple that this copies joins `stand_ins`."""
    if type(value) is tuple and id(value) not in stand_ins:
        items = tuple(_with_stand_ins(stand_ins, item) for item in value)
        if any(map(operator.is_not, items, value)):
            stand_ins[id(value)] = items
    return stand_ins.get(id(value), value)


def _has(ids: Container[int], value: object) -> bool:
    return id(value) in ids or (type(value) is tuple and any(_has(ids, item) for item in value))


def _substitute(holder: Holder, others: dict[int, Any]) -> bool:
    slots = holder.read() if holder.can_write else {}
    changed = {key: others[id(value)] for key, value in slots.items() if id(value) in others}
    if changed:
        holder.write({**slots, **changed})
    return bool(changed)
