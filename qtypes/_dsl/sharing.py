"""A callee that is traced once, on its own, and whose calls stay in the trace.

That is an attempt, on code that can do nothing which cannot be undone. If the body turns out to
need its caller, or fails, the call is traced in its place, which also gives the right message.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.handles import Bit, Bits, Qbit
from qtypes._dsl.outside import StateSnapshot, is_plain
from qtypes._dsl.purity import is_self_contained
from qtypes._dsl.recorder import NeedsCaller, Recorder
from qtypes._dsl.tracing import trace_with
from qtypes._dsl.watching import Calls
from qtypes._ir.calls import MOST_WARNINGS, Call, WithCalls, calls_kept
from qtypes._ir.structure import Structured
from qtypes._ir.trace import If
from qtypes._math.bits import support
from qtypes._support.budget import OutOfTime
from qtypes._support.source import Site

# So many wires or bits of a call take the memory of one operation.
_OPERANDS_PER_OPERATION = 16


def shared_callee(
    caller: Recorder, definition: ProgramDefinition, outside: StateSnapshot
) -> SharedCallee | None:
    """`outside` is what it can reach, and is left as it is."""
    if not is_self_contained(outside):
        return None
    recorder, calls = caller.for_callee(definition.site), Calls.of(caller)
    logs = dict(calls.logs)
    try:
        callee = SharedCallee(recorder, definition, outside)
    except (NeedsCaller, Exception) as error:
        if isinstance(error, OutOfTime) or recorder.room < 0:
            caller.room = recorder.room
            raise
        outside.restore()
        calls.logs = logs
        return None
    caller.reserve(caller.room - recorder.room, definition.site)
    return callee


class SharedCallee:
    def __init__(
        self, recorder: Recorder, definition: ProgramDefinition, outside: StateSnapshot
    ) -> None:
        traced, self._result, self._formals = trace_with(recorder, definition)
        assert self._formals.entry is not None
        if any(self._formals.entry.changes()) or not is_self_contained(outside):
            raise NeedsCaller
        # A plain `Structured` has the noise of a circuit that it calls.
        if (
            traced.angles
            or type(traced.ops) is Structured
            or not self._can_copy(self._result, outside)
        ):
            raise NeedsCaller
        self._body = WithCalls(calls_kept(traced.ops))
        self.trace = replace(traced, ops=self._body, callees=())
        self._definition, self._depth = definition, recorder.deepest
        self._qubits, self._outcomes = recorder.qubits, recorder.outcomes
        self._first_bit = len(traced.bit_inputs)
        self._lost = [q for q in recorder.retired if q._wire < len(traced.inputs)]
        self._is_balanced = traced.inputs == traced.outputs
        self._operands: dict[tuple[int, ...], tuple[int, ...]] = {}  # calls often repeat them

    def _can_copy(self, value: Any, outside: StateSnapshot) -> bool:
        if type(value) in (Qbit, Bit) or is_plain(value):
            return True
        is_listed = type(value) in (list, tuple, Bits) and id(value) not in outside.seen
        return is_listed and all(self._can_copy(item, outside) for item in value)

    def _bits(self, values: Mapping[str, Any]) -> Iterator[Bit]:
        for each in self._definition.open:
            if each.role in ("bit", "bits"):
                yield from values[each.name] if each.role == "bits" else [values[each.name]]

    def can_serve(self, recorder: Recorder, values: Mapping[str, Any]) -> bool:
        if recorder.blocks and not self._is_balanced:
            return False  # a `when` has to see the allocations and discards that outlast it
        # Traced in its place, it leaves out the branches that its caller's path rules out.
        assumed = {number for each in recorder.explorers for number in each.assumed_bits}
        given = self._bits(values) if assumed and If in self._body.kinds else ()
        return all(assumed.isdisjoint(support(each._expr)) for each in given)

    def call(
        self, recorder: Recorder, values: Mapping[str, Any], wires: tuple[int, ...], site: Site
    ) -> Any:
        """Leaves the recorder as running the body would, but for one `Call`. Gives the result."""

        def moved(inner: Site) -> Site:
            return recorder.call_sites.called_from(site, inner)

        recorder.descend(site, self._depth)
        arguments = tuple([recorder.read(each, site) for each in self._bits(values)])
        outcomes = self._outcomes[self._first_bit :]
        local_bits = tuple([recorder.allot_bit(moved(each.born), each.name) for each in outcomes])
        count, local_wires = len(self._qubits) - len(wires), None
        if not self._is_balanced or recorder.has_spare_wires(count, self._body.unnumbered):
            made = recorder.allot_wires(count, site)
            for qubit, model in zip(made, self._qubits[len(wires) :]):
                qubit._name, qubit._born = model._name, moved(model._born)
                if model._fate:
                    qubit._owner, qubit._fate = None, (model._fate[0], moved(model._fate[1]))
            local_wires = tuple([qubit._wire for qubit in made])
        for model in self._lost:
            assert model._fate is not None
            fate, where = model._fate
            recorder.retire(recorder.qubits[wires[model._wire]], moved(where), fate)
        for warning in islice(self.trace.warnings, MOST_WARNINGS):
            recorder.warn(replace(warning, site=warning.site and moved(warning.site)))
        operands = (len(wires) + len(arguments)) // _OPERANDS_PER_OPERATION
        recorder.reserve(1 + operands + len(local_bits), site)
        wires = self._operands.setdefault(wires, wires)
        node = Call(self.trace, wires, arguments, local_wires, local_bits, site)
        recorder.ops.append(node)
        if self._result is None:
            return None
        change = node.renumbering(recorder.call_sites)
        copies = {
            id(self._formals[each.name]): values[each.name] for each in self._definition.parameters
        }

        def copied(value: Any) -> Any:
            if is_plain(value):
                return value
            if id(value) not in copies:
                if type(value) is Qbit:
                    return recorder.qubits[change.wires[value._wire]]
                if type(value) is Bit:
                    copies[id(value)] = recorder.bit(change.expr(value._expr), moved(value._born))
                else:
                    copies[id(value)] = type(value)(map(copied, value))
            return copies[id(value)]

        return copied(self._result)
