"""A round of the rotated surface code at any distance, and a wrong order of its CNOTs."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from qtypes import CNOT, Bit, H, Qbit, check, discard, ensure, measure, new, quantum

# The corner that each kind of check touches at each of the four steps.
Order = Mapping[str, tuple[str, ...]]

GOOD_ORDER = {"X": ("NW", "NE", "SW", "SE"), "Z": ("NW", "SW", "NE", "SE")}
# Here two neighbours reach their shared qubits in opposite orders, and so become entangled.
BAD_ORDER = {"X": ("NW", "NE", "SW", "SE"), "Z": ("NW", "SW", "SE", "NE")}


class Plaquette(NamedTuple):
    letter: str
    corners: Mapping[str, int]  # the data qubit at each corner that has one

    @property
    def pauli(self) -> str:
        return "*".join(f"{self.letter}{index}" for index in self.corners.values())


def plaquettes(distance: int) -> Iterator[Plaquette]:
    for row in range(-1, distance):
        for column in range(-1, distance):
            letter = "XZ"[(row + column) % 2]
            corners = {
                "NS"[down] + "WE"[right]: (row + down) * distance + column + right
                for down in (0, 1)
                for right in (0, 1)
                if 0 <= row + down < distance and 0 <= column + right < distance
            }
            edge = "X" if row in (-1, distance - 1) else "Z"
            if len(corners) == 4 or (len(corners) == 2 and letter == edge):
                yield Plaquette(letter, corners)


@quantum
def entangle(data: list[Qbit], probes: list[Qbit], distance: int, order: Order) -> None:
    checks = list(zip(probes, plaquettes(distance)))
    x_probes = [probe for probe, (letter, _) in checks if letter == "X"]
    H(x_probes)
    for step in range(4):
        for probe, (letter, corners) in checks:
            if (index := corners.get(order[letter][step])) is not None:
                CNOT(*((probe, data[index]) if letter == "X" else (data[index], probe)))
    H(x_probes)


@quantum
def surface_round(data: list[Qbit], distance: int, order: Order) -> list[Bit]:
    probes = new(distance**2 - 1)
    entangle(data, probes, distance, order)
    syndrome = measure(probes)
    discard(*probes)
    return syndrome


def code_space(distance: int, signs: bool = False) -> str:
    paulis = [each.pauli for each in plaquettes(distance)]
    return " & ".join(f"(-1)^s{i} {pauli}" if signs else pauli for i, pauli in enumerate(paulis))


def round_type(distance: int) -> str:
    """It reports each stabilizer's sign, keeps it, and keeps both logical operators."""
    signed = code_space(distance, signs=True)
    read = " & ".join(f"[out[{i}] == s{i}]" for i in range(distance**2 - 1))
    column = "*".join(f"X{i * distance}" for i in range(distance))
    row = "*".join(f"Z{i}" for i in range(distance))
    logical = "; ".join(f"(-1)^s {pauli} -> (-1)^s {pauli}" for pauli in (column, row))
    return f"{signed} -> {read} & {signed}; {logical}"


@quantum(requires=code_space(3))
def quiet_round(data: list[Qbit], order: Order) -> None:
    probes = new(8)
    entangle(data, probes, 3, order)
    ensure("|00000000>", *probes)


if __name__ == "__main__":
    for distance in (3, 11):
        good = surface_round.bind(data=distance**2, distance=distance, order=GOOD_ORDER)
        assert check(good, round_type(distance))
    assert check(quiet_round.bind(data=9, order=GOOD_ORDER))
    verdict = check(quiet_round.bind(data=9, order=BAD_ORDER))
    assert verdict.status == "refuted"
    print(verdict)
