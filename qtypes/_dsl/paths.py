"""Python's own branches on bits: the body runs once for each path, and the paths are merged."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from qtypes._dsl.handles import Bit, Qbit
from qtypes._dsl.holders import random_rewinder
from qtypes._dsl.isolation import Isolation
from qtypes._dsl.merging import Arm, Leaf, PathSplit, Plain, left_different, merge
from qtypes._dsl.outside import StateSnapshot
from qtypes._dsl.recorder import OutcomeRecord, Recorder, RecorderMark, StartAgain
from qtypes._dsl.structure import (
    attributes_within,
    flatten,
    leaves_of,
    rebuild,
    refilled,
    types_within,
)
from qtypes._dsl.text import seems_to_print
from qtypes._dsl.watching import Watch
from qtypes._ir.calls import OpOrCall, are_same, where_they_part
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support import limits
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.diagnostic import locate
from qtypes._support.errors import LimitError, QtypesError, UsageError, diagnostic_of
from qtypes._support.source import Site

_Result = TypeVar("_Result")
_LONGEST_CHAIN = 300  # its branches still nest in the trace, and so on Python's stack
_MOST_PATHS_ON_ARGUMENTS = 16  # of a shared callee, whose calls may each need only one
_FINAL = (LimitError, OutOfTime)  # errors that tracing in another way would not avoid


@dataclass(eq=False)
class _PathSegment:
    """A node of the tree of paths: what the body does up to its next split, or to its end."""

    parent: _PathSegment | None = None
    taken: bool = True  # the side of the parent's split that leads here
    ops: list[OpOrCall] = field(default_factory=list)
    qubits: list[Qbit] = field(default_factory=list)
    outcomes: list[OutcomeRecord] = field(default_factory=list)
    implied: dict[BitExpr, bool] = field(default_factory=dict)  # conditions that cannot split
    split: PathSplit | None = None
    is_text: bool = False  # whether only `str` or the like asked for the split
    sides: dict[bool, _PathSegment] = field(default_factory=dict)
    end: Arm | None = None


class Explorer:
    """Traces one call of a program, or one round of a loop."""

    def __init__(
        self, recorder: Recorder, site: Site, roots: Watch, has_caller: bool = True
    ) -> None:
        self._recorder = recorder
        self.roots, self._has_caller = roots, has_caller
        self._isolation: Isolation | None = None
        self._ends: list[Arm] = []  # in the order that the paths were traced
        self._site = site
        self._start = self._since = recorder.mark()
        self._blocks = len(recorder.blocks)
        self._root: _PathSegment | None = None  # most bodies never split
        self._segment: _PathSegment | None = None
        self._replay: list[bool] = []  # the sides still to take, last first
        self._pending: deque[_PathSegment] = deque()
        self._paths = 1
        self._first_split: RecorderMark | None = None
        self._last_sides: dict[int, bool] = {}  # the side last taken at each site
        self._text_on_path: dict[Site, int] = {}  # by site, the splits that text has made
        self._text: dict[Site, int] = {}  # the most of them on any path
        self._printed = 0  # how many on this path seem to be only for printing
        self._may_inline = bool(recorder.explorers) and recorder.aside_at != len(recorder.explorers)
        self._is_in_body = False
        self.assumed: list[BitExpr] = []
        self.assumed_bits: set[int] = set()
        self.failure: BaseException | None = None

    @property
    def has_split(self) -> bool:
        return self._root is not None

    def run(self, body: Callable[[], _Result]) -> _Result:
        """Appends the operations of `body` to the recorder's, and gives its merged result."""
        recorder = self._recorder
        if recorder.explorers:
            is_inlined = self._may_inline and self._site in recorder.text.inlined
            return body() if is_inlined else self._explore(body)
        length, room, entry = len(recorder.ops), recorder.room, self.roots.entry
        rewind_random = random_rewinder() if entry and entry.reaches_libraries else lambda: None
        attempt = self
        while True:
            try:
                return attempt._explore(body)
            except StartAgain:
                pass
            except LimitError as error:
                if not recorder.text.describe(recorder.text.tried, diagnostic_of(error).message):
                    raise
            del recorder.ops[length:]
            recorder.rewind(self._start, self._site)
            recorder.refund(room)
            self.roots.restore_entry(self._site)
            rewind_random()
            attempt = Explorer(recorder, self._site, self.roots, self._has_caller)

    def _explore(self, body: Callable[[], _Result]) -> _Result:
        recorder = self._recorder
        recorder.descend(self._site)
        outer_ops, recorder.ops = recorder.ops, []
        recorder.explorers.append(self)
        try:
            result = self._run_path(body)
            return result if self._root is None else self._run_other_paths(body, result)
        except BaseException as error:
            if isinstance(error, QtypesError) and not self._is_in_body:
                self._blame_text(error)
            elif self._text and isinstance(error, Exception) and not isinstance(error, _FINAL):
                self._inline()  # the caller may be waiting to catch it
            if self._root is not None and len(recorder.explorers) > 1:
                # A caller that catches this would carry on from one path as if from all.
                recorder.explorers[-2].failure = error
            raise
        finally:
            recorder.explorers.pop()
            outer_ops += recorder.ops
            recorder.ops = outer_ops

    def _run_path(self, body: Callable[[], _Result]) -> _Result:
        self._is_in_body = True
        result = body()
        if self.failure is not None:
            raise self.failure
        self._is_in_body = False
        return result

    def _blame_text(self, error: QtypesError) -> None:
        """The paths cannot be traced or merged. If text made some, tries again without that."""
        if not self._text:
            return
        text, reason = self._recorder.text, diagnostic_of(error).message
        if isinstance(error, LimitError):
            # Printing gives way first, so that a short key stays exact beside a long log.
            if not text.describe_printing(self._text, reason):
                most = max(self._text.values())
                text.describe((site for site, n in self._text.items() if n == most), reason)
        else:
            self._inline()
            if not text.describe_printing(self._text, reason):
                return  # the text may be read, so the error stands
        self._recorder.start_again()

    def _inline(self) -> None:
        """If it can, starts again and lets this call split its caller, like a plain helper."""
        if self._may_inline:
            self._recorder.text.inlined.add(self._site)
            self._recorder.start_again()

    def _run_other_paths(self, body: Callable[[], _Result], result: _Result) -> _Result:
        isolation = self._isolation
        assert isolation is not None
        self._finish_path(result)
        isolation.end_path()
        # Shallow splits first: they show soonest that there are too many paths.
        while self._pending:
            isolation.undo_path()
            self._restart(self._pending.popleft())
            result = self._run_path(body)
            self._finish_path(result)
            isolation.end_path()
        merged = self._install(result, isolation)
        if self._text and self._recorder.text.describe_idle():
            self._recorder.start_again()
        return merged

    def _within_callers_reach(self, result: object) -> StateSnapshot:
        """All that the callers can read, other than by calling this function again."""
        self._recorder.need_caller()
        outer = (each.roots for each in self._recorder.explorers[:-1])
        frames = [{"result": result}, *outer, *self._recorder.locator.variables()]
        roots = {f"{i}.{name}": v for i, frame in enumerate(frames) for name, v in frame.items()}
        return StateSnapshot(roots, skip=next(iter(self.roots.values())))

    def _restart(self, target: _PathSegment) -> None:
        self._recorder.rewind(self._start, self._site)
        self._since, self._segment, self._first_split = self._start, self._root, None
        self.assumed, self.assumed_bits = [], set()
        self._text_on_path, self._printed = {}, 0
        lines = set()  # a chain of `elif`s is long, but unlike a loop it keeps to no few lines
        while target.parent is not None:
            self._replay.append(target.taken)
            split, target = target.parent.split, target.parent
            lines.add(split and split.site.line)
            is_chain = len(self._replay) <= min(2 * len(lines), _LONGEST_CHAIN)
            if split and len(self._replay) > limits.NESTING.default and not is_chain:
                limits.NESTING.enforce(len(self._replay), split.site)

    def decide(self, condition: BitExpr, site: Site, is_text: bool = False) -> bool:
        try:
            return self._decide(condition, site, is_text)
        except QtypesError as error:
            self._blame_text(error)
            self.failure = error  # `logging`, for one, would catch it and carry on
            raise

    def _decide(self, condition: BitExpr, site: Site, is_text: bool) -> bool:
        segment = self._segment
        if segment is not None and condition in segment.implied:
            return segment.implied[condition]
        if not self._replay and (value := self._implied(condition)) is not None:
            if segment is not None:
                segment.implied[condition] = value
            return value
        if segment is None:
            segment = self._root = _PathSegment()
            self._isolation = Isolation(self.roots, self._leaf)
        if self._replay and segment.split and segment.split.condition != condition:
            # Before the first split, no segment existed to remember what was implied.
            if segment is self._root and (value := self._implied(condition)) is not None:
                return value
            raise self._unrepeated(segment, site)
        if is_text:
            self._count_text(segment, site)
        side = (
            self._retrace(segment, site) if self._replay else self._fork(segment, condition, site)
        )
        self._segment, self._since = segment.sides[side], self._recorder.mark()
        self._first_split = self._first_split or self._since
        self._last_sides[id(site)] = side
        self.assumed.append(condition if side else ~condition)
        self.assumed_bits |= bits.support(condition)
        return side

    def _count_text(self, segment: _PathSegment, site: Site) -> None:
        segment.is_text, self._recorder.text.tried[site] = True, None
        count = self._text_on_path[site] = self._text_on_path.get(site, 0) + 1
        self._text[site] = max(self._text.get(site, 0), count)
        # Printing goes on alike on both sides, so one path foretells how many there will be.
        if seems_to_print(site):
            self._printed += 1
            limits.PATHS.enforce(2**self._printed, site)

    def _implied(self, condition: BitExpr) -> bool | None:
        """The condition's value, if the branches already taken leave it only one."""
        explorers = [each for each in self._recorder.explorers if each.assumed]
        if condition.is_parity and any(
            all(number not in each.assumed_bits for each in explorers) for number in condition.terms
        ):
            return None
        assumed = [fact for each in explorers for fact in each.assumed]
        if condition in assumed or ~condition in assumed:
            return condition in assumed
        from qtypes._math.sat import satisfy

        for value, opposite in ((True, ~condition), (False, condition)):
            if satisfy(bits.all_of([*assumed, opposite]), Budget()) is None:
                return value
        return None

    def _fork(self, segment: _PathSegment, condition: BitExpr, site: Site) -> bool:
        self._paths += 1
        if self._recorder.has_bit_inputs and self._paths > _MOST_PATHS_ON_ARGUMENTS:
            self._recorder.need_caller()
        if self._paths > limits.PATHS.value:
            raise _too_many_paths(self._paths, site)
        self._fill(segment)
        segment.split = PathSplit(condition, site, self._recorder.mark())
        segment.sides = {side: _PathSegment(segment, side) for side in (True, False)}
        # Keeping to one side takes an endless `while` to the limit in a single run.
        side = self._last_sides.get(id(site), True)
        self._pending.append(segment.sides[not side])
        return side

    def _retrace(self, segment: _PathSegment, site: Site) -> bool:
        ops = self._take_ops()
        if not are_same(ops, segment.ops):
            raise self._unrepeated(segment, where_they_part(segment.ops, ops) or site)
        if segment is self._root and self._isolation and not self._isolation.rejoin():
            raise self._unrepeated(segment, site)
        return self._replay.pop()

    def _unrepeated(self, segment: _PathSegment, site: Site) -> UsageError:
        return UsageError(
            "this program did not repeat itself when it was run again to trace another path",
            site,
            notes=(f"the paths split at {locate(segment.split.site)}",) if segment.split else (),
            help="a body that branches on a Bit runs once for each path, so it must not depend on "
            "random numbers, counters or iterators; or write `with when(bit):`, which runs once",
        )

    def _take_ops(self) -> list[OpOrCall]:
        """Takes the operations since the last split. An open `when` is cut in two."""
        recorder = self._recorder
        blocks = [recorder.close_block() for _ in recorder.blocks[self._blocks :]]
        ops, recorder.ops = recorder.ops, []
        for block in reversed(blocks):
            recorder.open_block(block.condition, block.site, block.first_wire)
        return ops

    def _fill(self, segment: _PathSegment) -> None:
        segment.ops = self._take_ops()
        segment.qubits = self._recorder.qubits[self._since.wires :]
        segment.outcomes = self._recorder.outcomes[self._since.bits :]

    def _finish_path(self, result: object) -> None:
        segment = self._segment
        assert segment is not None
        if self._replay:
            raise self._unrepeated(segment, self._site)
        self._fill(segment)
        values: list[Any] = []
        attributes = attributes_within(result) if self._has_caller else []
        shape = flatten(result, values), flatten(attributes, values)
        retired = self._recorder.retired[self._start.retired :]
        lost = {q: q._fate for q in retired if q._fate and q._wire < self._start.wires}
        segment.end = Arm([], [], [], [self._leaf(value) for value in values], shape, lost)
        segment.end.types = types_within(result) if self._has_caller else []
        self._ends.append(segment.end)

    def _leaf(self, value: object) -> Leaf:
        if isinstance(value, Qbit):
            return value._wire if value._owner is self._recorder else Plain(value)
        if isinstance(value, Bit):
            return value._expr if value._owner is self._recorder else Plain(value)
        return Plain(value)

    def _merged(self, segment: _PathSegment) -> Arm:
        if segment.split is None:
            assert segment.end is not None
            arm = segment.end
        else:
            then, otherwise = self._merged(segment.sides[True]), self._merged(segment.sides[False])
            one_side = (list(then.ops), list(then.leaves)) if segment.is_text else None
            arm = merge(segment.split, then, otherwise, self._start.wires)
            if one_side:
                is_idle = one_side == (arm.ops, arm.leaves)
                self._recorder.text.note_merge(segment.split.site, is_idle)
        arm.ops[:0], arm.qubits[:0] = segment.ops, segment.qubits
        arm.outcomes[:0] = segment.outcomes
        return arm

    def _install(self, model: _Result, isolation: Isolation) -> _Result:
        """Leaves the recorder as if the merged operations had been traced."""
        assert self._root and self._root.split and self._first_split
        callers = partial(self._within_callers_reach, model) if self._has_caller else None
        if callers is None:  # a returned list may also be a log, which is about to show every run
            model = rebuild(model, iter(leaves_of(model)))
        if name := isolation.add_to(self._ends, callers):
            raise left_different(self._root.split.site, name)
        recorder, first = self._recorder, self._start.wires
        arm = self._merged(self._root)
        has_more = arm.qubits or arm.outcomes or BitExpr in map(type, arm.leaves)
        if has_more and recorder.has_bit_inputs:
            recorder.need_caller()  # whose constants would give one path's wires, and plain 0 or 1
        if any(end.types != arm.types for end in self._ends):
            self._inline()  # no one value can stand for both, so the caller has to split too
            raise UsageError(
                "the paths that split here leave equal values of different types",
                self._root.split.site,
                help="use one type on every path: not 2 and 2.0, or a list and a tuple",
            )
        recorder.expire_bits(self._first_split)
        recorder.abandon_qubits(first, self._site)
        recorder.ops = arm.ops
        recorder.qubits[first:] = arm.qubits
        recorder.outcomes[self._start.bits :] = arm.outcomes
        del recorder.retired[self._start.retired :]
        recorder.retired += arm.lost
        for wire in {leaf for leaf in arm.leaves if isinstance(leaf, int) and leaf >= first}:
            old = recorder.qubits[wire]
            recorder.qubits[wire] = recorder.qubit(wire, old._name, old._born)
        handles, attributes = list(map(self._handle, arm.leaves)), attributes_within(model)
        # First, since the result may be a list of the caller's.
        isolation.install(iter(handles[len(leaves_of((model, attributes))) :]))
        leaves = iter(handles)
        merged: _Result = refilled(model, leaves, {})
        if refilled(attributes, leaves, {}) is not attributes:
            raise UsageError(
                "the paths that split here give a list or a dict with different attributes",
                self._root.split.site,
                help="return what differs as an item, or in a dataclass",
            )
        return merged

    def _handle(self, leaf: Leaf) -> object:
        if isinstance(leaf, int):
            return self._recorder.qubits[leaf]
        return leaf.value if isinstance(leaf, Plain) else self._recorder.bit(leaf, self._site)


def _too_many_paths(count: int, site: Site) -> LimitError:
    plain = diagnostic_of(limits.PATHS.error(count, site))
    return LimitError(
        plain.message,
        site,
        label="each Python branch on a Bit can double the paths",
        help="write `with when(bit):` for a branch and repeat_until() for a loop, or move the "
        f"branch into a @quantum function of its own; {plain.help}",
    )
