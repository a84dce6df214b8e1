"""Running a program on the simulator."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from qtypes._api import checking
from qtypes._api.subject import trace_of
from qtypes._backend import simulate
from qtypes._backend.initial import initial_of
from qtypes._backend.tally import counts_of
from qtypes._checker.verdict import diagnostics_of
from qtypes._support.diagnostic import plural
from qtypes._support.errors import QtypesWarning, QuantumTypeError, UsageError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_KEYS_SHOWN = 8


class Result:
    """The outcomes of `run`."""

    __module__ = "qtypes"

    def __init__(self, shots: int, count: Callable[[], Mapping[str, int]]) -> None:
        self.shots = shots
        self._count = count

    @cached_property
    def counts(self) -> dict[str, int]:
        """How often each key came out, in the order of the keys."""
        return dict(sorted(self._count().items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self.shots, self.counts.copy)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.counts == other.counts

    def __repr__(self) -> str:
        if len(self.counts) <= _KEYS_SHOWN:
            return f"Result(counts={self.counts})"
        return (
            f"<Result of {plural(self.shots, 'shot')}, with {len(self.counts):,} keys in .counts>"
        )


def run(
    f: object,
    shots: int = 1024,
    seed: int | np.random.Generator | None = None,
    init: object = None,
    check: bool = True,
) -> Result:
    """Check a program, and then sample it.

    A key of `.counts` is the returned bits, first bit leftmost; if none are returned, the outputs
    are measured. `init` is a state type that fixes one state, or an array of amplitudes.

    Raises `QuantumTypeError` if the check refutes the program, and warns if it cannot tell.

    >>> from qtypes import CNOT, X, Qbit, quantum
    >>> @quantum
    ... def copy(a: Qbit, b: Qbit) -> None:
    ...     CNOT(a, b)
    >>> run(copy, shots=10, init="|10>").counts
    {'11': 10}
    """
    if isinstance(shots, bool) or not isinstance(shots, numbers.Integral) or shots < 1:
        raise UsageError(f"`shots` must be a whole number from 1 up, not {shots!r}")
    shots = int(shots)
    simulate.SHOTS.enforce(shots)
    if hasattr(f, "_run"):
        if check:
            _check_first(f)
        counts: dict[str, int] = f._run(shots, seed, init)
        return Result(shots, counts.copy)
    trace = trace_of(f)
    initial, random = initial_of(init, trace), simulate.generator(seed)
    if check:
        _check_first(trace)
    pieces = simulate.sample(trace, initial, shots, random)
    return Result(shots, lambda: counts_of(pieces))


def distribution(f: object, init: object = None, *, tolerance: float = 1e-12) -> dict[str, float]:
    """The exact chance of each key that `run` can give.

    The chances that are left out, of late rounds of loops and of the rarest keys, add up to less
    than `tolerance`.

    >>> from qtypes import H
    >>> distribution(H)
    {'0': 0.5, '1': 0.5}
    """
    if not isinstance(tolerance, numbers.Real) or not 0 <= tolerance < 1:
        raise UsageError(f"`tolerance` must be a number from 0 up to 1, not {tolerance!r}")
    trace = trace_of(f)
    return simulate.exact_distribution(trace, initial_of(init, trace), float(tolerance))


def statevector(
    f: object, init: object = None, seed: int | np.random.Generator | None = None
) -> NDArray[np.complex128]:
    """The state of the outputs after one run, with qubit 0 the most significant.

    `seed` picks the outcomes of measurements. A qubit that is reset or discarded while it is
    entangled counts as measured.

    >>> from qtypes import CNOT
    >>> statevector(CNOT, init="|10>").real
    array([0., 0., 0., 1.])
    """
    trace = trace_of(f)
    return simulate.final_state(trace, initial_of(init, trace), simulate.generator(seed))


def unitary(f: object) -> NDArray[np.complex128]:
    """The matrix of a program that doesn't measure, with qubit 0 the most significant.

    >>> from qtypes import X
    >>> unitary(X).real
    array([[0., 1.],
           [1., 0.]])
    """
    return simulate.whole_unitary(trace_of(f))


def _check_first(subject: object) -> None:
    verdict = checking.check(subject)
    if verdict.status == "refuted":
        raise QuantumTypeError(diagnostics_of(verdict)[0])
    if verdict.status == "unknown":
        warnings.warn(str(verdict), QtypesWarning, stacklevel=3)
