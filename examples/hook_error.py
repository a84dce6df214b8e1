"""Two schedules that both measure a surface code's checks. One loses distance to a hook error."""

from functools import reduce
from operator import xor

from surface_code import GOOD_ORDER, Order, plaquettes, surface_round

from qtypes import check, detector, distance, measure, new, observable, quantum
from qtypes.testing import assert_distance

# Halfway through an X check, a fault on its probe spreads to the last two corners. Here those are
# in one column, as the logical X is, so the one fault does the work of two.
HOOK_ORDER = {"X": GOOD_ORDER["Z"], "Z": GOOD_ORDER["X"]}


@quantum
def memory(size: int, order: Order) -> None:
    """Keeps a logical |0> for as many rounds as the code is wide."""
    data, checks = new(size**2), list(plaquettes(size))
    before = surface_round(data, size, order)
    for outcome, each in zip(before, checks):
        if each.letter == "Z":
            detector(outcome)
    for _ in range(size - 1):
        now = surface_round(data, size, order)
        for old, outcome in zip(before, now):
            detector(old ^ outcome)
        before = now
    final = measure(data)
    for old, each in zip(before, checks):
        if each.letter == "Z":
            detector(reduce(xor, (final[index] for index in each.corners.values()), old))
    observable(reduce(xor, final[:size]))


HOOKED = memory.bind(size=5, order=HOOK_ORDER)

if __name__ == "__main__":
    for size in (3, 5, 7):
        good, hooked = (memory.bind(size=size, order=order) for order in (GOOD_ORDER, HOOK_ORDER))
        assert check(good) and check(hooked)  # without faults, nothing tells them apart
        assert distance(good).value == size
        assert distance(hooked).value == (size + 1) // 2
    try:
        assert_distance(HOOKED, 5)
    except AssertionError as refutation:
        assert "CNOT" in str(refutation)
        print(refutation)
