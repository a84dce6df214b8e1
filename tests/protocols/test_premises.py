from qtypes import H, Qbit, X, check, measure
from qtypes.protocols import either, process


def test_a_premise_is_warned_of_only_if_no_run_meets_it():
    @process
    async def system(q: Qbit) -> Qbit:
        measure(H(q))
        return X(q) if either(0, 1) else H(q)

    assert "premise `Y` never holds" in str(check(system, "Z -> Y implies X"))
    verdict = check(system, "Z -> X implies not Z")
    assert verdict
    assert "never holds" not in str(verdict)
