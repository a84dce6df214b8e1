"""`--timeout`, from loading onwards."""

import pytest

SPINS = "from qtypes import *\n@quantum\ndef f(q: Qbit):\n    while True: pass\n"
COMMANDS = [["check"], ["infer"], ["infer", "Z"], ["draw"], ["explain"], ["equiv", "s.py"]]


@pytest.fixture(autouse=True)
def _short_limits(monkeypatch):
    monkeypatch.setattr("qtypes._support.deadlines._GRACE", 0.05)
    monkeypatch.setattr("qtypes._api.checking._LEAST_SECONDS_TO_READ", 0.1)


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_a_loop_with_no_gates_times_out(qtypes, write, words):
    ran = qtypes(words[0], write("s.py", SPINS), *words[1:], "--timeout", 0.2, "--json")
    assert (ran.code, ran.json["status"]) == (3, "unknown")
    assert "s.py:4: unknown: time ran out" in ran.out


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_a_script_that_never_finishes_loading(qtypes, write, words):
    write("forever.py", "\nwhile True: pass")
    ran = qtypes(words[0], write("s.py", "import forever"), *words[1:], "--timeout", 0)
    assert ran.code == 3
    assert "forever.py:2: unknown: time ran out" in ran.out + ran.err
    assert "called from s.py:1" in ran.out + ran.err


def test_the_next_file_is_checked_after_a_slow_one(qtypes, write):
    write("slow.qasm", "input int n; qubit q; for int i in [1:n] { U(i, 0, 0) q; }")
    write("s.py", "while True: pass")
    write("quick.stim", "X 0")
    files = "slow.qasm", "s.py", "quick.stim"
    ran = qtypes("check", *files, "--bind", "n=5000000", "--timeout", 0.3, "--json")
    assert [each["status"] for each in ran.json["results"]] == ["unknown", "unknown", "proved"]
    assert ran.json["results"][0]["message"].startswith("slow.qasm")


def test_infer_says_that_time_ran_out(qtypes, write):
    write("c.stim", "H 0\nM 0")
    ran = qtypes("infer", "c.stim", "Z", "--timeout", 0)
    assert (ran.code, ran.out) == (3, "?\n")
    assert "unknown: time ran out" in ran.err
    late = qtypes("infer", "c.stim", "Z", "--timeout", 0, "--json").json
    done = qtypes("infer", "c.stim", "Z", "--json").json
    assert (late["status"], done["status"], done["diagnostics"]) == ("unknown", "inferred", [])
    assert late.keys() == done.keys() >= {"file", "name", "type", "parts", "basis", "results"}
    unloaded = qtypes("infer", write("s.py", "while True: pass"), "Z", "--timeout", 0, "--json")
    assert (unloaded.json.keys(), unloaded.json["type"]) == (done.keys(), "?")
    assert unloaded.json["parts"] == unloaded.json["basis"] == []
