"""Keeps what one path writes to outside state from the others, and merges it for the caller."""

from __future__ import annotations

from collections.abc import Callable, Container, Hashable, Iterator, Sequence
from dataclasses import dataclass
from io import IOBase
from itertools import islice
from typing import Any, TypeAlias

from qtypes._dsl.holders import GONE, Holder, Slots, cannot_go_back
from qtypes._dsl.merging import Arm, Leaf
from qtypes._dsl.outside import StateSnapshot, changed_keys, is_only_written, is_plain, is_same
from qtypes._dsl.replay import TapePosition, tape_of
from qtypes._dsl.structure import flatten, rebuild, types_within
from qtypes._dsl.watching import Calls, Watch, within_reach
from qtypes._support.errors import UsageError

_Slot: TypeAlias = tuple[str, Hashable]  # a holder's name, and a key
_Frozen: TypeAlias = tuple[object, list[Leaf], list[str]]  # a value's shape, leaves and types

_FRAMES_COMPARED = 3


@dataclass(frozen=True)
class _Held:
    """In a leaf, stands for the object that the snapshot has under this name."""

    name: str


def _is_data(value: Any) -> bool:
    """Plain all the way down: a frozenset counts as plain, but may hold one run's objects."""
    has_items = isinstance(value, (tuple, frozenset))
    return is_plain(value) and (not has_items or all(map(_is_data, value)))


