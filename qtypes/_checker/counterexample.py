"""A prover's witness in the user's words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from qtypes._checker.state_text import meet_text, state_text
from qtypes._checker.wording import listed, qubit_list
from qtypes._engine.goal import Refutation, Witness
from qtypes._engine.witnesses import input_paulis, input_vector
from qtypes._ir.formula import Eigen, Read, Split, group_of
from qtypes._ir.trace import Trace, Value, bits_in, wires_in
from qtypes._math.bits import ZERO, Product, evaluate
from qtypes._math.partition import Partition
from qtypes._math.pauli import Operator, Pauli, PauliSum, mask_of, ones
from qtypes._support.diagnostic import shorten

if TYPE_CHECKING:
    from qtypes._ir.steps import Matrix

_LONGEST_KET = 32
_AMPLITUDES_SHOWN = 4
_PAULIS_SHOWN = 5
_WIDEST_ARRAY = 24

_Eigens = Sequence[tuple[Operator, bool]]


def number_in(value: Value, bits: Mapping[int, bool]) -> int:
    """What a bit, or a register of them, holds in the run."""
    memo: dict[Product, int] = {}
    values = (evaluate(expr, lambda bit: int(bits.get(bit, 0)), 1, memo) for expr in bits_in(value))
    return sum(each << place for place, each in enumerate(values))


def bit_arguments(trace: Trace, witness: Witness) -> dict[str, int]:
    parameters = trace.parameters.items()
    return {name: number_in(value, witness.bits) for name, value in parameters if bits_in(value)}


def input_phrases(trace: Trace, witness: Witness) -> list[str]:
    """Such as `a = |0>`, `r = |01+>` and `(b, c) = XX & ZZ`."""
    kets = dict.fromkeys(trace.inputs, "0")
    others = []
    for wires, eigens in tied(witness.paulis):
        ket = _ket_of(wires, eigens)
        kets.update(dict.fromkeys(wires, ket))
        others += [] if ket else [_phrase(trace, wires, eigens)]
    for wires, vector in witness.vectors:
        kets.update(dict.fromkeys(wires, ""))
        others.append(f"{subject_of(trace, wires)} = {amplitudes_text(vector, len(wires))}")
    phrases: list[str] = []
    for name, value in trace.parameters.items():
        if name.isidentifier():
            phrases += _register(trace, name, wires_in(value), kets)
    return [*phrases, *others]


def state_phrases(trace: Trace, eigens: _Eigens) -> list[str]:
    return [_phrase(trace, wires, own) for wires, own in tied(eigens)]


def as_init(trace: Trace, witness: Witness) -> Any:
    """A state type for a stabilizer input, else an array; None if that would be too large."""
    paulis = input_paulis(trace.inputs, witness)
    if witness.vectors:
        is_small = len(trace.inputs) <= _WIDEST_ARRAY
        return input_vector(trace.inputs, witness) if is_small else None
    parts = _partition(paulis).groups(trace.inputs)
    qubits = state_text(trace.inputs, parts, [(pauli, str(int(sign))) for pauli, sign in paulis])
    numbers = bit_arguments(trace, witness).items()
    facts = (f"[{name} == {number}]" for name, number in numbers if name.isidentifier() and number)
    return " & ".join(filter(None, (qubits, *facts))) or None


def _register(trace: Trace, name: str, wires: Sequence[int], kets: dict[int, str]) -> Iterator[str]:
    characters = [kets.get(wire, "") for wire in wires]
    if all(characters) and len(wires) <= _LONGEST_KET:
        yield from [f"{name} = |{''.join(characters)}>"] if wires else ()
        return
    alike: dict[str, list[str]] = {}
    for wire, character in zip(wires, characters):
        alike.setdefault(character, []).append(trace.qubit_names[wire])
    commonest = max(alike, key=lambda character: len(alike[character]))
    for character, names in alike.items():
        if character and (character != commonest or len(names) < 3):
            yield f"{listed(names)} = |{character}>"
    if commonest and len(alike[commonest]) >= 3:
        yield f"{'the rest of' if len(alike) > 1 else 'all of'} {name} = |{commonest}>"


def _partition(eigens: _Eigens) -> Partition:
    partition = Partition()
    for operator, _ in eigens:
        partition.join(ones(operator.support))
    return partition


def tied(eigens: _Eigens) -> list[tuple[Sequence[int], _Eigens]]:
    """The operators, in groups that share no wire."""
    partition = _partition(eigens)
    groups: dict[int, list[tuple[Operator, bool]]] = {}
    for eigen in eigens:
        groups.setdefault(partition.find(eigen[0].support.bit_length() - 1), []).append(eigen)
    wires = sorted({wire for operator, _ in eigens for wire in ones(operator.support)})
    return [(part, groups[partition.find(part[0])]) for part in partition.groups(wires)]


def _ket_of(wires: Sequence[int], eigens: _Eigens) -> str:
    operator, negative = eigens[0]
    if len(wires) > 1 or not isinstance(operator, Pauli) or operator.x & operator.z:
        return ""
    return ("+-" if operator.x else "01")[negative]


def _phrase(trace: Trace, wires: Sequence[int], eigens: _Eigens) -> str:
    ket = _ket_of(wires, eigens)
    if len(eigens) > _PAULIS_SHOWN:
        return f"{subject_of(trace, wires)} = an entangled state"
    signed = [(_rounded(each), str(int(negative))) for each, negative in eigens]
    return (
        f"{subject_of(trace, wires)} = {f'|{ket}>' if ket else shorten(meet_text(wires, signed))}"
    )


def _rounded(operator: Operator) -> Operator:
    """Three digits for each coefficient, unless they are all alike, as in (X + Y)/sqrt(2)."""
    if isinstance(operator, Pauli) or len({f"{abs(value):.9f}" for value, _ in operator.terms}) < 2:
        return operator
    return PauliSum(tuple((float(f"{value:.3g}"), pauli) for value, pauli in operator.terms))


def subject_of(trace: Trace, wires: Sequence[int]) -> str:
    names = qubit_list(trace, wires)
    return f"({names})" if ", " in names else names


def amplitudes_text(vector: Matrix, width: int) -> str:
    import numpy as np

    flat = vector.ravel()
    present = np.flatnonzero(abs(flat) > 5e-4)
    terms = []
    for index in present[:_AMPLITUDES_SHOWN]:
        value = complex(flat[index] * abs(flat[present[0]]) / flat[present[0]])
        text = f"{value.real:.3g}" if abs(value.imag) < 5e-4 else f"({value:.3f})"
        terms.append(f"{'' if text == '1' else text}|{index:0{width}b}>")
    terms += ["..."] * (len(present) != len(terms) or not terms)
    return " + ".join(terms).replace("+ -", "- ")


def evidence(refutation: Refutation) -> list[tuple[Operator, bool]]:
    """What shows the broken atom to be false. A prover may tell of other qubits, or too little."""
    broken, parts = refutation.broken, tied(refutation.instead)
    if isinstance(broken, Split):
        masks = list(map(mask_of, broken.groups))
        return [
            eigen
            for wires, eigens in parts
            if sum(bool(mask & mask_of(wires)) for mask in masks) > 1
            for eigen in eigens
        ]
    if not isinstance(broken, (Eigen, Read)):
        return []
    support = broken.operator.support
    parts = [(wires, eigens) for wires, eigens in parts if mask_of(wires) & support]
    found = [eigen for _, eigens in parts for eigen in eigens]
    pinned = mask_of(wire for wires, eigens in parts if len(eigens) >= len(wires) for wire in wires)
    return found if not support & ~pinned or _decide(found, broken.operator) else []


def _decide(eigens: Sequence[tuple[Operator, bool]], operator: Operator) -> bool:
    """Whether they give the operator its sign, or leave it none."""
    if operator in dict(eigens) or not isinstance(operator, Pauli):
        return operator in dict(eigens)
    group = group_of(Eigen(each, ZERO) for each, _ in eigens)
    return not group.commutes(operator) or group.sign_of(operator) is not None
