"""Runs a program on words, with each call replaced by its type where that is sound.

The real state is always a sum of the basis states that the words can be. A wire that a gate or a
weak type leaves open gets a new variable. Until that happens, each run is in one basis state.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from typing_extensions import assert_never

from qtypes._engine import tuning
from qtypes._engine.callees.summaries import (
    CalleeTable,
    Held,
    WordArrow,
    registers_of,
    stated,
    step_kinds,
)
from qtypes._engine.job import Job
from qtypes._ir.calls import Call, OpOrCall, calls_kept
from qtypes._ir.trace import (
    Apply,
    Assign,
    Detector,
    Discard,
    Ensure,
    If,
    Measure,
    New,
    Reset,
    Trace,
    While,
    bits_in,
    leaves,
    wires_in,
)
from qtypes._math import bits
from qtypes._math.word_arithmetic import Arithmetic, Digit, digits_of
from qtypes._math.words import ONE, ZERO, NotShown, Word
from qtypes._types.layout import Wires
from qtypes._types.word_expressions import LONGEST_BIT
from qtypes._types.word_states import WordState

_Path = tuple[int, ...]  # where an operation is, through blocks and calls
_WIDEST_SUM = 900  # qubits, over whose basis states a tolerance can be shared as a float


class Use(NamedTuple):
    """What a run takes for granted."""

    callee: Trace
    job: Job


@dataclass
class WordTask:
    goal: WordArrow
    job: Job
    callees: CalleeTable
    distrusted: set[Use]
    takes_weak_types: bool = True
    # With how many times its error may count.
    uses: dict[Use, float] = field(default_factory=lambda: defaultdict(float))
    # The first call whose type was of no help, and why, as a clause.
    weakness: tuple[Call, str] | None = None
    suspect: str = ""  # an input on which the types fail it, and whose replay did not finish


class Run:
    """Where a claim is not shown, it raises `NotShown`."""

    def __init__(
        self, task: WordTask, arithmetic: Arithmetic, variable: Callable[[Hashable, int], Word]
    ) -> None:
        self.task, self.arithmetic, self._variable = task, arithmetic, variable
        self.controls: list[Word] = []  # that were neither 0 nor 1
        # The number of bits that a run may be a superposition over.
        self._spread = sum(task.goal.states.values())
        # All that could bear on a coherent run's phase. Each case of a proof must have the same.
        self.marks: list[Hashable] = []
        self._bits: dict[int, Digit] = {}
        self.parameters: dict[str, Word] = {}
        for name, value in task.goal.trace.parameters.items():
            numbers = [n for each in bits_in(value) for n in each.terms if isinstance(n, int)]
            if numbers and tuple(map(bits.bit, numbers)) == tuple(leaves(value)):
                self.parameters[name] = variable(name, (1 << len(numbers)) - 1)
                self._bits.update(zip(numbers, digits_of(self.parameters[name], len(numbers))))
        self._held: Held = defaultdict(lambda: ZERO)
        goal, inputs = task.goal, Held()
        self._values = goal.values(arithmetic, self._bit, inputs, self._held)
        registers = registers_of(goal.trace, goal.trace.inputs)
        unknown = partial(self._unknown, (), goal.before)
        self.inputs = goal.before.fill(inputs, self._values, registers, unknown)
        goal.before.assume(self._values)
        self._held.update(inputs)

    @property
    def is_admitted(self) -> bool:
        return self.task.goal.before.holds(self._values)

    def finish(self) -> None:
        goal = self.task.goal
        self._block(goal.trace.ops, ONE, ())
        self._claim(goal.after)
        if self.task.job.coherent:
            _require(self._spread == sum(goal.states.values()))
            for wire in sorted(self._held.keys() - goal.after.covered):
                self._mark(self._and(ONE, (wire,)), wire)

    def _bit(self, number: int) -> Digit:
        """An outcome of which nothing is known may be either."""
        return self._bits.get(number) or self._variable(number, 1)

    def _unknown(self, path: _Path, state: WordState | None, wires: Wires) -> Word:
        """It is named by its place, so that it is the same in every case of a proof."""
        if state is None or wires not in state.names.values():
            self._spread += len(wires)
        return self._variable((path, wires), (1 << len(wires)) - 1)

    def _and(self, word: Word, wires: Sequence[int]) -> Word:
        for wire in wires:
            word *= self.arithmetic.bit(self._held[wire])
        return word if word.fixed is not None else self.arithmetic.bounds.settled(word)

    def _write(self, wire: int, word: Word) -> None:
        if len(word.terms) > LONGEST_BIT:
            raise NotShown
        self._held[wire] = word

    def _mark(self, word: Word, place: Hashable) -> None:
        """A phase, or a value that leaves the output, must not tell a coherent job's variables."""
        if self.task.job.coherent and word != ZERO:
            _require(word == ONE)
            self.marks.append(place)

    def _claim(self, state: WordState) -> None:
        _require((state.is_linear or not self._spread) and state.holds(self._values))

    def _block(self, ops: Sequence[OpOrCall], guard: Word, path: _Path) -> None:
        bounds = self.arithmetic.bounds
        if (guard := bounds.settled(guard)) == ZERO:
            return
        for place, op in enumerate(bounds.budget.paced(calls_kept(ops), 10)):
            if isinstance(op, Apply):
                self._apply(op, guard, (*path, place))
            elif isinstance(op, Call):
                self._call(op, guard, (*path, place))
            elif isinstance(op, If):
                self.controls.append(condition := self._values.of_bit(op.condition))
                self._block(op.then, guard * condition, (*path, place, 1))
                self._block(op.otherwise, guard - guard * condition, (*path, place, 0))
            elif isinstance(op, Reset):
                self._mark(self._and(guard, (op.qubit,)), (*path, place))
                self._write(op.qubit, self._and(ONE - guard, (op.qubit,)))
            elif isinstance(op, Measure) and op.letters == "Z":
                self._bits[op.bit] = outcome = self._and(guard, op.qubits)
                self._mark(outcome, (*path, place))
            elif isinstance(op, Measure):
                self._scramble(op.qubits, (*path, place))
            elif isinstance(op, Ensure):
                if self.task.job.with_obligations and self._and(ONE, op.controls) != ZERO:
                    self._ensure(op)
            elif isinstance(op, (While, Assign)):
                raise NotShown
            elif not isinstance(op, (New, Discard, Detector)):
                assert_never(op)

    def _scramble(self, wires: Wires, path: _Path) -> None:
        self._held.update({wire: self._unknown(path, None, (wire,)) for wire in wires})

    def _apply(self, op: Apply, guard: Word, path: _Path) -> None:
        controls, targets = op.qubits[: op.gate.controls], op.qubits[op.gate.controls :]
        if (guard := self._and(guard, controls)) == ZERO:
            return
        if guard is not ONE:
            self.controls.append(guard)
        if "h" in step_kinds(op.gate):
            self._scramble(targets, path)
            return
        for index, step in enumerate(op.gate.uncontrolled().steps):
            wires = [targets[place] for place in step.qubits]
            if step.kind == "x":
                self._write(wires[-1], self._and(ONE, wires[-1:]) ^ self._and(guard, wires[:-1]))
            elif self.task.job.coherent:
                self._mark(self._and(guard, wires), (*path, index))

    def _ensure(self, op: Ensure) -> None:
        if op.state:
            goal = self.task.goal
            variables = {} if op.callee else goal.before.scope
            state = stated(op, goal.after.first, self.task.callees.budget, variables)
            _require(all(wires_in(op.scope[name]) for name in variables.keys() & op.scope.keys()))
            _require(bool(op.callee) or all(name[0] == "_" for name in state.names))
            self._claim(state)
        elif op.kind == "ancilla" or self._spread:
            value = self.arithmetic.number([self._held[wire] for wire in op.qubits])
            _require(self.arithmetic.is_zero(value) == ONE)

    def _call(self, call: Call, guard: Word, path: _Path) -> None:
        self.task.callees.budget.tick("the types of callees", 200)
        control = self._and(guard, call.controls)
        # Claims that come before a callee's first gate are made whatever its control is.
        if control == ZERO and not (call.first_under and call.body.claims):
            return
        self.controls.append(control)
        why = "is not one of basis kets and facts"
        for summary in self.task.callees[call.callee].summaries:
            if not (why := self._summarise(call, summary, control, guard, path)):
                return
        if call.callee.types:
            self.task.weakness = self.task.weakness or (call, why)
        is_short = call.body.size <= tuning.MOST_OPENED
        _require(is_short or self.task.callees[call.callee].has_typed_parts)
        self._block(call.opened(), guard, path)

    def _needed(self, call: Call, summary: WordArrow, control: Word, guard: Word) -> Job | str:
        """What must be proved of the callee for the summary to serve, or why it cannot."""
        job, callee, arrow = self.task.job, self.task.callees[call.callee], summary.arrow
        is_coherent = job.coherent and not (callee.steps <= {"x"} and callee.is_clean)
        must_be_clean = bool(call.inversions) or (job.coherent and not is_coherent)
        if (call.inversions or job.coherent) and not summary.is_complete:
            return "does not give every qubit a ket"
        if must_be_clean and not callee.is_clean:
            return "says nothing of the qubits that the callee makes"
        if is_coherent and not (arrow.coherent or summary.states):
            return "says nothing of phases, as it is not `coherent`"
        if is_coherent and call.controls and control != guard:
            return "does not give the global phase: only a type of its controlled form can"
        if guard != ONE and Measure in call.body.kinds:
            return "speaks of outcomes that may not happen"
        if job.with_obligations and not (
            callee.has_linear_claims if self._spread else callee.has_local_claims
        ):
            return "does not show that the obligations inside hold here"
        obliged = (job.with_obligations or must_be_clean) and Ensure in call.body.kinds
        return Job(arrow.precondition, arrow.postcondition, obliged, coherent=is_coherent)

    def _summarise(
        self, call: Call, summary: WordArrow, control: Word, guard: Word, path: _Path
    ) -> str:
        """Why the summary does not serve, or else nothing."""
        task, arithmetic, callee = self.task, self.arithmetic, call.callee
        if isinstance(job := self._needed(call, summary, control, guard), str):
            return job
        if Use(callee, job) in task.distrusted:
            return "is not proved"
        if summary.is_weak and not task.takes_weak_types:
            return "is too weak"

        def bit(number: int) -> Digit:
            own = number - len(call.arguments)
            return (
                self._bit(call.local_bits[own])
                if own >= 0
                else self._values.of_bit(call.arguments[number])
            )

        old: Held = dict(enumerate(map(self._held.__getitem__, call.qubits)))
        new = summary.source(arithmetic, bit, old) if call.is_inverted else {}
        values = summary.values(arithmetic, bit, *((new, old) if call.is_inverted else (old, new)))
        if not summary.before.holds(values) or (
            call.is_inverted and not summary.after.holds(values)
        ):
            side = "output" if call.is_inverted else "input"
            return f"has an {side} that this call is not shown to meet"
        width = min(self._spread, len(call.qubits))
        weight = 2 ** (width / 2) if width <= _WIDEST_SUM else math.inf
        task.uses[Use(callee, job)] += weight * (1 + call.body.allocations * bool(call.inversions))
        if job.coherent:
            self.marks.append((path, job, control, *map(bit, range(len(call.arguments)))))
        if call.is_inverted:
            groups = list(summary.before.fill({}, values, (), lambda _: ZERO))
        else:
            if summary.is_weak:
                task.weakness = task.weakness or (call, "does not say which value each qubit has")
            registers = registers_of(callee, callee.outputs) if summary.is_weak else ()
            unknown = partial(self._unknown, path, summary.after)
            groups = list(summary.after.fill(new, values, registers, unknown))
            summary.after.assume(values)
        new |= dict.fromkeys(consumed := tuple(old.keys() - new.keys()), ZERO)
        for wires in (*groups, consumed) if control != ONE else ():
            then, otherwise = (
                arithmetic.number([h.get(w, ZERO) for w in wires]) for h in (new, old)
            )
            new.update(
                zip(wires, digits_of(arithmetic.choose(control, then, otherwise), len(wires)))
            )
        places, made = call.qubits, call.local_wires or ()
        for wire, digit in new.items():
            self._held[places[wire] if wire in old else made[wire - len(old)]] = digit
        return ""


def _require(is_shown: bool) -> None:
    if not is_shown:
        raise NotShown
