"""A round of the rotated surface code at any distance, and a wrong order of its CNOTs."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from qtypes import CNOT, Bit, H, Qbit, check, discard, measure, new, quantum

# The corner that each kind of check touches at each of the four steps.
GOOD_ORDER = {"X": ("NW", "NE", "SW", "SE"), "Z": ("NW", "SW", "NE", "SE")}
# Here two neighbours reach their shared qubits in opposite orders, and so become entangled.
BAD_ORDER = {"X": ("NW", "NE", "SW", "SE"), "Z": ("NW", "SW", "SE", "NE")}


class Plaquette(NamedTuple):
    letter: str
    corners: Mapping[str, int]  # the data qubit at each corner that has one

    @property
    def word(self) -> str:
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
def surface_round(
    data: list[Qbit], distance: int, order: Mapping[str, tuple[str, ...]]
) -> list[Bit]:
    checks = list(plaquettes(distance))
    probes = new(len(checks))
    x_probes = [probe for probe, each in zip(probes, checks) if each.letter == "X"]
    H(x_probes)
    for step in range(4):
        for probe, (letter, corners) in zip(probes, checks):
            if (index := corners.get(order[letter][step])) is not None:
                CNOT(*((probe, data[index]) if letter == "X" else (data[index], probe)))
    H(x_probes)
    syndrome = measure(probes)
    discard(*probes)
    return syndrome


def round_type(distance: int) -> str:
    """It reports each stabilizer's sign, keeps it, and keeps both logical operators."""
    words = [each.word for each in plaquettes(distance)]
    signed = " & ".join(f"(-1)^s{i} {word}" for i, word in enumerate(words))
    read = " & ".join(f"[out[{i}] == s{i}]" for i in range(len(words)))
    column = "*".join(f"X{i * distance}" for i in range(distance))
    row = "*".join(f"Z{i}" for i in range(distance))
    return f"{signed} -> {read} & {signed}; (-1)^s {column} -> (-1)^s {column}; (-1)^s {row} -> (-1)^s {row}"


if __name__ == "__main__":
    for distance in (3, 11):
        good = surface_round.bind(data=distance**2, distance=distance, order=GOOD_ORDER)
        assert check(good, round_type(distance))
    verdict = check(surface_round.bind(data=9, distance=3, order=BAD_ORDER), round_type(3))
    assert verdict.status == "refuted"
    print(verdict)
