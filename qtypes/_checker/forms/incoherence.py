"""The verdict on a coherent arrow that one value of its variables breaks, or a sum of two."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qtypes._checker.counterexample import as_init, input_phrases, number_in
from qtypes._checker.forms.preparation import GuardedGate
from qtypes._checker.verdict import Counterexample, Verdict, diagnostics_of, verdict_of, witness_of
from qtypes._checker.wording import headline, listed
from qtypes._engine.goal import Witness, is_one
from qtypes._engine.job import Job
from qtypes._ir import gates, steps
from qtypes._ir.trace import Apply, Scope, Trace, bits_in
from qtypes._math.bits import BitExpr
from qtypes._math.pauli import Pauli, mask_of
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._types.faults import TooHard
from qtypes._types.layout import Wires

_WIDEST_VECTOR = 16
_CANCELLED = 1e-6


def incoherent(
    trace: Trace,
    job: Job,
    inner: Verdict,
    variables: Scope,
    base: Mapping[int, BitExpr],
    making: Sequence[GuardedGate],
    made: Wires,
) -> Verdict:
    """`inner` refutes a run whose input was `making` on the |0>s of `made`.

    `base` has the other value of each bit of the variables, if there are two.
    """
    found = inner.counterexample
    witness = found and witness_of(found)
    assert found and witness
    one = witness.bits
    values = [{**one, **{number: is_one(each, one) for number, each in base.items()}}, one]
    other, own = (
        listed([shorten(f"{n} = {number_in(value, bits)}", 60) for n, value in variables.items()])
        for bits in values
    )
    witness = _with_input(witness, made, [[s for s in making if is_one(s[0], v)] for v in values])
    names = listed(list(variables), " and ")
    if not base:
        cause, output, label = own, "another state", f"the output is wrong for some {names}"
    elif len(made) == len(trace.qubit_names) and all(type(op) is Apply for op in trace.ops):
        cause, output = f"a sum of ({other}) and ({own})", "the wrong relative phase"
        label = f"the phase is wrong for some {names}"
    else:
        cause = f"a sum of ({other}) and ({own})"
        output = "the wrong relative phase, or a record of which it was"
        label = f"the phase is wrong, or an outcome or another qubit depends on {names}"
    given = {name: number_in(v, one) for name, v in trace.parameters.items() if bits_in(v)}
    causes = [f"{name} = {value}" for name, value in (*given.items(), *found.outcomes.items())]
    text = f"{cause}{f', with {listed(causes)},' if causes else ''} gives {output}"
    given |= {name: number_in(value, one) for name, value in variables.items()}
    inputs, init = listed(input_phrases(trace, witness)), as_init(trace, witness)
    notes = [n for n in diagnostics_of(inner)[0].notes if n.startswith(("with ", "the loop"))]
    diagnostic = Diagnostic(
        "refuted",
        headline(trace, job, None, is_refuted=True),
        trace.return_site or trace.site,
        label,
        (f"counterexample: {text}", *notes),
        kind="type",
    )
    example = Counterexample(inputs, found.outcomes, output, given, init, text, witness)
    return verdict_of(diagnostic, example)


def _with_input(witness: Witness, wires: Wires, ways: Sequence[Sequence[GuardedGate]]) -> Witness:
    """With the sum of what the two lists of gates make on those wires, in place of |0>s."""
    mask = mask_of(wires)
    paulis = [(Pauli(p.x, p.z & ~mask), sign) for p, sign in witness.paulis if p.support & ~mask]
    vectors = []
    for own, vector in witness.vectors:
        picks = tuple(0 if mask >> wire & 1 else slice(None) for wire in own)
        if kept := tuple(wire for wire in own if not mask >> wire & 1):
            vectors.append((kept, vector.reshape((2,) * len(own))[picks].ravel()))
    if any(step.gate is not gates.X for way in ways for step in way):
        return Witness(witness.bits, paulis, [*vectors, (wires, _sum_of(ways, wires))])
    first, second = (mask_of(step.wires[0] for step in way) for way in ways)
    flipped = first ^ second
    paulis += [(Pauli(flipped, 0), False)] if flipped else []
    for wire in wires:
        z = 1 << wire ^ (flipped & -flipped if flipped >> wire & 1 else 0)
        paulis += [(Pauli(0, z), bool((z & first).bit_count() & 1))] if z else []
    return Witness(witness.bits, paulis, vectors)


def _sum_of(ways: Sequence[Sequence[GuardedGate]], wires: Wires) -> steps.Matrix:
    import numpy as np

    if len(wires) <= _WIDEST_VECTOR:
        zeros = np.eye(1 << len(wires), 1, dtype=np.complex128)
        placed = ([(g, list(map(wires.index, own))) for _, g, own in way] for way in ways)
        first, second = (
            steps.applied((step.on(own) for gate, own in way for step in gate.steps), zeros)
            for way in placed
        )
        if (size := float(np.linalg.norm(first + second))) > _CANCELLED:
            return (first + second).ravel() / size
    raise TooHard("it seems false, but no input was built that shows it")
