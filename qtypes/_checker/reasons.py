"""The engine's reasons for giving up, each as a clause."""

from __future__ import annotations

from qtypes._engine.reasons import GaveUp, Reason
from qtypes._support.diagnostic import locate, plural

_CLAUSES = {
    Reason.SHARE_SPENT: "its share of the work ran out",
    Reason.TOO_CLOSE: "the claim is too close to call",
    Reason.OPAQUE: "`{}` is opaque",
    Reason.NOT_CLIFFORD: "`{}` is not a Clifford gate",
    Reason.TOO_MANY_CASES: "too many cases at a conditional {}",
    Reason.KNOWN_BY_NAME: "`{}` is opaque: it is known only by its name",
    Reason.KNOWN_BY_TYPE: "`{}` is opaque: it is known only by its type",
    Reason.SUM_IN_INPUT: "the input type has a sum",
    Reason.NO_STABILIZER_WITNESS: "no stabilizer state shows whether the claim holds",
    Reason.DEPENDS_ON_OPAQUE: "the claim depends on what an opaque gate does",
    Reason.NOT_A_STABILIZER_INPUT: "the input type is not one of Pauli strings and kets alone",
    Reason.PHASES_TOO_CLOSE: "the differences in phase that were found are too small to call",
    Reason.PATH_VARIABLES_LEFT: "no rule sums out the {} left",
    Reason.PATH_SUM_TOO_LARGE: "the sum over paths grew too large to rewrite",
    Reason.MATRIX_TOO_LARGE: "`{}` is too large a matrix",
    Reason.SUM_ON_SEVERAL_QUBITS: "a sum of Pauli strings on several qubits has no one basis",
    Reason.NO_SURE_DISJUNCT: "no one side of an `or` holds in every run",
    Reason.MIXED_NEGATION: "a negated claim holds of some basis states and not of others",
    Reason.SUPERPOSED_SIGNS: "the counterexample superposes a qubit's two signs on an axis",
    Reason.NOT_A_PARITY: "a condition on {} bits is not a parity",
    Reason.SUM_STAYS_LONG: "the sum stays long for too many gates",
    Reason.TOO_MANY_TERMS: "the sum has more than {:,} terms",
    Reason.PRODUCT_TOO_LONG: "a product of sums has too many terms",
    Reason.TOO_MANY_CONTROLS: "a gate has {} controls",
    Reason.NOT_AN_INVOLUTION: "the sum in the type does not square to the identity",
    Reason.NO_PAULI_SUM_WITNESS: "a sum of Pauli strings does not show whether the claim holds",
    Reason.TOO_MANY_QUBITS: "a dense vector would need more than {} qubits",
    Reason.STATE_TOO_BIG: "the state is too big",
    Reason.TOO_MANY_RUNS: "there are too many runs to simulate",
    Reason.TOO_MANY_FREE_QUBITS: "the input has too many free qubits",
    Reason.TOO_MANY_VARIABLES: "{} variable bits have too many values to simulate",
    Reason.TOO_MANY_PARTS: "the claim has too many parts",
    Reason.TOO_MANY_RESETS: "too many entangled qubits are reset to keep each of them apart",
    Reason.INPUT_SUM_TOO_WIDE: "a sum in the input type is on too many qubits",
    Reason.SPECTRUM_TOO_WIDE: "a sum on more than {} qubits does not square to the identity",
    Reason.CHANCE_TOO_CLOSE: (
        "the chance of failure is too close to `atol` squared, or to rounding error"
    ),
    Reason.NEGATION_UNSETTLED: (
        "no input was found that breaks the negation, and no proof that there is none"
    ),
    Reason.NO_INPUT: "the input type holds no state",
    Reason.SPAN_TOO_LARGE: (
        "the bound may fail on superpositions of the inputs, but no input was found that breaks it"
    ),
    Reason.NOT_CERTAIN: "the fact was not shown to be certain, nor impossible",
    Reason.DETECTOR_ON_GATE: "they depend on `{}`, which is not Clifford",
    Reason.DETECTOR_ON_LOOP: "they depend on a loop",
    Reason.DETECTOR_ON_PARAMETER: "they depend on a `Bit` parameter",
    Reason.DETECTOR_ON_PRODUCT: "they depend on a condition that is not a parity",
    Reason.DETECTOR_TOO_FAR: "the circuit is not Clifford, and is too long to unroll",
    Reason.DETECTOR_ON_PAULI: "past Clifford, a Pauli target can't be followed by a measurement",
    Reason.DETECTOR_ON_CONDITIONAL: (
        "they depend on a conditional operation that is not a Pauli gate"
    ),
    Reason.TOO_MANY_FAULTS: "the faults have too many different effects to list",
    Reason.FAULT_MAY_NOT_HAPPEN: "the lightest error needs a fault that only some runs can have",
    Reason.NO_INVARIANT: "no invariant was found that proves it",
    Reason.NEEDS_MORE_ROUNDS: "a run with more rounds may break it",
    Reason.NOT_CLIFFORD_PROGRAMS: (
        "they are not Clifford programs with Pauli corrections on parities"
    ),
    Reason.FLOWS_DIFFER: "their flows differ, but no input was found that shows it",
    Reason.MEASURED_OUT_OF_STEP: "both measure or reset, and not in step with each other",
    Reason.DIFFER_UNSEEN: "they differ in what they measure or discard, which may not matter",
    Reason.NOT_MEASURED_LAST: "they are not both gates, and then measurements",
    Reason.GATES_DO_NOT_CANCEL: "their gates do not cancel",
    Reason.GATES_OUT_OF_STEP: "their gates fall out of step at `{}`",
    Reason.PAIR_TOO_BIG: "they are too large for dense vectors",
    Reason.TOO_MANY_INPUTS: (
        "they agree on a random input, but there are too many inputs to cover them all"
    ),
    Reason.INPUTS_TOO_SLOW: (
        "they agree on a random input, but covering all inputs needs a longer `timeout`"
    ),
    Reason.PAIR_TOO_CLOSE: "they are too close to call",
    Reason.OUTSIDE_GIVEN: "they differ on an input that may lie outside the given type",
    Reason.ONLY_CLOSE: "they differ by less than {0} in trace distance, so `atol={0}` proves them",
    Reason.ANGLE_NOT_LINEAR: "`{}` is not linear in the angles, and no value was found to refute",
    Reason.AGREE_ON_SOME_ANGLES: "they agree on the values that were tried",
    Reason.TOO_MANY_ANGLES: "it would take too many values of the angles",
    Reason.TOO_LONG_TO_UNROLL: "they are too long to unroll",
    Reason.MAY_NOT_END: "a loop may not end: some runs are still in it after {:,} rounds",
    Reason.TIMED_OUT: "time ran out, in {}",
    Reason.GIVEN_TOO_HARD: "{}",
}


def clause(why: GaveUp) -> str:
    subject = why.subject
    if why.reason is Reason.PATH_VARIABLES_LEFT:
        subject = plural(int(subject), "path variable")
    return _CLAUSES[why.reason].format(subject)


def gave_up(method: str, why: GaveUp) -> str:
    return f"{method} gave up: {clause(why)}" + (f" ({locate(why.site)})" if why.site else "")
