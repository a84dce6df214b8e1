# send.py
from qtypes import CNOT, H, Qbit, X, Z, discard, measure, new, quantum


@quantum("|psi> -> |psi>")
def send(msg: Qbit) -> Qbit:
    alice, bob = new(2)
    H(alice)
    CNOT(alice, bob)
    CNOT(msg, alice)
    H(msg)
    flip, phase = measure(alice), measure(msg)
    discard(msg, alice)
    if flip:
        X(bob)
    elif phase:
        Z(bob)
    return bob
