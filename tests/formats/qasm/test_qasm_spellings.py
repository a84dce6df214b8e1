"""However a file is laid out, it means the same."""

import random

import pytest

from qtypes import OwnershipError, check, distribution, dumps, loads
from qtypes._formats.qasm import syntax

HEAD = 'OPENQASM 3; include "stdgates.inc"; '


def test_a_flat_chain_of_256_else_ifs_is_not_nesting():
    arms = [f"if (c == {n}) {'x' if n.bit_count() % 2 else 'z'} t;" for n in range(256)]
    start = f"{HEAD}qubit[8] q; qubit t; bit[8] c; h q; c = measure q;\n"
    claim = "Z[...] -> |parity(c)>[t]"
    assert check(loads(start + "\nelse ".join(arms)), claim)
    wrong = check(loads(start + "\nelse ".join([*arms[:200], *arms[201:]])), claim)
    assert wrong.status == "refuted"


def random_chain(rng):
    tests = ["c == {}", "c > {} && c[0]", "n == {}", "c[1] && !c[2]", "false", "flipped(q[2])"]
    bodies = ["x t;", "h t;", "n += 1;", "c[0] = measure t;", "break;", "continue;", "c = ~c;"]
    arms = [
        f"if ({rng.choice(tests).format(rng.randrange(8))}) {{ {' '.join(rng.sample(bodies, 2))} }}"
        for _ in range(rng.randrange(3, 8))
    ]
    chain = " else ".join(arms) + rng.choice(["", " else { x t; n = 5; }"])
    return (
        f"{HEAD}def flipped(qubit a) -> bit {{ x a; return measure a; }}"
        "qubit[3] q; qubit t; bit[3] c; bit m; uint[3] n = 0; h q; c = measure q;"
        f"for int i in [0:1] {{ {chain} s t; }} if (n[0]) x t; m = measure t;"
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_chain_in_pieces_runs_as_it_does_nested(seed, monkeypatch):
    text = random_chain(random.Random(seed))
    nested = distribution(loads(text))
    monkeypatch.setattr(syntax, "NESTED_ARMS", 2)
    assert distribution(loads(text)) == pytest.approx(nested)


def test_statements_on_one_line():
    rng = random.Random(0)
    kinds = [
        "h q[{0}];",
        "cx q[{0}],q[{1}];",
        "rz(0.{1}) q[{0}];",
        "reset q[{0}];",
        "/* x q[0]; */",
    ]
    statements = [rng.choice(kinds).format(*rng.sample(range(4), 2)) for _ in range(200)]
    texts = [gap.join([HEAD, "qubit[4] q;", *statements]) for gap in ("\n", " ", "")]
    assert len({dumps(loads(text), "qasm3") for text in texts}) == 1
    places = (op.site for op in loads(texts[1])._trace().ops)
    written = [texts[1][site.column : site.end_column] + ";" for site in places]
    assert written == [each for each in statements if each.endswith(";")]
    assert dumps(loads(texts[1] + " // ; x q[0];"), "qasm3") == dumps(loads(texts[1]), "qasm3")
    with pytest.raises(OwnershipError, match="twice"):
        loads(texts[1] + " cx q[1],q[1];")
