"""`for` loops stay folded. Each is compared with its own rounds, written out."""

import pickle
import random

import pytest

from qtypes import LimitError, check, distribution, dumps, loads
from qtypes._ir.structure import Repeat, stored

HEAD = """OPENQASM 3.0;
include "stdgates.inc";
qubit[2] q;
bit[2] c;
bit old;
bit older;
int n; float t;
def look(qubit a) -> bit { for int i in [1:3] { sx a; } return measure a; }
"""


def counts(program):
    return [node.count for node in stored(program._trace().ops) if isinstance(node, Repeat)]


def for_loop(count, body):
    return f"for int i in [1:{count}] {{ {body} }}\n"


def written_out(count, body):
    return "".join(f"for int i in {{{index + 1}}} {{ {body} }}\n" for index in range(count))


STATEMENTS = [
    *("h q[0];", "ry(1) q[1];", "cx q[0], q[1];", "x q[1];", "reset q[0];", "gphase(1);"),
    *("c[0] = measure q[0];", "c[1] = measure q[1];", "old = look(q[1]);"),
    *("if (c[0]) x q[1];", "if (old ^ c[1]) h q[0];", "if (older) x q[0];"),
    *("old = c[0];", "older = old; old = c[1];", "if (c[0]) c[1] = measure q[1];"),
    *("if (n < 2) n += 1; else x q[0];", "old ^= c[0];", "if (i == 3) x q[0];"),
    *("if (c[0]) t = 1.0; else t = 2.0;", "rx(t) q[1];"),
    "while (c[1]) { h q[1]; c[1] = measure q[1]; }",
    "if (c[1]) continue;",
]


def random_loops(seed, loop):
    rng = random.Random(seed)

    def body(depth):
        parts = rng.choices(STATEMENTS, [4] * 15 + [2, 1, 1, 2, 2, 1, 1], k=rng.randint(2, 4))
        if depth and rng.random() < 0.4:
            inner = loop(rng.randint(4, 6), body(depth - 1))
            parts.insert(rng.randrange(3), rng.choice(["%s", "if (c[0]) { %s }"]) % inner)
        return " ".join(parts)

    start = "h q[0]; c[0] = measure q[0]; ry(2) q;"
    return (
        HEAD + start + loop(rng.randint(4, 9), body(1)) + "if (older) x q[1]; c[1] = measure q[1];"
    )


def without_sites(ops):
    return [
        (
            type(op),
            [without_sites(v) if k in ("then", "otherwise", "body") else v for k, v in fields],
        )
        for op in ops
        for fields in [[(k, getattr(op, k)) for k in op.__slots__ if k != "site"]]
    ]


@pytest.mark.parametrize("seed", range(40))
def test_a_folded_loop_unrolls_to_its_rounds(seed):
    folded, plain = (loads(random_loops(seed, loop))._trace() for loop in (for_loop, written_out))
    assert without_sites(folded.ops) == without_sites(plain.ops)
    assert (folded.returned, folded.bit_names) == (plain.returned, plain.bit_names)


@pytest.mark.parametrize("seed", range(5, 25))
def test_a_loop_that_is_written_back_gives_the_same_results(seed, monkeypatch):
    monkeypatch.setattr("qtypes._formats.qasm.counted_loops._LONGEST_UNROLLED", 0)
    program = loads(random_loops(seed, for_loop))
    text = dumps(program, "qasm3")
    assert text.count("for int") >= len(counts(program))
    wanted, found = distribution(program), {}
    for key, chance in distribution(loads(text)).items():
        found[key[:4]] = found.get(key[:4], 0) + chance
    assert found == pytest.approx(wanted)


@pytest.mark.parametrize(
    "first", ["", "older = old; old = c[1];", "if (old) x q[1];", "if (c[0]) x q[1];"]
)
def test_a_loop_is_written_as_stim(first):
    def text(loop):
        inner = loop(4, "h q[0]; c[0] = measure q[0];")
        body = f"{first} {inner} c[1] = measure q[1]; if (c[0]) z q[1];"
        program = loads(HEAD + "old = measure q[0];" + loop(5, body) + "if (c[0]) x q[0];")
        return dumps(program, "stim")

    stim = pytest.importorskip("stim")
    assert stim.Circuit(text(for_loop)).flattened() == stim.Circuit(text(written_out))
    assert text(for_loop).split("#")[1:] == text(written_out).split("#")[1:]
    assert "if" in first or text(for_loop).count("REPEAT") >= 2


def test_a_million_rounds_load_and_are_written_back():
    body = "cx q[0], q[1]; c = measure q; if (c[0]) x q[0];" + "h q;" * 20
    program = loads(HEAD + for_loop(10**6, body))
    text = dumps(program, "qasm3")
    assert "for int i in [1:1000000] {" in text
    assert len(text) < 1000
    assert dumps(program, "stim").startswith("REPEAT 1000000 {")
    assert counts(program) == counts(loads(text)) == [10**6]
    with pytest.raises(LimitError, match="QTYPES_MAX_OPERATIONS") as caught:
        check(program, "[c == 0]")
    assert caught.value.line == 9


@pytest.mark.parametrize(
    ("text", "folded"),
    [
        (for_loop(10**30, ""), []),
        (for_loop(10**5, for_loop(10**5, "x q;")), [10**5, 10**5]),
        (for_loop(100, "c[0] = look(q[0]);"), [99, 3, 3]),
        (for_loop(100, "older = old; old = measure q[0];"), [98]),
        (for_loop(100, "n += 1; x q;"), []),
        (for_loop(100, "rz(i) q;"), []),
        (for_loop(100, "old = measure q[0]; if (old) break;"), []),
        (f"gate g a {{ {for_loop(100, 'x a;')} }} g q;", []),
    ],
    ids=range(8),
)
def test_which_loops_fold(text, folded):
    assert sorted(counts(loads(HEAD + text))) == sorted(folded)


def test_loops_inside_conditions_count_toward_the_limit():
    inner = f"if (old) {{ {for_loop(10**6, 'x q[0];')} }}"
    with pytest.raises(LimitError, match="QTYPES_MAX_OPERATIONS"):
        distribution(loads(HEAD + "old = measure q[0];" + for_loop(10**6, inner)))


def test_a_loop_keeps_its_phase_and_a_short_one_is_written_out():
    assert (
        "gphase" in dumps(loads(HEAD + for_loop(100, "x q; gphase(1);")), "qasm3").split("for")[1]
    )
    assert "for " not in dumps(loads(HEAD + for_loop(5, "x q;")), "qasm3")


def test_a_folded_program_pickles():
    program = loads(HEAD + for_loop(10**9, "x q;"))
    assert counts(pickle.loads(pickle.dumps(program))) == [10**9]
