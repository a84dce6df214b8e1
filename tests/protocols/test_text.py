"""Bits as text, in a process."""

from qtypes import Bit, H, Qbit, X, check, measure, new, quantum
from qtypes.protocols import Chan, either, parallel, process


@process
async def teller(q: Qbit, line: Chan[Bit]):
    for _ in range(12):
        await line.send(measure(H(new())))
    return q


def test_text_is_exact_at_every_pause():
    @process
    async def clearer(q: Qbit, line: Chan[Bit]):
        for _ in range(12):
            await line.recv()
            if f"{measure(H(q))}" == "1":
                X(q)
        return q

    @process
    async def system(a: Qbit, b: Qbit):
        line = Chan[Bit]()
        return await parallel(teller(a, line), clearer(b, line))

    verdict = check(system, "Z, I -> Z, Z")
    assert verdict and "warning" not in str(verdict)


def test_a_long_log_is_described():
    @process
    async def system(qs: list[Qbit]):
        print(measure(qs))
        return qs

    verdict = check(system.bind(qs=30), "Z[qs] -> Z[qs]")
    assert verdict and "a Bit here is a description" in str(verdict)


def test_a_log_that_grows_over_pauses_is_described():
    @process
    async def keeper(line: Chan[Bit]):
        history = []
        for _ in range(12):
            history.append(f"got {await line.recv()}")
        print(history)

    @process
    async def system(q: Qbit):
        line = Chan[Bit]()
        return await parallel(teller(q, line), keeper(line))

    verdict = check(system, "Z -> Z")
    assert verdict and "a Bit here is a description" in str(verdict)


def test_a_choice_between_bits_splits_on_neither():
    @process
    async def system(q: Qbit):
        m = measure(q)
        if either(m, m & 1):
            X(q)
        return q

    assert check(system, "I -> Z")


def test_a_callee_s_own_warning_reaches_the_verdict():
    @quantum("Z -> Z")
    def shows(q: Qbit, ms: list[Bit]):
        print(ms)

    verdict = check(quantum(lambda q: shows(q, [0] * 300)))
    assert verdict and "a Bit here is a description" in str(verdict)
