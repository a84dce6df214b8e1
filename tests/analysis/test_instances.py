"""Which instances of a program the plugin checks, and what its hints say."""

import pytest

from qtypes._analysis.session import Session
from tests.analysis.reading import HEADER, FolderFinder, verdicts


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    monkeypatch.setenv("QTYPES_MYPY_TIMEOUT", "60")


def program(arguments, body, parameters="qs: list[Qbit]", name="f"):
    return f"@quantum({arguments})\ndef {name}({parameters}):\n    {body}\n"


def finding(folder, text):
    """Of the first program: its hint, the kinds of its reports, and their messages."""
    (folder / "main.py").write_text(HEADER + text)
    line = (HEADER + text).partition("@quantum")[0].count("\n") + 1
    hint, reports, *_ = Session(FolderFinder(folder), "main", None, folder).decorated(line)
    return hint, [each.kind for each in reports], " ".join(each.message for each in reports)


KEEPS = '"Z[qs] -> Z[qs]"'
ONES = "type=lambda qs: f\"|{'0' * qs}> -> |{'1' * qs}>\""
WITH_N = "qs: list[Qbit], n: int"


@pytest.mark.parametrize(
    ("text", "status", "told"),
    [
        (program(KEEPS + ', over={"qs": range(2, 9)}', "Z(qs)"), "proved", "for qs = 2..8)"),
        (
            program(KEEPS + ', over={"qs": range(2, 9)}', "X(qs[6:])"),
            "refuted",
            "(refuted for qs = 7)",
        ),
        (program(KEEPS + ', over=[{"qs": 3, "n": 3}]', "X(qs[n:])", WITH_N), "proved", "= 3"),
        (
            program(KEEPS + ', over={"qs": [3], "n": [3, 2]}', "X(qs[n:])", WITH_N),
            "refuted",
            "n = 2",
        ),
        (program(ONES + ', over={"qs": [2, 3]}', "X(qs)"), "proved", "f(qs=2) : |00> -> |11> ("),
        (program(ONES + ', over={"qs": [2, 3]}', "X(qs[:2])"), "refuted", ": |000> -> |111> ("),
        (program('over={"qs": [2, 1]}', "CZ(qs[0], qs[-1])"), "error", "f(qs=1)"),
        (program('type=lambda qs: "$", over={"qs": [1]}', "pass"), "error", "f(qs=1)"),
        (
            program(ONES, "X(qs[:2])", name="g") + program("", "g([a]), g([a, *new(2)])", "a"),
            "refuted",
            "|000> -> |111>",
        ),
    ],
)
def test_listed_instances_and_computed_types_get_the_verdict_of_check(tmp_path, text, status, told):
    ran, read = verdicts(tmp_path, text)
    assert (ran, read.status) == (status, status), read.hint
    assert told in read.hint


@pytest.mark.parametrize(
    "text",
    [
        "N = [1]\nN.append(3)\n" + program(KEEPS + ', over={"qs": N}', "X(qs[2:])"),
        "T = ['Z -> Z']\n" + program("type=lambda: T[0]", "pass", "q") + "T[0] = 'Z -> X'",
        program(KEEPS + ', over={"qs": [1, 3]}', "len(qs) > 2 and random.choice([X])(qs)"),
        "G = [Z]\n" + program('"Z -> Z", over={"gs": [G]}', "gs[0](q)", "q, gs: list") + "G[0] = X",
    ],
)
def test_an_instance_that_is_not_followed_leaves_the_program_unchecked(tmp_path, text):
    ran, read = verdicts(tmp_path, text)
    assert (ran, read.status) == ("refuted", "unchecked")


@pytest.mark.parametrize("over", ["{}", '{"qs": []}', '{"sq": [1]}', '{"qs": [-1]}'])
def test_a_bad_over_is_an_error(tmp_path, over):
    hint, kinds, _ = finding(tmp_path, program(f"over={over}", "pass"))
    assert hint.startswith("error: ")
    assert len(kinds) == 1
    assert kinds != ["unchecked"]


@pytest.mark.parametrize(
    ("arguments", "body", "kinds", "told"),
    [
        (KEEPS, "Z(qs)", [], "f : Z[qs] -> Z[qs] (proved for qs = 1..7)"),
        (KEEPS, "CZ(qs[0], qs[2])", [], "(proved for qs = 3..7)"),
        (KEEPS, "CZ(qs[0], qs[-1])", [], "(proved for qs = 2..7)"),
        (KEEPS, "assert len(qs) % 2", [], "(proved for qs = 1, 3, 5, 7)"),
        ('"ZZ -> ZZ"', "pass", [], "(proved for qs = 2)"),
        (ONES, "X(qs)", [], "(proved for qs = 1..7)"),
        (KEEPS, "X(qs)", ["type"], "(refuted for qs = 1)"),
        (KEEPS, "X(qs[2:])", ["unchecked"], "proved for qs = 1, 2; refuted for qs = 3..7"),
        (KEEPS, "len(qs) == 16 or X(qs)", ["unchecked"], "proved for qs = 16"),
        (KEEPS, "mystery(qs) if len(qs) > 7 else X(qs)", ["unchecked"], "`mystery`"),
        (KEEPS, "len(qs) == 3 and mystery(qs)", ["unchecked"], "`mystery`"),
        (KEEPS, "len(qs) == 3 and 10**10**10", ["unchecked"], "unknown for qs = 3"),
        (KEEPS, "qs[50]", ["unchecked"], "f(qs=7): it raises IndexError"),
        ('"Z[qs] -> Z[sq]"', "pass", ["unchecked"], "`sq`"),
    ],
)
def test_small_sizes_are_tried(tmp_path, arguments, body, kinds, told):
    hint, found, _ = finding(tmp_path, program(arguments, body))
    assert found == kinds
    assert told in hint


