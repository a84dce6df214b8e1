"""15-to-1 distillation on five qubits: two faulty magic states are caught, and three are not."""

from qtypes import CNOT, Bit, H, Qbit, check, discard, loads, measure, new, quantum

# What injecting a magic state does: a T gate, and a Z as well if the state was faulty.
# A program with noise of its own has no other faults, so the Clifford gates are perfect.
inject = loads("T 0\nZ_ERROR(0.01) 0", "stim")


@quantum("[syndrome != 0] or (X - Y)/sqrt(2)")
def distil() -> tuple[Qbit, list[Bit]]:
    magic, checks = new(), new(4)
    for qubit in (magic, *checks):
        H(qubit)
    for subset in range(1, 16):
        chosen = [qubit for place, qubit in enumerate(checks) if subset >> place & 1]
        for qubit in chosen:
            CNOT(qubit, magic)
        inject(magic)
        for qubit in chosen:
            CNOT(qubit, magic)
    syndrome = [measure(H(qubit)) for qubit in checks]
    discard(*checks)
    return magic, syndrome


if __name__ == "__main__":
    verdict = check(distil, faults=2)
    assert verdict
    print(verdict)

    verdict = check(distil, faults=3)
    assert verdict.status == "refuted"
    assert len(verdict.counterexample.faults) == 3
    print(verdict)
