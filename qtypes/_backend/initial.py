"""The one input state that `init` names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from qtypes._ir import gates
from qtypes._ir.formula import Eigen, Precondition
from qtypes._ir.gates import Gate
from qtypes._ir.steps import Matrix
from qtypes._ir.trace import Apply, Assign, Op, Trace
from qtypes._math import bits
from qtypes._math.kernel import pauli_times
from qtypes._math.pauli import EIGENVALUE_TOLERANCE, Pauli, mask_of, ones, summands
from qtypes._math.pauli_groups import Stabilizers, connected
from qtypes._math.pure_states import Reflection
from qtypes._math.sat import satisfy
from qtypes._support.budget import Budget
from qtypes._support.diagnostic import plural, shorten
from qtypes._support.errors import UsageError
from qtypes._types.any_states import plain_input
from qtypes._types.parser import parse_state
from qtypes._types.plain_arrows import introduced
from qtypes._types.recognition import is_type
from qtypes._types.register_facts import Side
from qtypes._types.resolve import TooHard, Variables, input_view, resolve_input
from qtypes._types.syntax import State

_NORM_TOLERANCE = 1e-6
_WIDEST_SUM = 10


@dataclass
class Initial:
    """Arrays on some wires, the first most significant, and then operations that go first."""

    arrays: list[tuple[Sequence[int], Matrix]] = field(default_factory=list)
    ops: list[Op] = field(default_factory=list)


def initial_of(init: object, trace: Trace) -> Initial:
    if init is None:
        return Initial()
    return _from_state(parse_state(str(init)), trace) if is_type(init) else _from_array(init, trace)


def _from_array(init: object, trace: Trace) -> Initial:
    width = len(trace.inputs)
    try:
        array = np.array(init, dtype=np.complex128)
    except (TypeError, ValueError):
        raise UsageError(
            f"`init` must be a state type or an array of amplitudes, not {shorten(repr(init), 60)}",
            help='for example, init="|01+>" or init=[0.6, 0.8]',
        ) from None
    size = 1 << width
    if array.shape not in ((size,), (size, 1), (2,) * width):
        raise UsageError(
            f"`{trace.name}` takes {plural(width, 'qubit')}, so `init` needs "
            f"{size if width < 30 else f'2^{width}'} amplitudes, but it has shape {array.shape}",
            help='a basis state is easier as a type, such as init="|0110>"',
        )
    norm = float(np.linalg.norm(array.reshape(-1)))
    if not abs(norm - 1) <= _NORM_TOLERANCE:
        raise UsageError(
            f"`init` has norm {norm:.6g}, and a state has norm 1",
            help="divide it by numpy.linalg.norm(init)" if 0 < norm < np.inf else "",
        )
    return Initial([(trace.inputs, array.reshape(-1) / norm)] if width else [])


def _from_state(state: State, trace: Trace) -> Initial:
    budget, variables = Budget(), Variables(len(trace.bit_names))
    try:
        view = input_view(trace)
        state = plain_input(state, Side(view, budget, introduced(state)))
        start = resolve_input(state, view, variables, budget).relaxed
    except TooHard as reason:
        raise UsageError(f"`init` is too hard to solve: {reason}", help="pass an array") from None
    values = _only_values(start, trace, budget)
    parameters = tuple(number for number in trace.bit_inputs if values.get(number))
    initial = Initial(ops=[Assign(parameters, (bits.ONE,) * len(parameters), trace.site)])
    masks = [mask for mask, _ in connected(eigen.operator.support for eigen in start.eigens)]
    mask_at = {wire: mask for mask in masks for wire in ones(mask)}
    _refuse_open(mask_of(wire for wire in trace.inputs if wire not in mask_at), trace)
    parts: dict[int, list[Eigen]] = {}
    for eigen in filter(lambda eigen: eigen.operator.support, start.eigens):
        sign = bits.evaluate(eigen.sign, lambda number: values.get(number, False), True)
        mask = mask_at[eigen.operator.support.bit_length() - 1]
        parts.setdefault(mask, []).append(Eigen(eigen.operator, bits.constant(sign)))
    for mask, eigens in parts.items():
        paulis = [(e.operator, e.sign) for e in eigens if isinstance(e.operator, Pauli)]
        if len(paulis) == mask.bit_count():
            initial.ops += [Apply(*each, trace.site) for each in _preparation(paulis, budget)]
        elif len(paulis) == len(eigens):
            _refuse_open(mask, trace)
        else:
            initial.arrays.append((list(ones(mask)), _eigenvector(eigens, mask, trace)))
    return initial


def _refuse_open(mask: int, trace: Trace) -> None:
    if mask:
        names = shorten(", ".join(trace.qubit_names[wire] for wire in ones(mask)), 60)
        raise UsageError(
            f"`init` must fix one state, but it allows several for {names}",
            help="add `Z[...]` to start the qubits that it doesn't mention in |0>, "
            "and use no variables and no `+-`",
        )


def _only_values(start: Precondition, trace: Trace, budget: Budget) -> dict[int, bool]:
    """Values of the variables, which must decide every sign. A `Bit` parameter left open is 0."""
    admits = start.admits
    for number in trace.bit_inputs:
        if satisfy(admits & ~bits.bit(number), budget) is not None:
            admits &= ~bits.bit(number)
    values = dict(satisfy(admits, budget) or {})
    for eigen in start.eigens:
        sign = bits.evaluate(eigen.sign, lambda number: values.get(number, False), True)
        differs = eigen.sign ^ bits.constant(sign)
        if differs.terms and satisfy(admits & differs, budget) is not None:
            _refuse_open(eigen.operator.support, trace)
    return values


def _preparation(
    paulis: Sequence[tuple[Pauli, bits.BitExpr]], budget: Budget
) -> Iterator[tuple[Gate, tuple[int, ...]]]:
    """Prepares a stabilizer state: a basis state in it, then 1 + P for each non-diagonal P."""
    group = Stabilizers()
    for pauli, sign in paulis:
        group.add(pauli, sign)
    rows = {pauli: group.sign_of(pauli) == bits.ONE for pauli in group.reduced_paulis(budget)}
    basis = mask_of(
        pauli.z.bit_length() - 1 for pauli, minus in rows.items() if minus and not pauli.x
    )
    pivots = {pauli.x.bit_length() - 1: pauli for pauli in rows if pauli.x}
    for pivot, pauli in pivots.items():
        basis ^= pauli.x if basis >> pivot & 1 else 0
    yield from ((gates.X, (wire,)) for wire in ones(basis))
    for pivot, pauli in pivots.items():
        yield gates.H, (pivot,)
        if rows[pauli]:
            yield gates.Z, (pivot,)
        for wire, letter in pauli.letters():
            if wire != pivot:
                yield gates.PAULI_GATES[letter].controlled(), (pivot, wire)
            elif letter == "Y":
                yield gates.S, (pivot,)


def _eigenvector(eigens: Sequence[Eigen], mask: int, trace: Trace) -> Matrix:
    wires = list(ones(mask))
    if len(eigens) == 1 and isinstance(eigens[0].operator, Reflection):
        return eigens[0].operator.vector(wires)
    if len(wires) > _WIDEST_SUM:
        raise UsageError(
            f"a sum in `init` ties {len(wires)} qubits together, and {_WIDEST_SUM} is the most",
            help="pass an array, or prepare the state with gates",
        )
    basis = np.eye(2 ** len(wires), dtype=np.complex128)
    for eigen in eigens:
        image = basis if eigen.sign.constant else -basis
        for coefficient, pauli in summands(eigen.operator):
            letters = [(wires.index(wire), letter) for wire, letter in pauli.letters()]
            term = pauli_times(letters, basis.reshape(*[2] * len(wires), basis.shape[1]))
            image = image + coefficient * term.reshape(basis.shape)
        _, sizes, rows = np.linalg.svd(image, full_matrices=False)
        basis = basis @ rows[sizes <= EIGENVALUE_TOLERANCE].conj().T
    _refuse_open(0 if basis.shape[1] == 1 else mask, trace)
    first = basis[np.argmax(np.abs(basis) > _NORM_TOLERANCE), 0]
    vector: Matrix = basis[:, 0] * abs(first) / first
    return vector
