"""Why a method gave up. `_checker/reasons.py` puts each reason into words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from qtypes._support.source import Site


class Reason(Enum):
    # Any method.
    SHARE_SPENT = auto()
    TOO_CLOSE = auto()
    OPAQUE = auto()
    # Stabilizers.
    NOT_CLIFFORD = auto()
    TOO_MANY_CASES = auto()
    KNOWN_BY_NAME = auto()
    KNOWN_BY_TYPE = auto()
    SUM_IN_INPUT = auto()
    NO_STABILIZER_WITNESS = auto()
    # Path sums.
    DEPENDS_ON_OPAQUE = auto()
    NOT_A_STABILIZER_INPUT = auto()
    PHASES_TOO_CLOSE = auto()
    PATH_VARIABLES_LEFT = auto()
    PATH_SUM_TOO_LARGE = auto()
    MATRIX_TOO_LARGE = auto()
    SUM_ON_SEVERAL_QUBITS = auto()
    NO_SURE_DISJUNCT = auto()
    MIXED_NEGATION = auto()
    SUPERPOSED_SIGNS = auto()
    # Pauli sums.
    NOT_A_PARITY = auto()
    SUM_STAYS_LONG = auto()
    TOO_MANY_TERMS = auto()
    PRODUCT_TOO_LONG = auto()
    TOO_MANY_CONTROLS = auto()
    NOT_AN_INVOLUTION = auto()
    NO_PAULI_SUM_WITNESS = auto()
    # Dense vectors.
    TOO_MANY_QUBITS = auto()
    STATE_TOO_BIG = auto()
    TOO_MANY_RUNS = auto()
    TOO_MANY_FREE_QUBITS = auto()
    TOO_MANY_VARIABLES = auto()
    TOO_MANY_PARTS = auto()
    TOO_MANY_RESETS = auto()
    INPUT_SUM_TOO_WIDE = auto()
    SPECTRUM_TOO_WIDE = auto()
    CHANCE_TOO_CLOSE = auto()
    NEGATION_UNSETTLED = auto()
    NO_INPUT = auto()
    # Chances.
    SPAN_TOO_LARGE = auto()
    NOT_CERTAIN = auto()
    # Detectors.
    DETECTOR_ON_GATE = auto()
    DETECTOR_ON_LOOP = auto()
    DETECTOR_ON_PARAMETER = auto()
    DETECTOR_ON_PRODUCT = auto()
    DETECTOR_ON_CONDITIONAL = auto()
    DETECTOR_ON_PAULI = auto()
    DETECTOR_TOO_FAR = auto()
    # Distance.
    TOO_MANY_FAULTS = auto()
    FAULT_MAY_NOT_HAPPEN = auto()
    # Loops.
    NO_INVARIANT = auto()
    NEEDS_MORE_ROUNDS = auto()
    # Pairs of programs.
    NOT_CLIFFORD_PROGRAMS = auto()
    FLOWS_DIFFER = auto()
    MEASURED_OUT_OF_STEP = auto()
    DIFFER_UNSEEN = auto()
    NOT_MEASURED_LAST = auto()
    GATES_DO_NOT_CANCEL = auto()
    GATES_OUT_OF_STEP = auto()
    PAIR_TOO_BIG = auto()
    TOO_MANY_INPUTS = auto()
    INPUTS_TOO_SLOW = auto()
    PAIR_TOO_CLOSE = auto()
    OUTSIDE_GIVEN = auto()
    ONLY_CLOSE = auto()
    ANGLE_NOT_LINEAR = auto()
    AGREE_ON_SOME_ANGLES = auto()
    TOO_MANY_ANGLES = auto()
    TOO_LONG_TO_UNROLL = auto()
    MAY_NOT_END = auto()
    TIMED_OUT = auto()
    GIVEN_TOO_HARD = auto()


@dataclass(frozen=True)
class GaveUp:
    reason: Reason
    subject: str | int = ""  # the gate or the count that the reason speaks of
    site: Site | None = None


@dataclass(frozen=True)
class Stuck(GaveUp):
    """The first method's reason, with that of each method by name."""

    by_method: Mapping[str, GaveUp] = field(default_factory=dict)

    @staticmethod
    def of(by_method: Mapping[str, GaveUp]) -> Stuck:
        first = next(iter(by_method.values()))
        return Stuck(first.reason, first.subject, first.site, by_method)


class OutOfReach(Exception):
    """Leaves a method from deep inside it."""

    def __init__(self, reason: Reason, subject: str | int = "", site: Site | None = None) -> None:
        self.why = GaveUp(reason, subject, site)
