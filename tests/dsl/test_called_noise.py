import qtypes
from qtypes import H, Qbit, X, adjoint, measure, quantum, when
from qtypes._api.subject import trace_of
from qtypes._ir.trace import Apply, Measure
from qtypes.protocols import process
from tests.formats.test_stim_noise import read, summary


def test_a_called_circuit_keeps_its_noise():
    noisy = read("REPEAT 2 {\nX_ERROR(0.1) 0\n}\nM(0.1) 1\nHERALDED_ERASE(0.1) 0")

    @quantum
    def plain(a: Qbit, b: Qbit):
        H(a)
        measure(a)
        return noisy(b, a)

    expected = [*[((1,), "X", None)] * 2, ((0,), "I!", 1), ((1,), "I! X! Y! Z!", 2)]
    assert summary(plain) == expected
    assert list(map(type, trace_of(plain).ops)) == [Apply, Measure, Measure]
    assert qtypes.check(plain, "[out[1] == 0]")

    @quantum
    def branching(a: Qbit, b: Qbit):
        with when(measure(a)):
            outcome, _ = noisy(b, a)
        if outcome:
            X(a)

    assert summary(branching) == expected


def test_a_herald_is_zero_in_a_process():
    noisy = read("HERALDED_ERASE(0.1) 0")

    @process
    async def party(q: Qbit):
        return noisy(q)[0]

    assert qtypes.check(party, "[out == 0]")


def test_an_inverse_keeps_its_noise():
    inverse = adjoint(read("S 0\nX_ERROR(0.1) 0\nZ_ERROR(0.1) 1"))
    assert summary(inverse) == [((1,), "Z", None), ((0,), "X", None)]
    assert qtypes.check(inverse, "YI -> XI")
