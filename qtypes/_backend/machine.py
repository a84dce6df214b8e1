"""Runs code on many lanes (shots, or histories) at once, and forks where they cannot share work."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from typing_extensions import assert_never

from qtypes._backend import moves
from qtypes._backend.block import Overflow
from qtypes._backend.code import (
    Back,
    Enter,
    Instruction,
    Leave,
    Otherwise,
    Retire,
    Round,
    SimulatorCode,
)
from qtypes._backend.frame import CliffordFrame, can_be_conditional
from qtypes._backend.groups import Groups
from qtypes._backend.lanes import Column, Histories, Lanes
from qtypes._backend.plan import StoragePlan
from qtypes._ir.trace import Apply, Assign, Measure, Reset
from qtypes._math import bits
from qtypes._math.bits import ONE, ZERO, BitExpr
from qtypes._support.limits import Limit
from qtypes._support.source import NOWHERE

ROUNDS = Limit("rounds of one loop", "QTYPES_MAX_ROUNDS", 10_000)

# Lanes are run one share after another when a block would hold more amplitudes than this.
_MOST_HELD = 2**23
# What a fork costs, in amplitudes, when ways to simulate are compared.
_FORK_COST = 2**9


@dataclass
class Ledger:
    """What all the forks of one simulation share."""

    tolerance: float = 0  # the total chance of the histories that may be cut off in loops
    truncations: int = 0
    forks: int = 0


@dataclass
class _Level:
    outside: BitExpr
    condition: BitExpr
    rounds: int = 0


class LaneMachine:
    def __init__(
        self, code: SimulatorCode, groups: Groups, plan: StoragePlan, spare: int, ledger: Ledger
    ) -> None:
        self.groups = groups
        self.bits: dict[int, BitExpr] = {}
        self._code = code
        self._plan = plan
        self._spare = spare  # the first of the wires that the code does not use
        self._ledger = ledger
        self._frames: dict[int, CliffordFrame] = {}
        for wires, is_clifford in plan.framed:
            self._frames |= dict.fromkeys(wires, CliffordFrame(groups, wires, spare, is_clifford))
        self._instructions = list(code.instructions)
        self._final: dict[int, int] = {}
        for number, wire in code.final.items():
            if wire in self._frames and not self._frames[wire].is_clifford:
                self._instructions.append(Measure((wire,), "Z", number, NOWHERE))
            else:
                self._final[number] = wire
        self._next = 0
        self._levels = [_Level(ONE, ONE)]
        self._tidy_sizes = (0, 0)  # of the lanes and the columns, when last tidied

    @property
    def lanes(self) -> Lanes:
        return self.groups.lanes

    def finish(self) -> Iterator[LaneMachine]:
        """Run to the end. Gives machines that hold all the lanes between them."""
        waiting = [self]
        while waiting:
            machine = waiting.pop()
            chosen = machine._run()
            if chosen is None:
                yield machine
            elif machine.lanes.count:
                waiting += machine._fork(chosen)

    def key(self) -> list[BitExpr]:
        """Make the last measurements, all at once in each block and in each frame."""
        wires_by_holder: dict[CliffordFrame | Groups, list[int]] = {}
        for wire in self._final.values():
            wires_by_holder.setdefault(self._frames.get(wire, self.groups), []).append(wire)
        outcomes: dict[int, BitExpr] = {}
        for holder, wires in wires_by_holder.items():
            outcomes |= holder.read_out(wires)
        self.bits |= {number: outcomes[wire] for number, wire in self._final.items()}
        return [self._evaluate(expr) if expr.terms else expr for expr in self._code.key]

    def _evaluate(self, expr: BitExpr) -> BitExpr:
        if len(expr.terms) == 1:
            (term,) = expr.terms
            if isinstance(term, int):
                return ~self.bits.get(term, ZERO) if expr.constant else self.bits.get(term, ZERO)
        return self.lanes.evaluate(expr, lambda number: self.bits.get(number, ZERO))

    def _run(self) -> Column | None:
        """Run to the end, or to a point where some lanes must part from the others."""
        instructions, lanes = self._instructions, self.lanes
        try:
            while self._next < len(instructions) and lanes.count:
                instruction = instructions[self._next]
                if lanes.columns or self._levels[-1].condition.terms:
                    chosen = self._lanes_to_part(instruction)
                    if chosen is not None:
                        return chosen
                self._next += 1
                self._execute(instruction, self._levels[-1])
            for block in self.groups.blocks() if lanes.count else ():
                block.flush()
        except Overflow as overflow:
            site = instructions[self._next - 1].site
            overflow.site = site if site.line else None
            raise
        return None if lanes.count else np.zeros(0, dtype=bool)

    def _apply(self, op: Apply, condition: BitExpr) -> None:
        wires = op.qubits
        if condition is ZERO:
            return
        if wires and wires[0] in self._frames:
            self._frames[wires[0]].apply(op.gate, wires, condition)
            return
        for move in moves.moves_of(op.gate):
            self.groups.apply(*move.on(wires), condition)

    def _execute(self, instruction: Instruction, level: _Level) -> None:
        condition = level.condition
        if isinstance(instruction, Apply):
            self._apply(instruction, condition)
        elif isinstance(instruction, Retire):
            if instruction.kind == "bit":
                self.bits.pop(instruction.number, None)
            elif instruction.kind == "measured wire" and instruction.number not in self._frames:
                self.groups.finished.add(instruction.number)
            elif instruction.number not in self._frames:
                self.groups.drop(instruction.number)
        elif isinstance(instruction, Enter):
            self._levels.append(_Level(condition, self._narrow(condition, instruction.condition)))
        elif isinstance(instruction, Otherwise):
            level.condition = _shared(level.outside ^ condition)
        elif isinstance(instruction, Leave):
            self._levels.pop()
        elif isinstance(instruction, Round):
            self._start_round(instruction, level)
        elif isinstance(instruction, Back):
            self._next -= instruction.distance
        elif condition is ZERO:
            return
        elif isinstance(instruction, Measure):
            self._write(instruction.bit, self._measure(instruction, condition), condition)
        elif isinstance(instruction, Reset):
            self._reset(instruction.qubit, condition)
        elif isinstance(instruction, Assign):
            values = [self._evaluate(value) for value in instruction.values]
            for number, value in zip(instruction.bits, values):
                self._write(number, value, condition)
        else:
            assert_never(instruction)

    def _narrow(self, condition: BitExpr, expr: BitExpr) -> BitExpr:
        if condition is ZERO:
            return ZERO
        return _shared(self.lanes.all_of([condition, self._evaluate(expr)]))

    def _write(self, number: int, value: BitExpr, condition: BitExpr) -> None:
        if condition is not ONE:
            old = self.bits.get(number, ZERO)
            value = old ^ self.lanes.all_of([condition, old ^ value])
        self.bits[number] = value

    def _measure(self, op: Measure, condition: BitExpr) -> BitExpr:
        groups, spare = self.groups, self._spare
        if op.qubits and op.qubits[0] in self._frames:
            return self._frames[op.qubits[0]].measure(op.qubits, op.letters)
        if op.letters == "Z" and (condition is ONE or not groups.blocks(op.qubits)):
            return groups.measure(op.qubits[0])
        groups.apply(moves.H, (spare,))
        for wire, letter in zip(op.qubits, op.letters):
            groups.apply(moves.PAULIS[letter], (wire,), (spare,), condition)
        groups.apply(moves.H, (spare,))
        outcome = groups.measure(spare)
        groups.drop(spare)
        return outcome

    def _reset(self, wire: int, condition: BitExpr) -> None:
        if wire in self._frames:
            self._frames[wire].reset(wire)
        elif condition is ONE:
            self.groups.drop(wire)
        else:
            self.groups.apply(moves.SWAP, (wire, self._spare), (), condition)
            self.groups.drop(self._spare)

    def _start_round(self, loop: Round, level: _Level) -> None:
        lanes, ledger = self.lanes, self._ledger
        staying = lanes.read(self._narrow(level.condition, loop.condition))
        level.condition = lanes.value(staying)
        # The allowances of the truncations, 1/2 + 1/6 + 1/12 + ..., add up to the tolerance.
        allowance = ledger.tolerance / ((ledger.truncations + 1) * (ledger.truncations + 2))
        if isinstance(lanes, Histories) and level.rounds and staying.any():
            if lanes.chances[staying].sum() <= allowance:
                ledger.truncations += 1
                lanes.select(np.flatnonzero(~staying))
                level.condition = ZERO
            if lanes.count:
                self._tidy()
        if level.condition is ZERO:
            self._next += loop.length
        else:
            level.rounds += 1
            ROUNDS.enforce(level.rounds, loop.site)

    def _lanes_to_part(self, op: Instruction) -> Column | None:
        lanes = self.lanes
        count, columns = self._tidy_sizes
        if lanes.count > 2 * count + 8 or len(lanes.columns) > 2 * columns + 256:
            self._tidy()
        level = self._levels[-1]
        if not isinstance(op, (Apply, Measure, Reset)) or level.condition is ZERO:
            return None
        wires: Sequence[int] = (op.qubit,) if isinstance(op, Reset) else op.qubits
        frame = self._frames.get(wires[0]) if wires else None
        if frame is not None:
            if level.condition.terms and not (
                isinstance(op, Apply) and can_be_conditional(op.gate)
            ):
                chosen = lanes.read(level.condition)
                if chosen.any() and not chosen.all():
                    self._ledger.forks += 1
                    self._plan.room_of(wires[0]).admit(1, _FORK_COST * self._ledger.forks)
                    return chosen
                level.condition = bits.constant(chosen.any())
            wires = frame.quantum_wires
        return self._crowded_lanes(wires)

    def _crowded_lanes(self, wires: Sequence[int]) -> Column | None:
        blocks = self.groups.blocks(wires)
        states = min(math.prod([len(block.states) for block in blocks]), self.lanes.count)
        if states == 1 or states << sum([len(block.wires) for block in blocks]) <= _MOST_HELD:
            return None
        most = max(blocks, key=lambda block: len(block.states))
        if len(wires) > 8:
            # Only some of a frame's blocks meet in one instruction.
            blocks = [most, max(blocks, key=lambda block: block.size)]
        if states * math.prod([block.size for block in set(blocks)]) <= _MOST_HELD:
            return None
        most.room.admit(1, _MOST_HELD)
        which = most.which()
        return which > (which.min() + which.max()) // 2 if which.min() < which.max() else None

    def _tidy(self) -> None:
        """Forget what no longer matters, so that histories can merge and columns be freed."""
        groups, lanes = self.groups, self.lanes
        groups.tidy()
        simplified: dict[BitExpr, BitExpr] = {}

        def simplify(value: BitExpr) -> BitExpr:
            if value.terms and value not in simplified:
                simplified[value] = _shared(lanes.simplify(value))
            return simplified[value] if value.terms else _shared(value)

        self.bits = {number: simplify(value) for number, value in self.bits.items()}
        for wire, held in groups.held.items():
            if isinstance(held, BitExpr):
                groups.held[wire] = simplify(held)
        for level in self._levels:
            level.outside, level.condition = simplify(level.outside), simplify(level.condition)
        used = {block.column for block in groups.blocks() if block.column is not None}
        lanes.keep_only(used | bits.support(*simplified.values()))
        self._tidy_sizes = lanes.count, len(lanes.columns)

    def _fork(self, chosen: Column) -> list[LaneMachine]:
        side = self.lanes.store(chosen)
        for block in self.groups.blocks():
            block.prune()  # which may add lanes
        chosen = self.lanes.columns[side]
        return [self._part(~chosen), self._part(chosen)]

    def _part(self, chosen: Column) -> LaneMachine:
        other = copy.copy(self)
        lanes = self.lanes.copy()
        lanes.select(np.flatnonzero(chosen))
        other.groups = self.groups.copy(lanes)
        frames = {frame: frame.copy(other.groups) for frame in set(self._frames.values())}
        other._frames = {wire: frames[frame] for wire, frame in self._frames.items()}
        other._levels = [copy.copy(level) for level in self._levels]
        other._tidy()
        return other


def _shared(value: BitExpr) -> BitExpr:
    """A constant as `ZERO` or `ONE` itself, so that `is` finds it."""
    return value if value.terms else bits.constant(value.constant)
