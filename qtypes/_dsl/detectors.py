"""`detector` and `observable`. They are numbered once the paths of a trace are merged."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from qtypes._dsl.handles import Bit
from qtypes._dsl.recorder import recorder_for
from qtypes._ir.calls import Call, OpOrCall, block_with, walk_kept
from qtypes._ir.structure import detector_name, kinds_in
from qtypes._ir.trace import Detector, If, Op, While, rewritten, walk
from qtypes._math import bits
from qtypes._support.diagnostic import locate
from qtypes._support.errors import UsageError


def detector(bit: Bit | int) -> None:
    """Says that a bit, usually an XOR of outcomes, is the same in every run without faults.

    `check` proves that, from all |0>. A decoder may read the bit.

    >>> from qtypes import CNOT, H, check, detector, measure, new, quantum
    >>> @quantum
    ... def pair():
    ...     a, b = new(2)
    ...     CNOT(H(a), b)
    ...     detector(measure(a) ^ measure(b))
    >>> check(pair).status
    'proved'
    """
    _declare("detector", bit)


def observable(bit: Bit | int) -> None:
    """As `detector`, for a logical outcome, which a decoder must predict. Each call makes one."""
    _declare("observable", bit)


def _declare(kind: str, bit: object) -> None:
    recorder = recorder_for(f"{kind}()", bit)
    site = recorder.here()
    parity = recorder.read(bit, site)
    recorder.need_caller()
    # A callee is also traced alone, to check its type. Its detectors speak of its caller's run.
    if recorder.is_first_trace:
        recorder.emit(Detector(parity, kind, site, is_observable=kind == "observable"))


def with_numbered_detectors(nodes: list[OpOrCall]) -> Sequence[Op]:
    """Each one outside all blocks, and named as Stim would name it."""
    if Detector not in kinds_in(ops := block_with(nodes)):
        return ops
    detectors, observables = itertools.count(), itertools.count()
    result: list[OpOrCall] = []
    for op in nodes:
        if isinstance(op, Call) or not any(type(each) is Detector for each in walk_kept([op])):
            result.append(op)
            continue
        result += rewritten([op], lambda inner: () if isinstance(inner, Detector) else (inner,))
        for each in _in_every_run([op]):
            if each.is_observable:
                result.append(replace(each, name=f"observable L{next(observables)}"))
            else:
                result.append(replace(each, name=detector_name(next(detectors))))
    return block_with(result)


def _in_every_run(ops: Sequence[Op]) -> Iterator[Detector]:
    """A call that both sides of a branch make is one detector."""
    for op in ops:
        if isinstance(op, Detector):
            yield op
        elif isinstance(op, While):
            for inner in walk(op.body):
                if isinstance(inner, Detector):
                    advice = "use a `for` loop for a fixed number of rounds"
                    raise _not_once(inner, "loop", op, advice)
        elif isinstance(op, If) and op.condition.is_constant:
            yield from _in_every_run(op.then if op.condition.constant else op.otherwise)
        elif isinstance(op, If):
            for yes, no in itertools.zip_longest(*map(_in_every_run, (op.then, op.otherwise))):
                if not (yes and no and (yes.name, yes.site) == (no.name, no.site)):
                    advice = "call it after the block, with the condition in its bit: `flag & bit`"
                    raise _not_once(yes or no, "condition", op, advice)
                yield replace(yes, parity=bits.select(op.condition, yes.parity, no.parity))


def _not_once(call: Detector, what: str, block: Op, advice: str) -> UsageError:
    return UsageError(
        f"{call.name}() must happen once in every run, but here that depends on a {what}",
        call.site,
        notes=(f"the {what} is at {locate(block.site)}",),
        help=advice,
    )
