"""The 5-qubit, Steane and Shor codes, each proved to correct every one-qubit Pauli error."""

from collections.abc import Callable
from dataclasses import dataclass

from qtypes import CNOT, CZ, Bit, H, Qbit, X, Z, check, discard, measure, new, quantum, when


@dataclass(frozen=True)
class Code:
    stabilizers: tuple[str, ...]
    logical_x: str
    logical_z: str
    encoder: Callable[[list[Qbit]], None]  # from the data on q[0], with |0> on the others

    @property
    def size(self) -> int:
        return len(self.logical_x)

    @property
    def space(self) -> str:
        return " & ".join(self.stabilizers)


def encode_five(q: list[Qbit]) -> None:
    for other in q[1:]:
        CNOT(q[0], other)
    H(q)
    for index in range(5):
        CZ(q[index - 1], q[index])


def encode_steane(q: list[Qbit]) -> None:
    CNOT(q[0], q[1])
    CNOT(q[0], q[2])
    for pivot, others in ((4, (1, 2, 3)), (5, (0, 2, 3)), (6, (0, 1, 3))):
        H(q[pivot])
        for other in others:
            CNOT(q[pivot], q[other])


def encode_shor(q: list[Qbit]) -> None:
    CNOT(q[0], q[3])
    CNOT(q[0], q[6])
    for first in (0, 3, 6):
        H(q[first])
        CNOT(q[first], q[first + 1])
        CNOT(q[first], q[first + 2])


HAMMING = ("IXXXXII", "XIXXIXI", "XXIXIIX")
PAIRS = tuple(("I" * first + "ZZ").ljust(9, "I") for first in (0, 1, 3, 4, 6, 7))

FIVE = Code(("XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"), "ZZZZZ", "XZIIZ", encode_five)
STEANE = Code((*HAMMING, *(w.replace("X", "Z") for w in HAMMING)), "X" * 7, "Z" * 7, encode_steane)
SHOR = Code((*PAIRS, "XXXXXXIII", "IIIXXXXXX"), "Z" * 9, "X" * 9, encode_shor)


@quantum
def encode(q: list[Qbit], code: Code) -> None:
    code.encoder(q)


@quantum
def extract(q: list[Qbit], code: Code) -> list[Bit]:
    """Measures each stabilizer through a qubit of its own."""
    probes = H(new(len(code.stabilizers)))
    for probe, pauli in zip(probes, code.stabilizers):
        for letter, qubit in zip(pauli, q):
            if letter != "I":
                (CNOT if letter == "X" else CZ)(probe, qubit)
    syndrome = measure(H(probes))
    discard(*probes)
    return syndrome


def syndrome_of(code: Code, error: str, index: int) -> int:
    clashes = [pauli[index] not in ("I", error) for pauli in code.stabilizers]
    return sum(clash << place for place, clash in enumerate(clashes))


@quantum
def survive(q: list[Qbit], xs: list[Bit], zs: list[Bit], code: Code) -> None:
    """Suffers the error that `xs` and `zs` spell, and recovers from it."""
    for qubit, x, z in zip(q, xs, zs):
        with when(x):
            X(qubit)
        with when(z):
            Z(qubit)
    syndrome = extract(q, code)
    # Errors that share a syndrome differ by a stabilizer, so one correction serves them all.
    cures = {syndrome_of(code, e, i): (e, q[i]) for e in "XYZ" for i in range(code.size)}
    for value, (error, qubit) in cures.items():
        with when(syndrome == value):
            if error != "Z":
                X(qubit)
            if error != "X":
                Z(qubit)


AT_MOST_ONE_QUBIT = "[(xs | zs) & ((xs | zs) - 1) == 0]"


def encoder_type(code: Code) -> str:
    flows = (("X", code.logical_x), ("Z", code.logical_z))
    return "; ".join(f"(-1)^s {p}0 & Z[...] -> {code.space} & (-1)^s {pauli}" for p, pauli in flows)


def extraction_type(code: Code) -> str:
    signed = " & ".join(f"(-1)^s{i} {pauli}" for i, pauli in enumerate(code.stabilizers))
    read = " & ".join(f"[out[{i}] == s{i}]" for i in range(len(code.stabilizers)))
    return f"{signed} -> {signed} & {read}"


def recovery_type(code: Code, errors: str) -> str:
    """Keeping both logical operators is keeping every encoded state."""
    states = [f"{code.space} & (-1)^s {pauli}" for pauli in (code.logical_x, code.logical_z)]
    return "; ".join(f"{state} & {errors} -> {state}" for state in states)


if __name__ == "__main__":
    for code in (FIVE, STEANE, SHOR):
        n = code.size
        assert check(encode.bind(q=n, code=code), encoder_type(code))
        assert check(extract.bind(q=n, code=code), extraction_type(code))
        recovery = survive.bind(q=n, xs=n, zs=n, code=code)
        assert check(recovery, recovery_type(code, AT_MOST_ONE_QUBIT))
        # A code of distance 3 cannot survive every error on two qubits.
        verdict = check(recovery, recovery_type(code, "[xs < 4 and zs < 4]"))
        assert verdict.status == "refuted"
    print(verdict)
