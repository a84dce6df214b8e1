"""The four questions that a simulation answers."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator as Random

from qtypes._backend.code import SimulatorCode, code_for_key, refuse_opaque_gates, whole_code
from qtypes._backend.groups import Groups
from qtypes._backend.initial import Initial
from qtypes._backend.lanes import OUTCOMES, Histories, Lanes, Shots
from qtypes._backend.machine import LaneMachine, Ledger
from qtypes._backend.plan import StoragePlan
from qtypes._backend.tally import Packed, counts_of, keys_of, likeliest, numbered
from qtypes._ir.steps import Matrix
from qtypes._ir.trace import Discard, Measure, Reset, Trace, While, walk
from qtypes._support.diagnostic import plural
from qtypes._support.errors import UsageError
from qtypes._support.limits import DENSE_QUBITS, Limit

SHOTS = Limit("shots", "QTYPES_MAX_SHOTS", 10**8)

_UNITARY_ERROR = 1e-9


def _machines(
    trace: Trace,
    code: SimulatorCode,
    initial: Initial,
    lanes: Lanes,
    plan: StoragePlan,
    tolerance: float = 0,
    stays_pure: bool = False,
) -> Iterator[LaneMachine]:
    groups = Groups(lanes, plan.room_of, stays_pure)
    for wires, array in initial.arrays:
        groups.load(wires, array)
    first_spare = 2 * len(trace.qubit_names)  # `unitary` pairs each wire with another
    return LaneMachine(code, groups, plan, first_spare, Ledger(tolerance)).finish()


def _planned(trace: Trace, initial: Initial) -> tuple[SimulatorCode, StoragePlan]:
    refuse_opaque_gates(trace)
    code = code_for_key(trace, [*initial.ops, *trace.ops])
    return code, StoragePlan(code.instructions, [wires for wires, _ in initial.arrays])


def sample(trace: Trace, initial: Initial, shots: int, random: Random) -> list[Packed]:
    code, plan = _planned(trace, initial)

    def attempt() -> tuple[list[Packed], bool]:
        before, pieces, was_random = random.bit_generator.state, [], False
        for machine in _machines(trace, code, initial, Shots(shots, random), plan):
            # A generator's state may hold arrays, which `!=` does not compare.
            was_random |= str(random.bit_generator.state) != str(before)
            key, lanes = machine.key(), machine.lanes
            assert isinstance(lanes, Shots)
            values, places = numbered(key)
            pieces.append(Packed(lanes.packed(values), lanes.count, places))
        return pieces, was_random

    pieces, was_random = plan.first_that_fits(attempt)
    if was_random and not plan.is_settled:
        # Other outcomes might have overflowed, so keeping these would favour the cheap ones.
        plan.settle()
        pieces, _ = plan.first_that_fits(attempt)
    return pieces


def run_once(trace: Trace, seed: object = None) -> list[int]:
    """The bits of the key of one shot."""
    (key,) = counts_of(sample(trace, Initial(), 1, generator(seed)))
    return [int(digit) for digit in key]


def exact_distribution(trace: Trace, initial: Initial, tolerance: float) -> dict[str, float]:
    """Half of the tolerance is for the late rounds of loops, and half for the rarest keys."""
    code, plan = _planned(trace, initial)

    def attempt() -> dict[str, float]:
        totals: dict[str, float] = {}
        for machine in _machines(trace, code, initial, Histories(), plan, tolerance / 2):
            lanes = machine.lanes
            assert isinstance(lanes, Histories)
            values, places = numbered(machine.key())
            key = [lanes.toss(value) for value in values]
            rows = np.array([lanes.read(value) for value in key]).reshape(len(key), lanes.count)
            for text, chance in zip(keys_of(rows[places]), lanes.chances.tolist()):
                totals[text] = totals.get(text, 0) + chance
            OUTCOMES.enforce(len(totals))
        return totals

    return likeliest(plan.first_that_fits(attempt), tolerance / 2)


def _one_run(
    trace: Trace, code: SimulatorCode, initial: Initial, wires: list[int], random: Random
) -> Matrix:
    refuse_opaque_gates(trace)
    DENSE_QUBITS.enforce(len(wires), trace.site if trace.site.line else None)
    plan = StoragePlan([], [])  # with no frame, which would lose the global phase
    machines = _machines(trace, code, initial, Shots(1, random), plan, stays_pure=True)
    return plan.first_that_fits(lambda: next(machines).groups.vector(wires))


def final_state(trace: Trace, initial: Initial, random: Random) -> Matrix:
    code = SimulatorCode(whole_code([*initial.ops, *trace.ops]))
    return _one_run(trace, code, initial, list(trace.outputs), random).reshape(-1)


def whole_unitary(trace: Trace) -> Matrix:
    """Runs the program on halves of Bell pairs, which leaves its matrix as their state."""
    for op in walk(trace.ops):
        if isinstance(op, (Measure, Reset, While)):
            what = {Measure: "measures", Reset: "resets a qubit", While: "has a loop"}[type(op)]
            raise UsageError(
                f"`{trace.name}` {what}, so it has no unitary",
                op.site,
                help="use `statevector` for one run, or `distribution` for the outcomes",
            )
    width = len(trace.inputs)
    if width != len(trace.outputs):
        raise UsageError(
            f"`{trace.name}` takes {plural(width, 'qubit')} and gives {len(trace.outputs)}, "
            "so it has no unitary",
            help="use `statevector` for the state that it makes of one input",
        )
    partners = [len(trace.qubit_names) + wire for wire in trace.inputs]
    pair = np.array([1, 0, 0, 1], dtype=np.complex128) / math.sqrt(2)
    initial = Initial([(wires, pair) for wires in zip(trace.inputs, partners)])
    code = SimulatorCode(whole_code(trace.ops, keep_discarded=True))
    columns = _one_run(trace, code, initial, [*trace.outputs, *partners], generator(0))
    largest = columns[:, np.argmax(np.linalg.norm(columns, axis=0))]
    state = largest / np.linalg.norm(largest)
    if np.linalg.norm(columns - np.outer(state, state.conj() @ columns)) > _UNITARY_ERROR:
        raise UsageError(
            f"`{trace.name}` has no unitary: the qubits that it discards depend on its input",
            next((op.site for op in walk(trace.ops) if isinstance(op, Discard)), None),
            help="uncompute them first; `check` finds an ancilla that is left dirty",
        )
    return np.asarray(state.reshape(1 << width, -1) * math.sqrt(1 << width), dtype=np.complex128)


def generator(seed: object) -> Random:
    try:
        return np.random.default_rng(seed)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise UsageError(f"`seed` must be a whole number from 0 up, not {seed!r}") from None
