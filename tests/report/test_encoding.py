"""Outputs that cannot take every symbol."""

import contextlib
import io
import json
import pickle

import pytest

from qtypes import check, draw, explain, loads
from qtypes._cli import main

TEXT = """include "stdgates.inc"; qubit[2] q; qubit θ; bit m;
h q[0]; // café ☕
cx q[0], q[1];
rz(pi/4) θ;
sdg θ;
swap q[1], θ;
m = measure θ;
cx q[0], q[1];
"""


def printed(encoding, write):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    with contextlib.redirect_stdout(stream):
        write()
    stream.seek(0)
    return stream.read()


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437"])
def test_a_drawing_falls_back_to_ascii(encoding, golden):
    def drawn():
        return draw(loads(TEXT), "Z[...] -> Z[...]")

    earlier = drawn()
    text = printed(encoding, lambda: print(drawn()))
    golden("draw_ascii", text)
    assert text.isascii()
    assert printed(encoding, lambda: print("" + drawn())) == text
    assert printed(encoding, lambda: print(f"{pickle.loads(pickle.dumps(earlier))}")) == text
    assert "⊕" in printed("utf-8", lambda: print(drawn()))


def test_the_commands_and_files(tmp_path):
    circuit, saved = tmp_path / "c.qasm", tmp_path / "c.txt"
    circuit.write_text(TEXT, encoding="utf-8")
    assert "[RZ(pi/4)]" in printed("ascii", lambda: main(["draw", str(circuit)]))
    printed("ascii", lambda: main(["draw", str(circuit), "-o", str(saved)]))
    assert "[RZ(π/4)]" in saved.read_text("utf-8")
    assert "caf\\xe9" in printed("ascii", lambda: explain(circuit, "Z[...]"))
    for words in (["explain"], ["infer", "Z[...]", "--json"], ["check", "Z[θ]"]):
        assert printed("ascii", lambda w=words: main([w[0], str(circuit), *w[1:]]))


def test_a_verdict_falls_back_to_ascii(tmp_path):
    verdict = check(loads(TEXT), "Z[...] -> X[θ]")
    assert verdict.status == "refuted"
    for write in (lambda: print(verdict), lambda: print([verdict])):
        assert "\\u03b8" in printed("ascii", write)
    assert "θ" in printed("utf-8", lambda: print(verdict))
    circuit = tmp_path / "c.qasm"
    circuit.write_text(TEXT, encoding="utf-8")
    words = ["check", str(circuit), "Z[...] -> X[θ]", "--json"]
    assert "θ" in json.loads(printed("ascii", lambda: main(words)))["message"]
