"""A Toffoli gate from Clifford+T, and why its type on basis states is not the whole story."""

from qtypes import CCX, CNOT, H, Qbit, T, Tdg, check, equivalent, infer, quantum

TRUTH_TABLE = "|a>, |b>, |c> -> |a>, |b>, |c ^ a & b>"


@quantum(TRUTH_TABLE)
def nearly_toffoli(a: Qbit, b: Qbit, c: Qbit) -> None:
    """Right on every basis state, but with a phase that depends on `a` and `b`."""
    H(c)
    for control, turn in ((b, Tdg), (a, T), (b, Tdg), (a, T)):
        CNOT(control, c)
        turn(c)
    H(c)


@quantum(TRUTH_TABLE)
def toffoli(a: Qbit, b: Qbit, c: Qbit) -> None:
    nearly_toffoli(a, b, c)
    T([a, b])
    CNOT(a, b)
    Tdg(b)
    CNOT(a, b)


if __name__ == "__main__":
    assert check(toffoli)
    print(infer(toffoli, "|a>, |b>, |c>"))

    assert equivalent(toffoli, CCX)
    verdict = equivalent(nearly_toffoli, CCX)
    assert verdict.status == "refuted"
    print(verdict)
