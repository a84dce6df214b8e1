"""On the Steane code H, S and CNOT act qubit by qubit, and T does not."""

from qtypes import CNOT, H, Qbit, Sdg, T, check, parse, quantum

HAMMING = ("IXXXXII", "XIXXIXI", "XXIXIIX")
STEANE = parse(" & ".join(pauli + " & " + pauli.replace("X", "Z") for pauli in HAMMING))
# Y is iXZ, so on seven qubits the logical Y gains a sign.
LOGICAL = {"X": "XXXXXXX", "Y": "-YYYYYYY", "Z": "ZZZZZZZ"}


def acts_as(**images: str) -> str:
    """The type of a logical gate that takes each of these Paulis, of either sign, to its image."""
    return "; ".join(
        f"{STEANE} & (-1)^s ({LOGICAL[before]}) -> {STEANE} & (-1)^s ({LOGICAL[after]})"
        for before, after in images.items()
    )


@quantum(acts_as(X="Z", Z="X"))
def logical_h(q: list[Qbit]) -> None:
    H(q)


@quantum(acts_as(X="Y", Z="Z"))
def logical_s(q: list[Qbit]) -> None:
    Sdg(q)


BLOCKS = f"{STEANE}[a] & {STEANE}[b]"


@quantum(
    f"{BLOCKS} & (-1)^s XXXXXXX[a] -> {BLOCKS} & (-1)^s {'X' * 14}",
    f"{BLOCKS} & (-1)^s XXXXXXX[b] -> {BLOCKS} & (-1)^s XXXXXXX[b]",
    f"{BLOCKS} & (-1)^s ZZZZZZZ[a] -> {BLOCKS} & (-1)^s ZZZZZZZ[a]",
    f"{BLOCKS} & (-1)^s ZZZZZZZ[b] -> {BLOCKS} & (-1)^s {'Z' * 14}",
)
def logical_cnot(a: list[Qbit], b: list[Qbit]) -> None:
    for control, target in zip(a, b):
        CNOT(control, target)


@quantum
def transversal_t(q: list[Qbit]) -> None:
    T(q)


if __name__ == "__main__":
    assert check(logical_h.bind(q=7))
    assert check(logical_s.bind(q=7))
    assert check(logical_cnot.bind(a=7, b=7))
    # It is no logical gate at all: it leaves the code space.
    verdict = check(transversal_t.bind(q=7), f"{STEANE} -> {STEANE}")
    assert verdict.status == "refuted"
    print(verdict)
