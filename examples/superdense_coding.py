"""Alice sends two bits to Bob by acting on her half of a Bell pair."""

from qtypes import CNOT, Bit, H, Qbit, X, Z, check, discard, measure, new, quantum, run, when


@quantum("XX & ZZ -> (-1)^first XX & (-1)^second ZZ")
def encode(first: Bit, second: Bit, alice: Qbit, bob: Qbit) -> None:
    with when(first):
        Z(alice)
    with when(second):
        X(alice)


@quantum("(-1)^s XX & (-1)^t ZZ -> [out[0] == s and out[1] == t]")
def decode(alice: Qbit, bob: Qbit) -> tuple[Bit, Bit]:
    CNOT(alice, bob)
    H(alice)
    bits = measure(alice), measure(bob)
    discard(alice, bob)
    return bits


@quantum("[out[0] == first and out[1] == second]")
def superdense(first: Bit, second: Bit) -> tuple[Bit, Bit]:
    alice, bob = new(2)
    H(alice)
    CNOT(alice, bob)
    encode(first, second, alice, bob)
    return decode(alice, bob)


if __name__ == "__main__":
    verdict = check(superdense)
    assert verdict, verdict
    print(verdict)
    counts = run(superdense.bind(first=1, second=0), shots=100).counts
    assert counts == {"10": 100}
    print(counts)
