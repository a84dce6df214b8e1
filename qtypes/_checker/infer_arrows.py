"""A program's arrow type: what becomes of each generator of its input."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, partial
from typing import cast

from qtypes._checker.signs import Signs
from qtypes._checker.state_text import POSITIONAL_WIDTH, signed_text, with_mark
from qtypes._engine.columns import pushed_forward
from qtypes._engine.flatten import flatten
from qtypes._engine.goal import Goal
from qtypes._engine.simplify import cancelled, rounded
from qtypes._engine.stabilizer.structure import KnownPaulis
from qtypes._engine.stabilizer.summary import final_cases, shortened, sign_in, value_in
from qtypes._ir.formula import Precondition
from qtypes._ir.trace import Apply, Trace
from qtypes._math.bits import ZERO
from qtypes._math.pauli import Operator, Pauli, mask_of, ones
from qtypes._support.budget import Budget, OutOfTime
from qtypes._types.printer import show_operator

_TERMS_SHOWN = 8


def arrows_text(
    trace: Trace,
    budget: Budget,
    outcomes: Mapping[int, str] | None = None,
    whole: Trace | None = None,
) -> str:
    """With `outcomes`, signs use those names for them, as no type of the program could.

    Positions are those of `whole`, if some of its qubits were left out of `trace`.
    """
    goal = Goal(
        flatten(trace), Precondition((trace.inputs,)), len(trace.qubit_names), len(trace.bit_names)
    )
    generators = [Pauli.of(letter, [wire]) for letter in "XZ" for wire in trace.inputs]
    is_unitary = trace.outputs == trace.inputs == tuple(range(goal.wires))
    is_unitary = is_unitary and set(map(type, goal.ops)) <= {Apply}
    inputs, outputs = PauliPrinter((whole or trace).inputs), PauliPrinter((whole or trace).outputs)
    if is_unitary:
        gates = cast("Sequence[Apply]", goal.ops)
        images = pushed_forward(gates, [(pauli, ZERO) for pauli in generators], goal.wires, budget)
        if None not in images:
            return "; ".join(
                f"{inputs.text(pauli)} -> {inputs.text(image[0], str(int(image[1].constant)))}"
                for pauli, image in zip(generators, images)
                if image
            )
    goal = rounded(cancelled(goal, budget), budget)[0]
    arrows = _arrows(trace, goal, generators, outcomes or {}, outputs, budget)
    return "; ".join(f"{inputs.text(pauli)} -> {after}" for pauli, after in arrows)


def _arrows(
    trace: Trace,
    goal: Goal,
    generators: Sequence[Pauli],
    outcomes: Mapping[int, str],
    outputs: PauliPrinter,
    budget: Budget,
) -> Iterator[tuple[Pauli, str]]:
    """From the Choi state: a Pauli string on the reference qubits stands for one on the inputs."""
    cases = final_cases(goal, budget)
    (references,) = cases[0].references
    reference_of = dict(zip(sorted(trace.inputs), references))
    paulis = KnownPaulis([case.tableau for case in cases], trace.outputs, budget)
    signs = Signs(trace, outcomes, partial(value_in, cases))
    on_outputs = mask_of(trace.outputs)

    always = shortened(paulis.reduced)
    sign_of = lru_cache(partial(sign_in, cases))

    def cost(pauli: Pauli) -> tuple[int, int]:
        return len(sign_of(pauli).terms), pauli.support.bit_count()

    def after(pauli: Pauli) -> str | None:
        for other in always if len(always) <= POSITIONAL_WIDTH else ():
            product = Pauli(pauli.x ^ other.x, pauli.z ^ other.z)
            if sign_of(pauli).terms or product.support.bit_count() < pauli.support.bit_count():
                pauli = min(pauli, product, key=cost)
        own, sign = Pauli(pauli.x & on_outputs, pauli.z & on_outputs), sign_of(pauli)
        # A Bell pair has -YY.
        sign = ~sign if (pauli.x & pauli.z & ~on_outputs).bit_count() % 2 else sign
        if not own.support:
            return signs.fact_that_is_zero(sign)
        (text,), is_cut = signs.written([sign])
        return with_mark(outputs.text(own, text)) if is_cut else outputs.text(own, text)

    is_lossy = any(case.loss for case in cases)
    by_case = [KnownPaulis([case.tableau], trace.outputs, budget) for case in cases if cases[1:]]
    lost_x = lost_z = 0
    for generator in generators:
        ((wire, letter),) = generator.letters()
        found = paulis.completion(reference_of[wire], letter)
        if found is None:
            lost_x, lost_z = lost_x | generator.x, lost_z | generator.z
        text = after(found) if found else None
        if text is None and is_lossy:
            text = _as_sum(goal, generator, outputs, budget) or "?"
        if found is None and any(each.completion(reference_of[wire], letter) for each in by_case):
            text = text or "?"  # the cases send it to different places
        yield generator, text or outputs.anything
    # A product of generators may survive where none of them does alone.
    for pauli in paulis.extend(references):
        before = Pauli.of(map(pauli.letter, reference_of.values()), reference_of)
        if (before.x & lost_x or before.z & lost_z) and (text := after(pauli)):
            yield before, text
    texts, is_cut = signs.written(list(map(sign_of, always)))
    atoms = [outputs.text(pauli, sign) for pauli, sign in zip(always, texts)]
    if atoms or signs.facts():
        text = " & ".join([*atoms, *signs.facts()])
        yield Pauli(0, 0), with_mark(text) if is_cut else text


def _as_sum(goal: Goal, pauli: Pauli, outputs: PauliPrinter, budget: Budget) -> str | None:
    from qtypes._engine.pauli_sums import image

    gates = [op for op in goal.ops if isinstance(op, Apply)]
    if len(gates) < len(goal.ops):
        return None
    try:
        found = image(gates, pauli, _TERMS_SHOWN, budget)
    except OutOfTime:
        return None
    if found is None or found.support & ~mask_of(outputs.wires):
        return None
    if len(found.terms) == 1:
        ((value, pauli),) = found.terms
        return outputs.text(pauli, str(int(value < 0)))
    return outputs.text(found)


class PauliPrinter:
    """The qubits on one side of the arrows. On many, a sparse string goes by numbers: `X3*Z7`."""

    def __init__(self, wires: Sequence[int]) -> None:
        in_order = range(len(wires))
        self.wires = in_order if list(wires) == list(in_order) else wires  # prints faster
        self._position = {wire: index for index, wire in enumerate(wires)}
        self.anything = "I" * len(wires) if 0 < len(wires) <= POSITIONAL_WIDTH else "I[...]"

    def text(self, operator: Operator, sign: str = "0") -> str:
        weight = operator.support.bit_count()
        if not weight:
            return self.anything
        if len(self.wires) <= max(POSITIONAL_WIDTH, 4 * weight):
            return signed_text(show_operator(operator, self.wires), sign)
        own = sorted(ones(operator.support), key=self._position.__getitem__)
        places = [self._position[wire] for wire in own]
        letters = show_operator(operator, own)
        if isinstance(operator, Pauli):
            return signed_text("*".join(map("{}{}".format, letters, places)), sign)
        return f"({letters}){places}"
