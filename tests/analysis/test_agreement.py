"""Reading a program gives the trace and the verdict that running it gives."""

import ast
import dataclasses
import random
import re
import runpy
from collections import Counter
from pathlib import Path

import pytest

from qtypes import Program
from qtypes._analysis.statements import PythonInterpreter
from qtypes._analysis.verdicts import follow
from qtypes._analysis.workspace import Subject
from qtypes._ir.structure import Structured
from qtypes._support.source import Site
from tests.analysis import random_python
from tests.analysis.reading import HEADER, outcome, read_outcome, subjects, verdicts
from tests.dsl.test_random_paths import program_text

EXAMPLES = Path(__file__).parents[2] / "examples"

CONSTRUCTS = """
WIDTH = 3
EDGES = [(i, (i + 1) % WIDTH) for i in range(WIDTH)]
FIRST, *OTHERS = X, Y, Z
Register = list[Qbit]
ROOT = gate(np.array([[1, 1], [1, -1]]) / np.sqrt(2), "root")

def helper(a, b, /, *rest, times=2, **extra):
    for _ in range(times):
        CZ(a, b)
    return len(rest) + len(extra)

@quantum("Z[qs] -> ?")
def ladder(qs: Register, theta: float = pi / 8):
    if len(qs) > 1:
        CP(theta, *qs[:2])
        ladder(qs[1:], theta=theta / 2)

inverse = adjoint(ladder).bind(theta=-math.tau)

@qt.quantum
def loops(a: qt.Qbit, b: "Qbit"):
    qs = [a, b, *new(1)]
    for i, (p, q) in enumerate(zip(qs, reversed(qs[1:]))):
        if p is q or i > 3:
            continue
        RZ(2**-i * pi, qt.CNOT(p, q)[1])
    else:
        H(qs[::2])
    for i, j in EDGES + list(itertools.combinations(range(2), 2)):
        CZ(qs[i], qs[j])
    n = 5
    while True:
        n //= 2
        if not 0 < n <= 2:
            break
        OTHERS[n - 1](a)
    return qs[-1]

@quantum
def calls(a, b):
    c = ROOT(new())
    RX(helper(a, b, 1, 2, times=1, more=3), c)
    inverse([a, b, c])
    controlled(ladder.bind(qs=2))(a, [b, c])
    adjoint(lambda q: S(T(q)))(a)
    table = {f"{name}{k:02}": g for k, (name, g) in enumerate({"x": X, "y": Y}.items())}
    table["y01"](b)
    list(map(FIRST, (a, b)))
    functools.partial(RY, 0.5)(a)
    print("discarding", c)
    discard(c)

@quantum(parse("Z, Z -> [out[0] == out[0]]"), requires="Z, I")
def bits(a, b, flag: Bit):
    ms = measure([a, b])
    parity = functools.reduce(operator.xor, ms)
    parity ^= flag
    with when(ms == 2), ancilla(2) as (s, t):
        CCZ(a, s, t)
        ensure("Z[s]")
    if (m := measure(a, b, pauli="XX")) and not parity:
        reset(a)
    elif any(measure(q) for q in (a, b)):
        X(b)
    kept: list[Bit] = []
    kept += [m]
    kept.append(~m if flag else m)
    kept[0] ^= 1
    return parity, kept

@quantum
def closures(a):
    spare, last = new(), None

    @quantum
    def inner(q: Qbit):
        CNOT(q, spare)

    def body():
        nonlocal last
        from qtypes import H as turn
        last = measure(turn(a))
        return last

    for angle in (1, 2):
        quantum("Z -> Z")(lambda q: RZ(angle, q))(a)
    inner(a)
    repeat_until(body)
    del spare
    return last

@quantum("|a>, |b> -> |a>, +-Z")
def higher(oracle: Annotated[Program, "|a>, |b> -> |a>, |_c>"], x, y):
    oracle(x, y)

@quantum
def frames(q):
    flip, frame = False, {"z": [0]}

    @quantum
    def note(q):
        nonlocal flip
        if measure(q):
            flip, frame["z"][0] = not flip, 1

    note(q)
    with when(flip ^ frame["z"][0] & measure(q)):
        X(q)

@quantum
def passes(x, y):
    higher(CNOT, x, y)
"""


def plain(value):
    """Comparable across two traces: a site is its line and its callers' lines."""
    if isinstance(value, Site):
        return [site.line for site in (value, *value.callers())]
    if dataclasses.is_dataclass(value):
        return [plain(getattr(value, field.name)) for field in dataclasses.fields(value)]
    if isinstance(value, (list, tuple, Structured)):
        return [plain(each) for each in value]
    return plain(value().ops) if callable(value) else value


def compare_traces(folder, text):
    (folder / "subject.py").write_text(text)
    ran = runpy.run_path(str(folder / "subject.py"))
    workspace, found = subjects(folder, "subject")
    whole = {name: each for name, each in found.items() if not ran[name]._definition.unbound}
    for name, subject in whole.items():
        read = follow(PythonInterpreter(workspace), subject)
        traced = ran[name]._trace()
        read.return_site = traced.return_site = None  # Python's own varies with its version
        assert plain(read) == plain(traced), name
    return list(whole)


