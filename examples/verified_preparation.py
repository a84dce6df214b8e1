"""The Steane code's logical |0>, kept only if a flag qubit finds its logical Z at +1."""

from qtypes import CNOT, Bit, H, Qbit, check, discard, measure, new, quantum

XS = "XIXIXIX & IXXIIXX & IIIXXXX"
ZS = "ZIZIZIZ & IZZIIZZ & IIIZZZZ & ZZZZZZZ"
ENCODER = [(0, 2), (3, 5), (1, 6), (0, 4), (3, 6), (1, 2), (0, 6), (1, 5), (3, 4)]


# The code corrects one X error and one Z error, even on different qubits.
@quantum(f"[rejected == 1] or within(1, {XS}) & within(1, {ZS})")
def prepare(verified: bool = True) -> tuple[list[Qbit], Bit]:
    data, flag = new(7), new()
    for i in (0, 1, 3):
        H(data[i])
    for control, target in ENCODER:
        CNOT(data[control], data[target])
    for i in (1, 4, 6) if verified else ():
        CNOT(data[i], flag)
    rejected = measure(flag)
    discard(flag)
    return data, rejected


if __name__ == "__main__":
    verdict = check(prepare, faults=1)
    assert verdict
    print(verdict)

    verdict = check(prepare.bind(verified=False), faults=1)
    assert verdict.status == "refuted"
    print(verdict)
