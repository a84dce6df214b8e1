"""A graph state, and a one-way computation that spends its entanglement."""

from itertools import pairwise
from math import pi

from qtypes import (
    CZ,
    RX,
    RZ,
    H,
    Qbit,
    X,
    Z,
    check,
    discard,
    equivalent,
    infer,
    measure,
    new,
    quantum,
    when,
)

Edges = tuple[tuple[int, int], ...]


def grid(rows: int, columns: int) -> Edges:
    across = [(q, q + 1) for q in range(rows * columns) if (q + 1) % columns]
    down = [(q, q + columns) for q in range((rows - 1) * columns)]
    return (*across, *down)


def graph_type(size: int, edges: Edges) -> str:
    """For each vertex, X there and Z on its neighbours."""
    paulis = [[f"X{vertex}"] for vertex in range(size)]
    for a, b in edges:
        paulis[a].append(f"Z{b}")
        paulis[b].append(f"Z{a}")
    return " & ".join("*".join(pauli) for pauli in paulis)


@quantum
def graph_state(q: list[Qbit], edges: Edges) -> None:
    H(q)
    for a, b in edges:
        CZ(q[a], q[b])


@quantum
def cut_rungs(top: list[Qbit], bottom: list[Qbit], count: int) -> None:
    """A cluster of two rows, with its first columns measured out."""
    graph_state([*top, *bottom], grid(2, len(top)))
    measure([*top[:count], *bottom[:count]])


@quantum
def one_way(data: Qbit, angles: tuple[float, ...]) -> Qbit:
    """Applies RZ(angle) and then H for each angle, by measuring along a line of qubits."""
    line = [data, *H(new(len(angles)))]
    for left, right in pairwise(line):
        CZ(left, right)
    x = z = False  # the Pauli error that the outcomes so far have left
    for qubit, angle in zip(line, angles):
        # That error decides the sign of the basis's angle.
        with when(x):
            X(qubit)
        RZ(angle, qubit)
        x, z = measure(qubit, pauli="X") ^ z, x
        discard(qubit)
    with when(x):
        X(line[-1])
    with when(z):
        Z(line[-1])
    return line[-1]


@quantum
def euler_rotation(data: Qbit, angles: tuple[float, ...]) -> None:
    for turn, angle in zip((RZ, RX, RZ, RX), angles):
        turn(angle, data)


if __name__ == "__main__":
    edges = grid(20, 20)
    assert check(graph_state.bind(q=400, edges=edges), graph_type(400, edges))

    states = [infer(cut_rungs.bind(top=5, bottom=5, count=count), "Z[...]") for count in range(6)]
    ebits = [state.ebits("top") for state in states]
    print("ebits between the rows, as columns are measured:", ebits)
    assert ebits == [5, 4, 3, 2, 1, 0]

    # Four measurements move the data along the line, whatever their outcomes.
    assert check(one_way.bind(angles=(0, 0, 0, 0)), "(-1)^s X -> (-1)^s X; |s> -> |s>")
    assert check(one_way.bind(angles=(pi / 4, 0)), "X -> (X + Y)/sqrt(2); |s> -> |s>")
    angles = (0.3, 1.1, -0.7, 0.2)
    assert equivalent(one_way.bind(angles=angles), euler_rotation.bind(angles=angles))
