"""The ways to partition wires into sides so that given groups of them are kept apart."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from qtypes._math.pauli import mask_of, ones
from qtypes._support.budget import Budget


class SeparatingPartitions:
    """Sets of wires are masks. Each of `splits` lists groups, no two of which may share a side."""

    def __init__(self, splits: Iterable[Sequence[int]], budget: Budget) -> None:
        self._splits = list(splits)
        self._budget = budget
        self._conflicts: dict[int, int] = {}
        for groups in self._splits:
            everything = sum(groups)
            for group in groups:
                others = everything ^ group
                for wire in ones(group):
                    self._conflicts[wire] = self._conflicts.get(wire, 0) | others

    def forced(self, block: int) -> list[int]:
        """The sides that are always apart: each wire of one conflicts with all of another."""
        sides = []
        while block:
            side = frontier = block & -block
            block ^= side
            while frontier and block:
                wire = frontier.bit_length() - 1
                joined = block & ~self._conflicts.get(wire, 0)
                side, block, frontier = side | joined, block ^ joined, frontier ^ 1 << wire | joined
            sides.append(side)
        return sides

    def all(self, block: int, alike: int = 0, is_closed: bool = False) -> Iterator[list[int]]:
        """Partitions of which every allowed one is a refinement. Some may come more than once.

        Of the wires `alike`, only how many lie on each side matters. If `is_closed`, a side with
        as many of them as it has other wires also stands for one with more, or fewer.
        """
        alike &= ~mask_of(self._conflicts)
        is_closed &= len(self._splits) == 1
        stack: list[tuple[list[int], list[int], Iterator[list[int]]]] = [([], [], iter([[block]]))]
        while stack:
            self._budget.tick(work=10 + 4 * block.bit_count())
            done, waiting, choices = stack[-1]
            choice = next(choices, None)
            if choice is None:
                stack.pop()
                continue
            done, waiting = list(done), list(waiting)
            for side in (side for each in choice for side in self.forced(each)):
                (waiting if self._has_conflict(side) else done).append(side)
            if waiting:
                stack.append((done, waiting[:-1], self._choices(waiting[-1], alike, is_closed)))
            else:
                yield done

    def least_count(self, block: int) -> int:
        """At most the number of partitions that `all` gives, found without making them."""
        widest = {
            side: self._widest(side) for side in self.forced(block) if self._has_conflict(side)
        }
        return math.prod(
            len(each) ** (side ^ sum(each)).bit_count() for side, each in widest.items()
        )

    def _has_conflict(self, side: int) -> bool:
        return any(self._conflicts.get(wire, 0) & side for wire in ones(side))

    def _widest(self, block: int) -> list[int]:
        within = ([group & block for group in groups if group & block] for groups in self._splits)
        return max((each for each in within if len(each) > 1), key=lambda g: sum(g).bit_count())

    def _choices(self, block: int, alike: int, is_closed: bool) -> Iterator[list[int]]:
        """Honours the widest split within the block, with its other wires on any side."""
        groups = self._widest(block)
        idle = list(ones(block & alike))
        for sides in _placements(groups, list(ones(block & ~alike ^ sum(groups)))):
            needed = [side.bit_count() for side in sides]
            if is_closed and sum(needed) <= len(idle):
                shares: Iterable[Sequence[int]] = [list(itertools.accumulate(needed[:-1]))]
            else:
                bounds = range(len(idle) + 1)
                shares = itertools.combinations_with_replacement(bounds, len(sides) - 1)
            for ends in shares:
                stretches = itertools.pairwise((0, *ends, len(idle)))
                yield [side | mask_of(idle[a:b]) for side, (a, b) in zip(sides, stretches)]


def _placements(groups: Sequence[int], free: Sequence[int]) -> Iterator[list[int]]:
    sides = range(len(groups))
    # The most uneven partitions come first, since they break the most claims.
    for side in sides if free else (0,):
        yield [group | (mask_of(free) if i == side else 0) for i, group in enumerate(groups)]
    for choice in itertools.product(sides, repeat=len(free)):
        if len(set(choice)) > 1:
            grown = list(groups)
            for wire, side in zip(free, choice):
                grown[side] |= 1 << wire
            yield grown
