"""Keeps what one path writes to outside state from the others, and merges it for the caller."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeAlias

from qtypes._dsl.merging import Arm, Leaf
from qtypes._dsl.outside import GONE, Holder, Snapshot, changed_keys, is_plain, is_same
from qtypes._dsl.sites import Locator
from qtypes._dsl.structure import flatten, rebuild

_Slot: TypeAlias = tuple[str, Hashable]  # a holder's name, and a key
_Frozen: TypeAlias = tuple[object, list[Leaf]]  # a value's shape and leaves

_FRAMES_COMPARED = 3


@dataclass(frozen=True)
class _Held:
    name: str


class Isolation:
    """Nothing is looked at until the first split, so a body that never splits pays nothing."""

    def __init__(
        self, roots: Mapping[str, object], locator: Locator, leaf: Callable[[object], Leaf]
    ) -> None:
        self._roots, self._locator, self._leaf = roots, locator, leaf
        self._first = self._now = Snapshot(roots)  # at the first split: of the first run, of this
        self._variables = self._plain_variables()
        self._written: list[dict[_Slot, _Frozen]] = []  # by each path
        self._last: dict[str, dict[Any, Any]] = {}  # the holders that the last path changed
        self._added: dict[str, list[object]] = {}  # to each list, by the runs that were undone
        self._rewritten: set[str] = set()  # holders that did more than grow
        self._merged: dict[_Slot, object] = {}

    def _plain_variables(self) -> list[dict[str, Any]]:
        frames = islice(self._locator.variables(), _FRAMES_COMPARED)
        return [{name: value for name, value in f.items() if is_plain(value)} for f in frames]

    def undo_path(self) -> None:
        for name, after in self._last.items():
            holder, before = self._now.holders[name]
            if holder.is_list:
                self._added.setdefault(name, []).extend(list(after.values())[len(before) :])
            holder.write(before)

    def rejoin(self) -> bool:
        """At a rerun's first split, takes back the changes that it has made for the second time.

        False if the body has read one of them into a variable.
        """
        self._now = Snapshot(self._roots)
        is_repeated = False
        for name, (holder, slots) in self._now.holders.items():
            if name in self._first.holders:
                wanted = self._once(name, holder, slots)
                if changed_keys(slots, wanted):
                    holder.write(wanted)
                    is_repeated = True
        if not is_repeated:
            return True
        self._now = Snapshot(self._roots)
        pairs = zip(self._variables, self._plain_variables())
        return all(is_same(old[name], new.get(name)) for old, new in pairs for name in old)

    def _once(self, name: str, holder: Holder, slots: dict[Any, Any]) -> dict[Any, Any]:
        first = self._first.holders[name][1]
        if holder.is_list and len(slots) > len(first):
            items, kept = list(slots.values()), max(0, 2 * len(first) - len(slots))
            self._added.setdefault(name, []).extend(items[kept : len(first)])
            slots = dict(enumerate(items[:kept] + items[len(first) :]))

        def is_of_this_run(value: object) -> bool:
            return value is not GONE and not is_plain(value) and id(value) not in self._first.seen

        fresh = {key: value for key, value in slots.items() if is_of_this_run(value)}
        return {key: fresh.get(key, value) for key, value in first.items()}

    def end_path(self) -> None:
        self._written.append({})
        self._last = {}
        for name, keys, after in self._now.changes():
            holder, before = self._now.holders[name]
            self._last[name] = after
            if not holder.is_list or any(key in before for key in keys):
                self._rewritten.add(name)
            self._written[-1].update({(name, k): self._freeze(after.get(k, GONE)) for k in keys})

    def _freeze(self, value: object) -> _Frozen:
        """A holder stays whole: others may refer to it, so no copy can take its place."""
        values: list[Any] = []
        names = self._now.names
        shape = flatten(value, values, names)
        return shape, [self._leaf(_Held(names[id(v)]) if id(v) in names else v) for v in values]

    def add_to(self, ends: Sequence[Arm], callers: Callable[[], Snapshot] | None) -> str | None:
        """Puts what each path wrote beside its result, to be merged with it, unless no caller can
        read it. Gives the name of something that the paths leave in different shapes, if any.
        """
        slots = {slot: None for written in self._written for slot in written}
        seen = callers().seen if callers and (slots or self._added) else {}
        for name, items in self._added.items():
            holder = self._now.holders[name][0] if name in self._now.holders else None
            if holder and id(holder.target) not in seen and name not in self._rewritten:
                holder.target.extend(items)  # a log of the user's shows every run
        for name, key in slots if callers else ():
            if name not in self._now.holders:
                return name
            holder, before = self._now.holders[name]
            is_private = name in self._roots or name not in self._rewritten
            if holder.is_list and is_private and id(holder.target) not in seen:
                continue
            untouched = self._freeze(before.get(key, GONE))
            frozen = [written.get((name, key), untouched) for written in self._written]
            if any(shape != frozen[0][0] for shape, _ in frozen):
                return holder.slot_name(key)
            for end, (_, leaves) in zip(ends, frozen):
                end.leaves += leaves
                end.places += [holder.slot_name(key)] * len(leaves)
            self._merged[name, key] = self._last.get(name, before).get(key, GONE)
        return None

    def install(self, leaves: Iterator[object]) -> None:
        """Takes the merged leaves, in the order that `add_to` gave them."""
        updates: dict[str, dict[Hashable, object]] = {}
        holders = self._now.holders
        values = (holders[each.name][0].target if type(each) is _Held else each for each in leaves)
        for (name, key), model in self._merged.items():
            updates.setdefault(name, {})[key] = rebuild(model, values, self._now.names)
        for name, slots in updates.items():
            holder = holders[name][0]
            holder.write(holder.read() | slots)
