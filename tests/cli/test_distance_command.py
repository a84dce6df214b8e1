from pathlib import Path

import pytest

HOOK = Path(__file__).parents[2] / "examples" / "hook_error.stim"


@pytest.mark.parametrize(
    "words, code, said",
    [
        ((HOOK,), 0, "proved: hook_error : the distance is 2"),
        ((HOOK, "--at-least", 2), 0, "proved"),
        ((HOOK, "--at-least", 3), 1, "hook_error.stim:11: refuted"),
        ((HOOK, "--at-least", -1), 2, "whole number"),
        ((HOOK, "--timeout", 0), 3, "time ran out"),
        (("XXXX & ZZZZ",), 0, "the distance is 2"),
        (("missing.stim",), 2, "missing.stim"),
    ],
)
def test_exit_codes(qtypes, words, code, said):
    ran = qtypes("distance", *words)
    assert ran.code == code and said in ran.out + ran.err and "Traceback" not in ran.err


def test_json(qtypes, write):
    found = qtypes("distance", HOOK, "--at-least", 3, "--json").json
    assert [found[key] for key in ("status", "value", "lower", "upper")] == ["refuted", 2, 2, 2]
    assert [(each["pauli"], each["line"]) for each in found["faults"]] == [("X", 8), ("X", 11)]
    safe = write("safe.stim", "Z_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert qtypes("distance", safe, "--json").json["value"] == "inf"


def test_draw_marks_the_faults(qtypes):
    assert qtypes("draw", HOOK, "--faults").out.count("✗[X]✗") == 2
