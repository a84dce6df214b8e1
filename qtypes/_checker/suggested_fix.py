"""Looks for the Pauli corrections that would make a refuted claim hold."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Collection

from qtypes._engine.goal import Goal, Guarded, Refutation
from qtypes._engine.portfolio import decide
from qtypes._engine.slicing import only
from qtypes._ir import gates
from qtypes._ir.formula import Condition, Eigen
from qtypes._ir.trace import Apply
from qtypes._math.bits import BitExpr, support
from qtypes._math.pauli import Pauli, ones
from qtypes._math.pauli_groups import are_independent
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE
from qtypes._types.flows import signed_paulis

_MOST_CORRECTIONS = 4
_MOST_PAULIS = 200

_Corrections = dict[tuple[int, str], BitExpr]  # when to apply each letter to each wire


def corrections(
    goal: Goal, refutation: Refutation, known: Collection[int], budget: Budget
) -> _Corrections | None:
    """Gates, on conditions over the `known` bits, with which the claim is proved."""
    claim = refutation.claim
    atoms = claim.formula.atoms if isinstance(claim.formula, Condition) else ()
    paulis = [pauli for pauli, _ in signed_paulis(atoms)]
    goal = only(goal, [claim])
    found: _Corrections = {}
    while len(found) < _MOST_CORRECTIONS:
        broken = refutation.broken
        if (
            not isinstance(broken, Eigen)
            or refutation.sign is None
            or broken.operator not in paulis
        ):
            return None
        when = refutation.sign ^ broken.sign
        flip = _flipping_only(paulis[paulis.index(broken.operator)], paulis)
        if flip is None or not support(when) <= set(known) or found.keys() & flip.letters():
            return None
        found.update(dict.fromkeys(flip.letters(), when))
        added = [
            Guarded(condition, Apply(gates.PAULI_GATES[letter], (wire,), NOWHERE))
            for (wire, letter), condition in found.items()
        ]
        answer = decide(dataclasses.replace(goal, ops=[*goal.ops[:-1], *added, claim]), budget)
        if not isinstance(answer, Refutation):
            return None if answer else found
        refutation = answer
    return None


def _flipping_only(target: Pauli, paulis: list[Pauli]) -> Pauli | None:
    """A one-qubit Pauli that anticommutes with the target, and with few independent others."""
    others = list(itertools.compress(paulis, are_independent([target, *paulis])[1:]))
    wires = sorted(ones(target.support), reverse=True)
    singles = [Pauli.of(letter, [wire]) for letter in "XZY" for wire in wires]
    flips = [single for single in singles if not single.commutes(target)]
    if len(others) * len(flips) > _MOST_PAULIS**2:
        return None
    return min(flips, key=lambda flip: sum(not flip.commutes(w) for w in others), default=None)
