"""Each form of type reaches the checker through the plugin, true and nearly true."""

import pytest

from tests.analysis.reading import verdicts

GHZ = "H(qs[0]), [CNOT(qs[0], q) for q in qs[1:]]"
QFT = "H(qs[1]), CP(pi / 2, qs[0], qs[1]), H(qs[0]), SWAP(*qs)"
FORMS = [
    ("|0...0> -> |0...0> + |1...1>", GHZ, f"{GHZ}, Z(qs[0])"),
    ("|00> -> sum(|y> for y if popcount(y) == 1)[qs]", f"{GHZ}, X(qs[0])", GHZ),
    ("|psi>[qs] -> |psi>[qs]", "H(H(qs))", "Z(qs)"),
    ("coherent |x>[qs] -> |x ^ 3>[qs]", "X(qs)", "Y(qs)"),
    ("|x>[qs] -> (-1)^(x == 3) |x>[qs]", "CZ(*qs)", "CP(pi / 2, *qs)"),
    ("|x>[qs] -> sum(exp(2j*pi*x*y/2**len(qs)) * |y> for y)[qs]", QFT, f"{QFT}, T(qs[0])"),
    ("[popcount(qs) == 1] -> [popcount(qs) == 1]", "SWAP(*qs)", "CNOT(*qs)"),
    ("Pr[out == 3] == 1/4", "return measure(H(qs))", f"{GHZ}; return measure(qs)"),
    ("|x>[qs] -> |table[x]>[qs]", "CNOT(*qs), CNOT(*qs), X(qs)", "X(qs[0])"),
]


@pytest.mark.parametrize(("type", "right", "wrong"), FORMS)
def test_the_plugin_gives_the_verdict_of_check(tmp_path, monkeypatch, type, right, wrong):
    monkeypatch.setenv("QTYPES_MYPY_TIMEOUT", "60")
    over = {"qs": [2], "table": [(3, 2, 1, 0)]}
    heading = f"@quantum({type!r}, over={over})\ndef f(qs: list[Qbit], table: tuple[int, ...]):\n"
    for body, status in ((right, "proved"), (wrong, "refuted")):
        ran, read = verdicts(tmp_path, f"{heading}    {body}\n")
        assert (ran, read.status) == (status, status), read.hint
        assert read.hint.startswith(f"f : {type} ({status}")
