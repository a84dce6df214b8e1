"""Loops that end on a measurement."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from qtypes._dsl.bodies import drop_locals
from qtypes._dsl.handles import Bit, describe, mention
from qtypes._dsl.likeness import first_difference
from qtypes._dsl.naming import name_at_exit
from qtypes._dsl.outside import StateSnapshot, is_only_written
from qtypes._dsl.paths import Explorer
from qtypes._dsl.recorder import Recorder, is_plain_bit, recorder_for
from qtypes._dsl.watching import Watch, within_reach
from qtypes._ir.calls import Call, OpOrCall, are_same, bits_written, block_with, where_they_part
from qtypes._ir.trace import Assign, Measure, While
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support.diagnostic import locate
from qtypes._support.errors import OwnershipError, UsageError
from qtypes._support.source import Site


def repeat_until(body: Callable[[], Bit | int]) -> None:
    """Runs `body()` again and again, until the Bit that it returns is 1.

    The body is a function of no arguments that does the same in every round.

    >>> from qtypes import H, Qbit, check, measure, quantum, repeat_until
    >>> @quantum("I -> |1>")
    ... def until_one(q: Qbit) -> None:
    ...     repeat_until(lambda: measure(H(q)))
    >>> check(until_one).status
    'proved'
    """
    recorder = recorder_for("repeat_until()")
    site = recorder.here()
    if isinstance(body, Bit) or not callable(body):
        raise UsageError(
            f"repeat_until() needs a function, not {describe(body)}",
            site,
            help="pass the body without calling it: repeat_until(lambda: measure(H(q)))",
        )
    done = recorder.allot_bit(site)
    start = recorder.mark()
    # One round stands for all, so a second one must show that Python's state doesn't matter.
    first = _round(recorder, body, site)
    recorder.rewind(start, site)
    between = StateSnapshot({"body()": body})
    ops, finished = _round(recorder, body, site)
    _refuse_carried_values(recorder, between, site)
    if first[1] != finished or not are_same(first[0], ops):
        raise UsageError(
            "the body of repeat_until() did something else in its second round",
            where_they_part(first[0], ops) or site,
            help="it must not depend on Python counters or random numbers; "
            "for a bounded number of rounds, use a `for` loop",
        )
    # A measurement that does not happen gives 0, not what it gave in the round before.
    stale = tuple(sorted(set(_sometimes_written(ops))))
    clear: list[OpOrCall] = [Assign(stale, (bits.ZERO,) * len(stale), site)] if stale else []
    rounds = [*clear, *ops, Assign((done,), (finished,), site)]
    recorder.emit(While(~bits.bit(done), block_with(rounds), site))


def _sometimes_written(ops: Sequence[OpOrCall]) -> Iterator[int]:
    for op in ops:
        if isinstance(op, Call):
            inner = _sometimes_written(op.body.kept) if op.local_bits else ()
            yield from (op.local_bits[number - len(op.arguments)] for number in inner)
        elif not isinstance(op, Measure):
            yield from bits_written([op])


def _refuse_carried_values(recorder: Recorder, between: StateSnapshot, site: Site) -> None:
    """If the second round ends in the state that it began with, so does every later one."""
    logs: set[str] = set()
    for name, keys, _ in between.changes():
        holder, before = between.holders[name]
        if holder.has_only_grown(before, keys):
            everything = within_reach(recorder, between.roots)
            if is_only_written(holder.target, everything):
                logs.add(name)
    if carried := first_difference(between, StateSnapshot(between.roots), logs):
        raise UsageError(
            f"`{carried}` changes in every round of repeat_until()",
            site,
            notes=("the second round did not leave it as the first did",),
            help="the number of rounds is not known while tracing, so Python cannot count "
            "them; for a bounded number, use a `for` loop",
        )


def _round(
    recorder: Recorder, body: Callable[[], Any], site: Site
) -> tuple[list[OpOrCall], BitExpr]:
    start = recorder.mark()

    def one_path() -> Bit:
        ending = recorder.locator.run(body, (), {})
        if not isinstance(ending.result, Bit) and not is_plain_bit(ending.result):
            raise UsageError(
                f"the body of repeat_until() must return a Bit, not {describe(ending.result)}",
                ending.site or site,
                help="return the bit that is 1 when the loop is done, as in `measure(qs) == 0`",
            )
        name_at_exit(recorder, ending.variables(), start)
        drop_locals(recorder, start, set(), ("was dropped after its round", ending.site or site))
        for qubit in recorder.retired[start.retired :]:
            if qubit._wire < start.wires and qubit._fate:
                raise OwnershipError(
                    f"{mention(qubit)} is discarded in a loop, and the next round needs it",
                    qubit._fate[1],
                    notes=(f"the loop is at {locate(site)}",),
                    help="use reset(), or make the qubit inside the body",
                    focus=qubit._name,
                    kind="discarded",
                )
        return recorder.bit(recorder.read(ending.result, site), site)

    watch = Watch(recorder, {"body()": body})
    watch.start()
    try:
        with recorder.aside() as ops:
            finished = Explorer(recorder, site, watch).run(one_path)
        watch.refuse_uneven_iterators()
    finally:
        watch.stop()
    return ops, finished._expr