class Isolation:
    """Made at a call's first split. Every run starts from the state that the call began with."""

    def __init__(self, watch: Watch, leaf: Callable[[object], Leaf]) -> None:
        self._calls = Calls.of(watch.recorder)
        self._calls.splits[watch.function] = True
        if watch.entry is None:
            watch.recorder.start_again()
        self._watch, self._entry, self._leaf = watch, watch.entry, leaf
        self._locator = locator = watch.recorder.locator
        self._site = locator.here()
        # The state at the first split, in the first run and in the current one.
        self._first = self._now = self._entry if self._entry.is_current() else self._look()
        self._variables = self._plain_variables()
        self._written: list[dict[_Slot, _Frozen]] = []  # by each path
        self._paths: list[dict[str, Slots]] = []  # the holders that each path changed
        self._changed: dict[str, Holder] = {}  # by any path
        self._added: dict[int, list[object]] = {}  # to each sequence, by the runs that were undone
        self._rewritten: set[str] = set()  # holders that did more than grow
        self._merged: dict[_Slot, object] = {}

    def _look(self) -> StateSnapshot:
        now = StateSnapshot(self._watch)
        # The caller may still hold what the body has let go of.
        now.include((holder.name, holder.target) for holder in self._entry.objects())
        return now

    def _plain_variables(self) -> list[dict[str, Any]]:
        frames = islice(self._locator.variables(), _FRAMES_COMPARED)
        return [{name: value for name, value in f.items() if is_plain(value)} for f in frames]

    def undo_path(self) -> None:
        for name, keys, after in list(self._entry.changes()):
            holder, before = self._entry.holders[name]
            if not holder.can_write:
                raise cannot_go_back(holder.name, self._site)
            if holder.has_only_grown(before, keys):
                self._added.setdefault(id(holder.target), []).extend(after[key] for key in keys)
            holder.write(before)

    def rejoin(self) -> bool:
        """At a rerun's first split, gives stored values such as times the first run's values.

        False if a variable differs too, since that cannot be put right.
        """
        if self._first is self._entry and self._entry.is_current():
            self._now = self._entry
            return True
        self._now = self._look()
        is_repeated = True
        for name, (holder, slots) in self._now.holders.items():
            _, first = self._first.holders.get(name, (holder, slots))
            odd = [k for k in changed_keys(first, slots) if k in first and k in slots]
            odd = [k for k in odd if _is_data(first[k]) and _is_data(slots[k])]
            if odd and holder.can_write:
                mended = {**slots, **{key: first[key] for key in odd}}
                self._now.holders[name] = holder, mended
                holder.write(mended)
                is_repeated = False
        pairs = zip(self._variables, () if is_repeated else self._plain_variables())
        return all(is_same(old[name], new.get(name)) for old, new in pairs for name in old)

    def end_path(self) -> None:
        self._refuse_shared_sources()
        self._watch.refuse_cache_leaks(self._site)
        self._written.append({})
        self._paths.append({})
        for name, keys, after in self._now.changes():
            holder, before = self._now.holders[name]
            self._paths[-1][name], self._changed[name] = after, holder
            if not holder.has_only_grown(before, keys):
                self._rewritten.add(name)
            if not holder.is_iterator:
                frozen = {(name, key): self._freeze(after.get(key, GONE)) for key in keys}
                self._written[-1].update(frozen)

    def _refuse_shared_sources(self) -> None:
        """An iterator's items are the same on every path only if no path has a say in them."""
        tapes = self._watch.tapes
        for tape, reach in tapes:
            others = [self._now, *(each for _, each in tapes if each is not reach)]
            for name, _, _ in reach.changes() if tape.is_used else ():
                holder = reach.holders[name][0]
                if any(id(holder.target) in each.names for each in others):
                    raise UsageError(
                        f"the iterator `{tape.name}` draws on something that changes while "
                        "the paths that split here are traced",
                        self._site,
                        help="turn the iterator into a list before the call",
                    )

    def _freeze(self, value: object) -> _Frozen:
        """A watched object is one leaf: others may refer to it, so no copy can take its place."""
        values: list[Any] = []
        names = self._now.names
        shape = flatten(value, values, names)
        leaves = [self._leaf(_Held(names[id(v)]) if id(v) in names else v) for v in values]
        return shape, leaves, types_within(value, names)

    def add_to(
        self, ends: Sequence[Arm], callers: Callable[[], StateSnapshot] | None
    ) -> str | None:
        """Puts what each path wrote beside its result, to be merged with it, unless no caller can
        read it. Gives the name of something that the paths leave in different shapes, if any.
        """
        is_changed = any(self._paths) or self._added or self._watch.tapes
        seen = callers().seen if callers and is_changed else {}
        logs = self._complete_logs(seen)
        if callers is None:
            return None
        changed = {name: None for path in self._paths for name in path if name not in logs}
        for name in changed:
            if name not in self._now.holders or not self._agree_on_the_whole(name):
                return self._changed[name].name
        if iterator := self._watch.changed_through_an_iterator():
            return iterator
        slots = {slot: None for written in self._written for slot in written if slot[0] in changed}
        for name, key in slots:
            holder, before = self._now.holders[name]
            untouched = self._freeze(before.get(key, GONE))
            frozen = [written.get((name, key), untouched) for written in self._written]
            if any(shape != frozen[0][0] for shape, _, _ in frozen):
                return holder.slot_name(key)
            for end, (_, leaves, types) in zip(ends, frozen):
                end.types += types
                end.leaves += leaves
                end.places += [holder.slot_name(key)] * len(leaves)
            self._merged[name, key] = self._paths[-1].get(name, before).get(key, GONE)
        return None

    def _complete_logs(self, seen: Container[int]) -> set[str]:
        """A log that no caller holds shows every run. Gives the names of what needs no merging."""
        private = set()
        for name, (holder, _) in self._now.holders.items():
            key = id(holder.target)
            if not holder.is_sequence or (key in seen and not self._is_unread_stream(name)):
                continue
            if name in self._watch or name not in self._rewritten:
                private.add(name)
            has_grown = key in self._added or name in self._paths[-1]
            if has_grown and name not in self._rewritten:
                items = [*holder.read().values(), *self._added.get(key, ())]
                holder.write(dict(enumerate(items)))
                before = self._entry.holders.get(self._entry.names.get(key, ""), (None, {}))[1]
                self._calls.logs[key] = holder, len(before), self._site
        return private

    def _is_unread_stream(self, name: str) -> bool:
        stream, watch = self._now.holders[name][0].target, self._watch
        if not isinstance(stream, IOBase) or name in self._rewritten:
            return False
        return is_only_written(stream, within_reach(watch.recorder, watch))

    def _agree_on_the_whole(self, name: str) -> bool:
        """Whether the paths agree in what no slot shows: key order, or an iterator's place."""
        holder, before = self._now.holders[name]
        first, *rest = (path.get(name, before) for path in self._paths)
        if isinstance(holder, TapePosition) and any(each != first for each in rest):
            tape_of(holder.target).position = self._site
        if holder.is_ordered and all(each.keys() == first.keys() for each in rest):
            return all(list(each) == list(first) for each in rest)
        return holder.can_write

    def install(self, leaves: Iterator[object]) -> None:
        """Takes the merged leaves, in the order that `add_to` gave them."""
        updates: dict[str, dict[Hashable, object]] = {}
        holders = self._now.holders
        values = (holders[each.name][0].target if type(each) is _Held else each for each in leaves)
        for (name, key), model in self._merged.items():
            updates.setdefault(name, {})[key] = rebuild(model, values, self._now.names)
        for name, slots in updates.items():
            holder = holders[name][0]
            holder.write({**holder.read(), **slots})
