"""Teleportation, proved for every message and every pair of outcomes."""

from qtypes import CNOT, H, Qbit, X, Z, check, discard, infer, measure, new, quantum


@quantum("Z, Z -> XX & ZZ")
def bell(a: Qbit, b: Qbit) -> None:
    H(a)
    CNOT(a, b)


@quantum("|psi> -> |psi>")
def teleport(msg: Qbit) -> Qbit:
    a, b = new(2)
    bell(a, b)
    CNOT(msg, a)
    H(msg)
    if measure(a):
        X(b)
    if measure(msg):
        Z(b)
    discard(msg, a)
    return b


if __name__ == "__main__":
    verdict = check(teleport)
    assert verdict, verdict
    print(verdict)
    print("inferred:", infer(teleport))
