"""Single runs under a scheduler that picks its steps at random."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Sequence

from qtypes._backend import simulate
from qtypes._backend.initial import Initial, initial_of
from qtypes._backend.tally import counts_of
from qtypes._dsl.definition import ProgramDefinition
from qtypes._ir.trace import Number, leaves
from qtypes._math.bits import evaluate
from qtypes._report.drawing import Drawing
from qtypes._support.budget import Budget
from qtypes._support.errors import LimitError, QuantumTypeError
from qtypes.protocols._automaton import Automata
from qtypes.protocols._chart import chart
from qtypes.protocols._checking import deadlock_diagnostic
from qtypes.protocols._concrete import Concrete
from qtypes.protocols._network import STATES, Network, SystemRun, moves_of
from qtypes.protocols._story import Story
from qtypes.protocols._symbolic import retraced, sole_trace

_STEPS_DRAWN = 500


class _RunSampler:
    def __init__(self, automata: Automata, initial: Initial, seed: object) -> None:
        self.initial = initial
        self.random = random.Random(int(simulate.generator(seed).integers(2**63)))
        self.semantics = Concrete(automata, self.random)
        self.network = Network(automata, self.semantics, logs=True)

    def run(self, most: int) -> tuple[SystemRun, bool]:
        """A run, and whether it ended within so many steps."""
        (run,) = self.semantics.starts(self.network, self.initial)
        for _ in range(most):
            if run.failure:
                raise run.failure
            if run.result or not (moves := moves_of(run.parties)):
                return run, True
            (run,) = self.network.step(run, self.random.choice(moves))
        return run, False

    def key(self) -> str:
        automata = self.network.automata
        run, has_ended = self.run(most := STATES.value)
        if not has_ended:
            raise LimitError(
                f"`{automata.header.name}` has not returned after {most:,} steps",
                automata.header.site,
                help=f"to go further, set the environment variable {STATES.variable}",
            )
        done, root = run.result, run.parties[0]
        if done is None:
            raise QuantumTypeError(deadlock_diagnostic(Story(automata, run), "error"))
        values = [
            leaf.value if isinstance(leaf, Number) else evaluate(leaf, root.bits.__getitem__, 1)
            for leaf in leaves(done.value)
            if not isinstance(leaf, int)
        ]
        return "".join(map(str, values or self._measured(run, done.parcel.qubits)))

    def _measured(self, run: SystemRun, slots: Sequence[int]) -> list[int]:
        """The outputs: the parameters first, in order, then the other qubits."""
        automata = self.network.automata
        if (inputs := len(automata.header.inputs)) and len(slots) > 1:
            wires = retraced(automata, run).parties[0].qubits
            slots = sorted(slots, key=lambda slot: min(wires[slot], inputs))
        return self.semantics.read_out(run.world, [run.parties[0].qubits[slot] for slot in slots])


def sample(definition: ProgramDefinition, shots: int, seed: object, init: object) -> dict[str, int]:
    with Automata(definition, Budget()) as automata:
        initial = initial_of(init, automata.header)
        trace = sole_trace(automata)
        if trace and not any(isinstance(leaf, Number) for leaf in leaves(trace.returned)):
            return dict(counts_of(simulate.sample(trace, initial, shots, simulate.generator(seed))))
        sampler = _RunSampler(automata, initial, seed)
        counts = Counter(sampler.key() for _ in range(shots))
        automata.verify()
        return dict(counts)


def draw_run(definition: ProgramDefinition, state: str | None, seed: object) -> Drawing:
    with Automata(definition, Budget()) as automata:
        initial = initial_of(state, automata.header)
        sampler = _RunSampler(automata, initial, 0 if seed is None else seed)
        run, has_ended = sampler.run(_STEPS_DRAWN)
        story = Story(automata, run)
        if not has_ended:
            story.cut_short()
        return chart(story)
