"""Entangle two qubits, then three, then take the three apart again."""

from qtypes import CNOT, H, Qbit, check, infer, measure, quantum


@quantum("Z, Z -> XX & ZZ")
def bell(a: Qbit, b: Qbit) -> None:
    H(a)
    CNOT(a, b)


@quantum("Z, Z, Z -> XXX & ZZI & IZZ")
def ghz(a: Qbit, b: Qbit, c: Qbit) -> None:
    bell(a, b)
    CNOT(b, c)


@quantum("Z, Z, Z -> Z, XX & ZZ")
def free_one(a: Qbit, b: Qbit, c: Qbit) -> None:
    """One more CNOT takes `a` out of the GHZ state, and leaves a Bell pair."""
    ghz(a, b, c)
    CNOT(b, a)


@quantum("Z, Z, Z -> Z, Z, X")
def free_all(a: Qbit, b: Qbit, c: Qbit) -> None:
    free_one(a, b, c)
    CNOT(c, b)


@quantum("Z, Z, Z -> |_m>, |_m>, |_m>")
def collapse(a: Qbit, b: Qbit, c: Qbit) -> None:
    """Measuring one qubit leaves all three in the same basis state."""
    ghz(a, b, c)
    measure(a)


if __name__ == "__main__":
    print("bell :", infer(bell))
    for program in (ghz, free_one, free_all, collapse):
        verdict = check(program)
        assert verdict, verdict
        print(verdict)
        print("  parts:", infer(program, "Z, Z, Z").parts)