SOME_SIZES = program(KEEPS, "X(qs[n:])", WITH_N)


@pytest.mark.parametrize(
    ("uses", "kinds", "told"),
    [
        ("", ["unchecked"], "unchecked: "),
        ("g = f.bind(n=2)", ["unchecked"], "unchecked: "),
        ("g = f.bind(qs=2, n=mystery())", ["unchecked"], "unchecked: "),
        (program("", "lambda: f([a], 1)", "a", "g"), ["unchecked"], "unchecked: "),
        (program("", "f([a], 1), mystery()", "a", "g"), ["unchecked"], "unchecked: "),
        ("g = f.bind(qs=2, n=2)", [], "f : Z[qs] -> Z[qs] (proved for f.bind(qs=2, n=2))"),
        ("g = f.bind(n=9)", [], "(proved for f.bind(n=9))"),
        ("def test():\n check(f.bind(qs=3, n=2))", ["type"], "(refuted for f.bind(qs=3, n=2))"),
        ("for k in range(3): assert check(f.bind(qs=k, n=2))", [], "(proved for f.bind(qs=k,"),
        ("for k in range(4): assert check(f.bind(qs=k, n=2))", ["type"], "(refuted for"),
        ("k = 9\ngs = [f.bind(qs=k, n=2) for k in range(9) if k < 3]", [], "(proved for"),
        ("for j in (2, 1):\n gs = [f.bind(qs=k, n=j) for k in (1, 2)]", ["type"], "(refuted for"),
        ("for k in (1, 3):\n if k < 3: f.bind(qs=k, n=2)", ["unchecked"], "unchecked: "),
        ("for k in (1, 3):\n f.bind(qs=k, n=2)\n break", ["unchecked"], "unchecked: "),
        ("for k in (1, 2):\n k += 2\n f.bind(qs=k, n=2)", ["unchecked"], "unchecked: "),
        ("for k in [[1]]:\n k[0] = 3\n f.bind(qs=k[0], n=2)", ["unchecked"], "unchecked: "),
        ("gs = [f.bind(qs=k, n=2) for f in [mystery] for k in [1]]", ["unchecked"], "unchecked: "),
        (program("", "f([a], 1)", "a", "g"), [], "(proved within g)"),
        (program("", "f([a], 0)", "a", "g"), ["type"], "(checked within g)"),
        (program("", "f(qs, len(qs))", name="g"), [], "(proved within g)"),
        ("def h(a): adjoint(f)([a], 0)\n" + program("", "h(a)", "a", "g"), ["type"], "within g"),
    ],
)
def test_a_function_is_checked_by_what_its_module_binds_or_calls(tmp_path, uses, kinds, told):
    finding(tmp_path, SOME_SIZES + "g = f.bind(qs=1, n=1)")  # nothing of this may be left over
    hint, found, _ = finding(tmp_path, SOME_SIZES + uses)
    assert found == kinds
    assert told in hint


def test_an_edit_to_the_loop_around_a_bind_is_noticed(tmp_path):
    loop = SOME_SIZES + "for k in range({}):\n    f.bind(qs=k, n=2)"
    assert [finding(tmp_path, loop.format(end))[1] for end in (3, 4)] == [[], ["type"]]


def test_a_function_that_is_bound_is_not_tried_at_other_sizes(tmp_path):
    text = program(KEEPS, "len(qs) == 9 or X(qs)")
    assert finding(tmp_path, text)[1] == ["type"]
    assert finding(tmp_path, text + "nine = f.bind(qs=9)")[1] == []


def test_a_call_that_runs_a_program_is_an_instance(tmp_path):
    text = program('"[out == 0]"', "return measure(X(new()) if n else new())", "n: int")
    assert finding(tmp_path, text + "print(f(0))")[:2] == ("f : [out == 0] (proved for f(0))", [])
    assert finding(tmp_path, text + "print(f(0), f(n=1))")[1] == ["type"]


def test_a_hint_starts_with_the_declared_type_and_has_three_digits_to_a_number(tmp_path):
    hint, *_ = finding(tmp_path, program('"Z -> Z"', "RZ(0.3, q)", "q"))
    assert hint.startswith("f : Z -> Z (proved); inferred: X -> 0.955*X + 0.296*Y")
