# cat_state.py
from qtypes import CNOT, Bit, H, Qbit, discard, measure, new, quantum


@quantum("[rejected == 1] or within(1, XXXX & ZZII & IZZI & IIZZ)")
def cat() -> tuple[list[Qbit], Bit]:
    q, flag = new(4), new()
    H(q[0])
    for i in range(3):
        CNOT(q[i], q[i + 1])
    for i in (0, 1):
        CNOT(q[i], flag)
    rejected = measure(flag)
    discard(flag)
    return q, rejected
