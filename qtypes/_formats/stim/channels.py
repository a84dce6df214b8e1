"""The faults that Stim's noise channels allow."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cache

from qtypes._formats.stim.parser import StimInstruction
from qtypes._ir.structure import Noise, PauliError
from qtypes._math.pauli import Pauli, ones


def channel_errors(instruction: StimInstruction) -> tuple[PauliError, ...]:
    """Those with a rate. A single rate is shared by them all."""
    kind, rates = instruction.kind, instruction.arguments
    errors = _errors(kind.letters, kind.group, kind.effect == "herald")
    return tuple(itertools.compress(errors, rates if len(rates) > 1 else rates * len(errors)))


@cache
def _errors(letter: str, width: int, is_heralded: bool) -> list[PauliError]:
    strings = map("".join, itertools.product(letter or "IXYZ", repeat=width))
    return [PauliError(each, is_heralded) for each in strings if is_heralded or each.strip("I")]


@cache
def flip_alone(width: int) -> tuple[PauliError, ...]:
    """The fault of a noisy measurement of that many qubits."""
    return (PauliError("I" * width, flips=True),)


def chain_location(links: Sequence[tuple[StimInstruction, Pauli]]) -> list[Noise]:
    """A correlated error and its ELSEs exclude each other, so they are one location, or none."""
    possible, support = [], 0
    for link, pauli in links:
        if link.arguments[0] and pauli.support:
            possible.append((dict(pauli.letters()), link.site))
            support |= pauli.support
        if link.arguments[0] >= 1:
            break
    qubits = tuple(ones(support))
    errors = tuple(
        PauliError("".join(letters.get(qubit, "I") for qubit in qubits), site=site)
        for letters, site in possible
    )
    return [Noise(qubits, errors, links[0][0].site)] if errors else []
