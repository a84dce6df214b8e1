"""Teleportation with a correction missing. Every test on |0> and |1> passes; the type does not."""

from qtypes import CNOT, H, Qbit, X, check, discard, measure, new, quantum


@quantum("|psi> -> |psi>")
def teleport(msg: Qbit) -> Qbit:
    a, b = new(2)
    CNOT(H(a), b)
    CNOT(msg, a)
    H(msg)
    if measure(a):
        X(b)
    measure(msg)
    discard(msg, a)
    return b


if __name__ == "__main__":
    assert check(teleport, "|s> -> |s>")
    verdict = check(teleport)
    assert verdict.status == "refuted"
    print(verdict)
