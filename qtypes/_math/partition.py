"""Union-find: disjoint sets of integers."""

from __future__ import annotations

from collections.abc import Iterable


class Partition:
    """Every integer is alone until it is joined."""

    def __init__(self) -> None:
        self._parent: dict[int, int] = {}

    def find(self, item: int) -> int:
        """The same member for every item of one set."""
        parent, root = self._parent, item
        while root in parent:
            root = parent[root]
        while item != root:
            parent[item], item = root, parent[item]
        return root

    def join(self, items: Iterable[int]) -> None:
        first = None
        for item in items:
            root = self.find(item)
            if first is None:
                first = root
            elif root != first:
                self._parent[root] = first

    def groups(self, items: Iterable[int]) -> list[tuple[int, ...]]:
        """The items, set by set, in the order given."""
        members: dict[int, list[int]] = {}
        for item in items:
            members.setdefault(self.find(item), []).append(item)
        return [tuple(group) for group in members.values()]