def test_every_construct_is_read_as_python_runs_it(tmp_path, patient):
    compared = compare_traces(tmp_path, HEADER + CONSTRUCTS)
    assert compared == ["loops", "calls", "bits", "closures", "higher", "frames", "passes"]


@pytest.mark.parametrize("seed", range(100, 106))
def test_random_branches_are_read_as_python_runs_them(tmp_path, patient, seed):
    assert compare_traces(tmp_path, HEADER + program_text(random.Random(seed))) == [
        "inner",
        "outer",
    ]


def random_function(rng, index):
    def pick():
        return rng.choice(["a", "b", "qs[0]", "qs[-1]", "qs[1]"] * 4 + ["a"])

    def two():
        first = pick()
        return f"{first}, {next(q for q in iter(pick, None) if q != first or rng.random() < 0.1)}"

    forms = [
        lambda: f"{rng.choice('HHSXZT')}({pick()})",
        lambda: f"{rng.choice(['CNOT', 'CZ'])}({two()})",
        lambda: f"for q in qs[{rng.randrange(2)}:]: CNOT(b, q)",
        lambda: f"if measure({pick()}): X({pick()})",
        lambda: f"with ancilla() as t: CNOT({pick()}, t)",
        lambda: f"ensure('Z', {pick()})",
        lambda: f"reset({pick()})",
        lambda: f"wants_zero({pick()})",
        lambda: f"discard({pick()})" if rng.random() < 0.3 else "pass",
    ]
    body = [rng.choice(forms)() for _ in range(rng.randint(1, 4))]
    before, after = (rng.choice(["Z[a] & Z[b]", "X[a]", "Z[a]", "ZZ[a, b]"]) for _ in "io")
    head = f'@quantum("{before} -> {after}")\ndef f{index}(a: Qbit, b: Qbit) -> None:\n'
    return head + "".join(f"    {line}\n" for line in ["qs = new(2)", *body])


def compare_verdicts(folder, seed, count):
    rng = random.Random(seed)
    callee = '@quantum(requires="Z")\ndef wants_zero(q):\n    Z(q)\n'
    text = HEADER + callee + "".join(random_function(rng, index) for index in range(count))
    (folder / "subject.py").write_text(text)
    ran = runpy.run_path(str(folder / "subject.py"))
    workspace, found = subjects(folder, "subject")
    outcomes = {name: outcome(ran[name]) for name in found}
    assert {name: read_outcome(workspace, each) for name, each in found.items()} == outcomes
    return outcomes.values()


@pytest.fixture
def patient(monkeypatch):
    monkeypatch.setenv("QTYPES_MYPY_TIMEOUT", "60")


def test_random_programs_get_the_verdicts_of_check(tmp_path, patient):
    outcomes = compare_verdicts(tmp_path, 0, 150)
    assert {status for status, _ in outcomes} == {"proved", "refuted", "error"}
    kinds = {kind for _, faults in outcomes for kind, _ in faults}
    assert kinds >= {"type", "clone", "discarded", "ensure", "requires", "ancilla", "dropped"}


@pytest.mark.parametrize("write", [random_python.shared_global, random_python.iterators])
def test_random_python_gets_the_verdict_of_check_or_none(tmp_path, patient, write):
    pairs = Counter()
    for seed in range(100):
        text = write(random.Random(seed))
        ran, read = verdicts(tmp_path, text)
        assert read.status in (ran, "unchecked"), text
        pairs[ran, read.status] += 1
    for status in ("proved", "refuted"):
        assert pairs[status, status] + pairs[status, "unchecked"] > pairs.total() // 10
    assert pairs["proved", "proved"] > pairs["proved", "unchecked"]


def test_the_examples_get_the_verdicts_of_check(patient, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    statuses = []
    for path in sorted(EXAMPLES.glob("*.py")):
        if "\n@quantum" not in path.read_text(encoding="utf-8"):
            continue
        workspace, found = subjects(EXAMPLES, path.stem)
        ran = runpy.run_path(str(path))
        top = workspace.home.top
        for node in ast.walk(top.node):
            text = ast.unparse(node) if isinstance(node, ast.Call) else ""
            if re.fullmatch(r"\w+\.bind\((\w+=\d\d?(, )?)+\)", text):
                found[text] = Subject(node, top)
        for text, subject in found.items():
            program = eval(text, ran) if text.partition(".")[0] in ran else None
            if isinstance(program, Program) and not program._definition.unbound:
                statuses.append(read_outcome(workspace, subject)[0])
                assert statuses[-1] in ("unchecked", outcome(program)[0]), (path.name, text)
    assert {"proved", "refuted"} <= set(statuses)
    assert statuses.count("unchecked") <= len(statuses) // 10
