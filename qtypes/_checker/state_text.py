"""Writes a product of parts, each with its signed operators, as a state type."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from qtypes._math.pauli import Operator, Pauli, ones
from qtypes._types.printer import show_operator

EITHER = "+-"
POSITIONAL_WIDTH = 16
_DENSE_PART = 8

# A sign is "0", "1", EITHER, or the text of an expression.
Signed = tuple[Operator, str]
# The positions of each part, by number; pinned qubits that are alike go under one letter and sign.
_Factors = dict[tuple[str, str] | int, list[int]]


@dataclass(frozen=True)
class InferredState:
    text: str
    parts: Sequence[tuple[int, ...]]
    eigens: Sequence[Signed]
    lost: Collection[int]  # the wires about which more may be true
    kets: Mapping[tuple[int, ...], str]  # for the parts that are written as a sum of kets

    def of(self, wire: int) -> str:
        """The type of the part that has this wire, by position in that part."""
        part = next(part for part in self.parts if wire in part)
        own = [eigen for eigen in self.eigens if eigen[0].support.bit_length() - 1 in part]
        is_lost = wire in self.lost and len(own) < len(part)
        return self.kets.get(part) or _marked(meet_text(part, own), bool(own), is_lost)


def state_text(
    wires: Sequence[int],
    parts: Sequence[tuple[int, ...]],
    eigens: Iterable[Signed],
    lost: Collection[int] = (),
    kets: Mapping[tuple[int, ...], str] | None = None,
    twins: Mapping[int, Sequence[int]] | None = None,
) -> str:
    """By position where that is short and the parts are in order, and by number otherwise.

    The `twins` of a wire are in no part: what is said of it is said of them.
    """
    part_of = {wire: number for number, part in enumerate(parts) for wire in part}
    held: list[list[Signed]] = [[] for _ in parts]
    for eigen in eigens:
        held[part_of[eigen[0].support.bit_length() - 1]].append(eigen)
    sums = [(kets or {}).get(part) for part in parts]
    is_lost = [len(own) < len(part) and part[0] in lost for part, own in zip(parts, held)]
    if len(wires) <= POSITIONAL_WIDTH and [w for part in parts for w in part] == list(wires):
        # Two of `?` would leave open which qubits each covers.
        blanks = sum(gone and not (own or ket) for own, gone, ket in zip(held, is_lost, sums))
        return ", ".join(
            ket or _marked(meet_text(part, own), bool(own) or blanks > 1, gone)
            for part, own, gone, ket in zip(parts, held, is_lost, sums)
        )
    position = {wire: index for index, wire in enumerate(wires)}
    factors: _Factors = {}
    for number, (part, own) in enumerate(zip(parts, held)):
        is_pinned = len(part) == len(own) == 1 and isinstance(own[0][0], Pauli)
        key = (show_operator(own[0][0], part), own[0][1]) if is_pinned else number
        places = factors.setdefault(key, [])
        places += (position[wire] for wire in part)
        if twins:
            places += (position[w] for wire in part for w in twins.get(wire, ()) if w in position)
    texts = []
    for key, places in _with_registers(factors).items():
        is_whole = isinstance(key, int) and len(places) == len(parts[key])
        if twins and not is_whole and not (isinstance(key, tuple) and not key[0]):
            places.sort()
        if isinstance(key, tuple) and not key[0]:
            texts.append(f"|{key[1]}>{place_text(places)}")
        elif isinstance(key, tuple):
            texts.append(signed_text(*key, is_ket=len(places) == 1) + place_text(places))
        elif sums[key]:
            texts.append(f"({sums[key]}){place_text(places)}")
        elif not held[key]:
            texts.append(("?" if is_lost[key] else "I") + place_text(places))
        elif is_whole and len(places) <= _DENSE_PART:
            text = _marked(meet_text(parts[key], held[key]), True, is_lost[key])
            texts.append(f"({text}){place_text(places)}")
        else:
            mark = f" & ?{place_text(places)}" if is_lost[key] else ""
            texts.append(_sparse_meet(places, held[key], position) + mark)
    return ", ".join(texts)


def with_mark(text: str) -> str:
    """Adds that more may be true."""
    return text if text.endswith("?") else f"{text} & ?"


def _marked(text: str, is_needed: bool, is_lost: bool) -> str:
    return text if not is_lost else f"{text} & ?" if is_needed else "?"


def _with_registers(factors: _Factors) -> _Factors:
    """Qubits that hold `x[0]`, `x[1]` and so on become one factor, with the key ("", "x")."""
    joined: _Factors = {}
    for key, places in factors.items():
        name = key[1].partition("[")[0] if isinstance(key, tuple) else ""
        is_next = key == ("Z", f"{name}[{len(joined.get(('', name), ()))}]") and len(places) == 1
        if is_next and name.isidentifier() and ("Z", f"{name}[1]") in factors:
            joined.setdefault(("", name), []).extend(places)
        else:
            joined[key] = places
    return joined


def meet_text(wires: Sequence[int], eigens: Sequence[Signed]) -> str:
    atoms = [signed_text(show_operator(operator, wires), sign) for operator, sign in eigens]
    return " & ".join(atoms) or "I" * len(wires)


def signed_text(operator: str, sign: str, is_ket: bool = True) -> str:
    if sign == "0":
        return operator
    if " " in operator and not operator.startswith("("):
        operator = f"({operator})"
    if sign in ("1", EITHER):
        return ("-" if sign == "1" else EITHER) + operator
    if operator == "Z" and is_ket:
        return f"|{sign}>"
    return f"(-1)^{sign if sign.isidentifier() else f'({sign})'} {operator}"


def _sparse_meet(places: Sequence[int], eigens: Sequence[Signed], position: dict[int, int]) -> str:
    atoms, unmentioned = [], set(places)
    for operator, sign in eigens:
        own = sorted(ones(operator.support), key=position.__getitem__)
        text = signed_text(show_operator(operator, own), sign, is_ket=False)
        place = place_text([position[wire] for wire in own])
        atoms.append(text + place if isinstance(operator, Pauli) else f"({text}){place}")
        unmentioned.difference_update(position[wire] for wire in own)
    if unmentioned:
        atoms.append("I" + place_text(sorted(unmentioned)))
    return " & ".join(atoms)


def place_text(positions: Sequence[int]) -> str:
    items: list[str] = []
    for _, pairs in groupby(enumerate(positions), lambda pair: pair[1] - pair[0]):
        run = [position for _, position in pairs]
        items += [f"{run[0]}:{run[-1] + 1}"] if len(run) > 3 else map(str, run)
    return f"[{', '.join(items)}]"
