"""The measurement record of a Stim circuit, with its repeated rounds folded."""

from __future__ import annotations

import bisect
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from qtypes._ir.structure import Node, nodes_of, unrolled_size
from qtypes._ir.trace import Scope, Trace, Value
from qtypes._math.bits import BitExpr
from qtypes._support.limits import OPERATIONS
from qtypes._support.source import Site


class RecordEntry(NamedTuple):
    is_measured: bool = True
    is_herald: bool = False  # with neither, the entry is a constant
    is_inverted: bool = False


_PLAIN = RecordEntry()


class MeasurementRecord(Sequence[str]):
    """An entry's index is the number of its bit. As a sequence, it is the names of those bits."""

    def __init__(self, site: Site) -> None:
        self.length = 0
        self.unusual: dict[int, RecordEntry] = {}  # those that are not just an outcome
        self.nodes: Sequence[Node] = ()  # of the whole circuit
        self._site = site  # of the latest loop
        self._copies: list[tuple[int, int, int]] = []  # start, stop and period of later rounds

    def repeat(self, start: int, count: int, site: Site) -> None:
        """The entries from `start` on become the first of that many rounds."""
        if period := self.length - start:
            self._copies.append((self.length, start + count * period, period))
            self.length, self._site = start + count * period, site

    def entry(self, index: int) -> RecordEntry:
        while self.unusual and (at := bisect.bisect(self._copies, (index + 1,))):
            start, stop, period = self._copies[at - 1]
            if index >= stop:
                break
            index = start - period + (index - start) % period
        return self.unusual.get(index, _PLAIN)

    def value(self, index: int) -> BitExpr:
        is_measured, is_herald, is_inverted = self.entry(index)
        return BitExpr(frozenset((index,) if is_measured or is_herald else ()), is_inverted)

    @cached_property
    def _listed(self) -> range:
        """A record is listed only if its circuit can be unrolled."""
        unrolled_size(self.nodes, most=OPERATIONS.value)
        OPERATIONS.enforce(self.length, self._site)
        return range(self.length)

    def __len__(self) -> int:
        return len(self._listed)

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, self._listed)

    def __getitem__(self, index: Any) -> Any:
        at = range(self.length)[index]
        if isinstance(at, range):
            return [self[each] for each in at]
        return f"~rec[{at}]" if self.entry(at).is_inverted else f"rec[{at}]"


class RecordedTrace(Trace):
    """Returns its record, which is listed only for a reader that asks for it."""

    record: MeasurementRecord | None = None  # a changed copy has none

    @staticmethod
    def of(trace: Trace, record: MeasurementRecord) -> RecordedTrace:
        made = RecordedTrace(**vars(trace))
        made.record = made.bit_names = record
        record.nodes = nodes_of(trace.ops)
        del made.returned, made.results
        return made

    @cached_property
    def returned(self) -> Value:  # type: ignore[override]
        assert self.record is not None
        return tuple(map(self.record.value, range(len(self.record))))

    @cached_property
    def results(self) -> Scope:  # type: ignore[override]
        return {"rec": self.returned}
