"""Each example runs as a script, and asserts its own claims."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
AUDIT = EXAMPLES / "audit_qiskit.py"  # too long to run whole


@pytest.mark.parametrize(
    "path", sorted({*EXAMPLES.glob("*.py")} - {AUDIT}), ids=lambda path: path.stem
)
def test_example(path, capsys, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr("sys.argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    assert "assert" in path.read_text(encoding="utf-8")
    assert capsys.readouterr().out


def test_a_slice_of_the_audit_of_qiskit():
    pytest.importorskip("qiskit", "2.1")
    from examples.audit_qiskit import KNOWN_FAULTS, audit, verdict_on

    verdicts = audit([2])
    assert len(verdicts) > 40
    assert {name for (name, _), verdict in verdicts.items() if not verdict} <= KNOWN_FAULTS
    # This adder is right on basis states, and differs from the claim only in its phases.
    signed = [(2, "a", "a", "(-1)^(a == 1)"), (2, "b", "a + b")]
    assert verdict_on("adder_ripple_c04", (2, "fixed"), signed).status == "refuted"
