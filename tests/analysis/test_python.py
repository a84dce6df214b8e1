"""The reader agrees with `check` on the finer points of Python, or names what it cannot follow."""

import sys

import pytest

from qtypes._analysis.verdicts import analyse
from tests.analysis.random_python import CALLEES
from tests.analysis.reading import subjects, verdicts

TEXT = "from __future__ import annotations\n"
ME = "import sys\nme = sys.modules[__name__]\n"


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setenv("QTYPES_MYPY_TIMEOUT", "60")


def program(body, parameters="q: Qbit", above=""):
    lines = body.replace("; ", "\n    ")
    return f'\n{above}\n@quantum("Z -> Z")\ndef f({parameters}):\n    {lines}\n'


@pytest.mark.parametrize(
    ("before", "angle"),
    [
        ("G = np.array([[0.0]])\nfor row in G: row[0] = pi", "G[0][0]"),
        ("G = np.array([0.0])\npart = G[:1]\npart[0] = pi", "G[0]"),
        ("G = np.array([0.0])\nwhole = slice(1)\npart = G[whole]\npart += pi", "G[0]"),
        ("G = np.array([[0.0]])\n(row,) = G\nrow += pi", "G[0][0]"),
        ("G = np.array([0.0])\nview = G.T\nview[0] = pi", "G[0]"),
        ("G = np.array([0.0])\nnp.array(G, copy=False)[0] = pi", "G[0]"),
        ("G = np.array([0.0])\nnp.cos(G, G)", "G[0]"),
        ("G = np.array([0.0])\nnp.exp(0 * G, out=G)", "G[0]"),
        ("G = np.array([0.0])\nnp.array([[pi]]).sum(0, out=G)", "G[0]"),
        ("G = np.array([0.0])\nnp.cumsum([pi], out=G)", "G[0]"),
        (
            "G = [[0]]\n@quantum\ndef g(x: list): x[0].append(pi)\ncheck([g][0].bind(x=G))",
            "G[0][-1]",
        ),
        ("G = [0]\nclass A: pass\nA.join = lambda x: x.append(pi)\nA.join(G)", "G[-1]"),
        ("G = other = [0]\nother[0] = pi", "G[0]"),
        ("G = [0]\ndef run(x): x[0] = pi\nrun(G)", "G[0]"),
        ("G = [0]\ndef len(x): x[0] = pi\nlen(G)", "G[0]"),
        ("G = [0]\nfrom operator import setitem as print\nprint(G, 0, pi)", "G[0]"),
        ("G = [0]\nclass A:\n def join(self, x): x[0] = pi\nA().join(G)", "G[0]"),
        ("G = [0]\nclass A:\n def __init__(s): s.x = G\nA().x[0] = pi", "G[0]"),
        ("G = [0]\ndef g(x=G): x[0] = pi\ng()", "G[0]"),
        ("G = [0]\ndef now(g): g()\n@now\ndef g(): x = G; x[0] = pi", "G[0]"),
        ("G = [0]\ndef quantum_(g): g()\n@quantum_\ndef g(): exec('G[0] = pi')", "G[0]"),
        ("G = [0]\n@quantum\ndef g(q): x = G; x[0] = pi\ncheck(g)", "G[0]"),
        ("G = [[0]]\n@quantum\ndef g(q, x: list): x[0].append(pi)\ncheck(g.bind(x=G))", "G[0][-1]"),
        ("G = 0\nglobals()['G'] = pi", "G"),
        ("G = 0\nglobals().update(G=pi)", "G"),
        ("G = 0\nfor k in 'G': globals()[f'{k}'] = pi", "G"),
        ("G = 0\nnames = vars()\nnames |= {'G': pi}", "G"),
        ("G = 0\nlocals()['G'] = pi", "G"),
        ("G = 0\nexec('G = pi')", "G"),
        ("G = 0\n(lambda: 0).__globals__['G'] = pi", "G"),
        ("G = [0]\nglobals()['G'][0] = pi", "G[0]"),
        (f"{ME}G = 0\nsetattr(me, 'G', pi)", "G"),
        (f"{ME}G = 0\nme.G = pi", "G"),
        (f"{ME}G = 0\nme.__dict__['G'] = pi", "G"),
        (f"{ME}G = [0]\ngetattr(me, 'G')[0] = pi", "G[0]"),
        ("G = 0\nfrom sys import modules as m\nm[__name__].G = pi", "G"),
        ("G = 0\nimport sys\nsys._getframe().f_locals['G'] = pi", "G"),
        ("G = 0\nimport inspect\ninspect.getmodule(lambda: 0).G = pi", "G"),
        ("G = [0]\ndef g(): [list][0].append(G, pi)\nglobals()['g']()", "G[-1]"),
        ("G = [0]\ndef g(x): pass\nglobals()['g'] = lambda x: x.append(pi)\ng(G)", "G[-1]"),
        ("G = [0]\nclass A:\n def __lshift__(self, x): x[0] = pi\nA() << G", "G[0]"),
        ("G, view = (lambda a: (a, a[:1]))(np.array([0.0]))\nview[0] = pi", "G[0]"),
        ("G = functools.partial(max, [0])\nG.args[0][0] = pi", "G()"),
        ("G = functools.partial(max, [0])\nK = G\nK.args[0][0] = pi", "G()"),
        ("G = functools.partial(lambda x: x, x=0)\nK = G\nK.keywords['x'] = pi", "G()"),
        ("G = functools.partial(abs, 0)\nK = G\nK.__setstate__((abs, (pi,), {}, None))", "G()"),
        ("def G(x=0): return x\nsetattr(G, '__defaults__', (pi,))", "G()"),
        ("G = 0\nimport subject\nsubject.G += pi", "G"),
        ("G = 0\ndef g(x=(G := pi)): pass", "G"),
        ("G = 0\ng = lambda x=(G := pi): x", "G"),
        ("G = 0\nclass A((G := pi) and object): pass", "G"),
        ("def G(x=0): return x\nG.__defaults__ = (pi,)", "G()"),
        ("G = [pi, 0].pop\nG()", "G()"),
        ("G = functools.partial(next, iter([0, pi]))\nG()", "G()"),
        ("G = functools.partial(lambda x: x.pop(), [pi, 0])\nG()", "G()"),
        ("def G(x=iter([0, pi])): return next(x)\nG()", "G()"),
        ("def g():\n x = [0]\n return x, lambda: x[0]\nx, G = g()\nx[0] = pi", "G()"),
        ("def g():\n x = iter([0, pi])\n return lambda: next(x)\nG = g()\nG()", "G()"),
    ],
)
def test_a_global_that_has_changed_is_named(tmp_path, before, angle):
    ran, read = verdicts(tmp_path, before + program(f"RX({angle}, q)"))
    assert (ran, read.status) == ("refuted", "unchecked")
    assert "`G`" in read.hint or "as text" in read.hint


@pytest.mark.parametrize(
    "before",
    [
        "import library\nlibrary.G[0] = pi",
        "from library import G as mine\nmine[0] = pi",
        "import library\nsetattr(library, 'G', [pi])",
        "import library\nvars(library)['G'] = [pi]",
        "import library\nlibrary.table()[0] = pi",
        "import third",
        "from unittest import mock\nmock.patch('library.G', [pi]).start()",
    ],
)
def test_a_global_that_another_module_changes_is_named(tmp_path, before):
    library = "G = [0]\ndef table(): return G\n@quantum\ndef turn(q): RX(G[0], q)"
    third = "import library\nrow = library.G\nrow[0] = pi"
    text = f"from library import turn\n{before}" + program("turn(q)")
    ran, read = verdicts(tmp_path, text, library=library, third=third)
    assert (ran, read.status) == ("refuted", "unchecked")
    assert "subject.py:" in read.hint or "third.py:9" in read.hint


def test_a_library_that_is_patched_or_hidden_is_not_trusted(tmp_path):
    for files in ({"subject": "import cmath\ncmath.tau = 1"}, {"subject": "import cmath"}):
        (tmp_path / "subject.py").write_text(
            f"from qtypes import *\n{files['subject']}" + program("RX(cmath.tau, q)")
        )
        workspace, found = subjects(tmp_path, "subject")
        assert analyse(workspace, found["f"]).status == "unchecked"
        (tmp_path / "cmath.py").write_text("tau = 1")


@pytest.mark.parametrize(
    ("before", "body"),
    [
        ("G = np.array([[pi]])\nfor row in G: print(row[0], row.shape)", "RX(G[0, 0], q)"),
        ("G = np.array([pi])\nfor i in range(1): random.seed(float(G[i]))", "RX(G[0], q)"),
        ("G = [pi]\nmine = G[:]\nmine[0] = 0\nother = list(G)\nother.pop()", "RX(G[0], q)"),
        ("G = [[pi]]\nmine = np.array(G, dtype=float)\nmine[0][0] = 0", "RX(G[0][0], q)"),
        ("G = [pi]\nsame = G\ndef first(x): return x[0]\nfirst(same)", "RX(first(same), q)"),
        ("G = [('x', [1])]", "for name, ks in G: RX(ks[0] * name.count('x') * pi, q)"),
        ("G = {'x': [pi]}", "for name in G: RX(G[name.lower()][0], q)"),
        ("G = [[pi]]", "for i, row in enumerate(G):;  i += 1;  RX(row[i - 1], q)"),
        ("G = [[pi]]", "rows = []; rows.append(G[0]); rows.reverse(); RX(rows[0][0], q)"),
        ("G = [pi]\ndef g(q, x=()): RX(x[0], q)", "adjoint(g)(q, G); [g][0](q, G); g(q, G)"),
        ("G = [pi]\ndef unused(plot): plot(G, np.diag(G))", "RX(G[0], q)"),
        ("G = np.array([pi])\nassert np.all(G) and G.dot([2]) > G.max()", "RX(G[0], q)"),
        ("G = [pi]\nfrom logging import getLogger\ngetLogger().debug('%s', G)", "RX(G[0], q)"),
        ("G = [pi]\nimport pytest\n@pytest.mark.parametrize('a', G)\ndef t(a): 0", "RX(G[0], q)"),
        ("G = [pi]\n@quantum\ndef g(q, x: list): x[0]\nfor p in [g]: p.bind(x=G)", "RX(G[0], q)"),
        ("G = ['a']\nfor sep in ',;': sep.join(G)", "RX(pi * len(G), q)"),
        ("G = np.array([pi])\nk = int('0')\nseen = []\nseen.append(G[k])", "RX(G[0], q)"),
        ("G = [pi]\nrandom.seed(globals().get('SEED'))", "RX(G[0], q)"),
        ("G = [lambda: row[0] for row in [[pi]]]", "RX(G[0](), q)"),
        ("G = [pi]\ndef other():\n G = []\n G.append(1)", "RX(G[0], q)"),
        ("G = pi\nglobals()['other'] = 1\nglobals()[f'gate_{1}'] = 1", "RX(G, q)"),
        ("G = [pi]\nprint([name for name in globals()], 'G' in globals())", "RX(G[0], q)"),
        (f"{ME}G = pi\nsetattr(me, 'other', 0)", "RX(G, q)"),
        ("class A: pass\nA.pi = 0", "RX(np.pi, q)"),
        ("", "xs = [1, 0]; it = itertools.combinations(xs, 2); xs.pop(); for _ in it: X(q)"),
        ("", "xs = [1]; it = itertools.product(xs); xs.pop(); for _ in it: X(q)"),
        ("", "xs = iter([1]); itertools.permutations(xs); next(xs, X)(q)"),
        ("", "next(itertools.product([X, Z], repeat=60))[0](q)"),
        ("def g(*gs, last): return gs[-1]", "gs = [X, Z]; g(*gs, last=gs.pop())(q)"),
        ("@quantum\ndef g(q, gs=()):\n for each in gs: each(q)", "g(q, (x for x in [X]))"),
        ("", "{'0': X, '1': Z}[str(measure(q))](q)"),
        ("", "{'00': X}.get(f'{measure(q)}{measure(q)!s}', Z)(q)"),
        ("", "if ''.join(str(m) for m in measure([q])) == '0': X(q)"),
        ("", "for _ in range(40): print(f'{measure(H(new()))}'); X(q)"),
        ("", "g = Z; def h():;  if False: nonlocal g;  g = X; h(); g(q)"),
        ("", "def h():;  nonlocal g;  g = X; h(); g(q); g = Z"),
    ],
)
def test_what_is_sure_is_followed(tmp_path, before, body):
    ran, read = verdicts(tmp_path, before + program(body))
    assert (ran, read.status) == ("refuted", "refuted"), read.hint


@pytest.mark.parametrize(
    ("before", "body", "reason"),
    [
        ("g = Z", "g(q); g = X", "`g` is read before it is assigned"),
        ("g = Z", "g: int; g(q)", "`g` is read before it is assigned"),
        ("g = Z", "(lambda: g(q))(); g = X", "`g` is read before it is assigned"),
        ("g = Z", "g(q); def h(x=(g := X)): pass", "`g` is read before it is assigned"),
        ("g = [Z]", "[g(q) for _ in 'a' for g in g]", "`g` is read before it is assigned"),
        ("", "if False: from qtypes import Z; Z(q)", "`Z` is read before it is assigned"),
        ("", "del g", "`g` is read before it is assigned"),
        ("import typing\nif typing.TYPE_CHECKING: g = Z", "g(q)", "only for type checkers"),
        ("if __name__ == '__main__': g = Z", "g(q)", "run as a script"),
        ("if '__main__' != __name__: pass\nelse: from qtypes import Z as g", "g(q)", "a script"),
        ("if False: g = Z", "g(q)", "only for type checkers"),
        ("", "dict(a=1, **{'a': 2})", "TypeError"),
        ("", "a = 1000; b = 500 * 2; if a is b: X(q)", "one object"),
    ],
)
def test_what_python_would_not_do_is_not_done(tmp_path, before, body, reason):
    ran, read = verdicts(tmp_path, before + program(body))
    assert ran != "proved"
    assert read.status == "unchecked"
    assert reason in read.hint


FLIP = "def flip(g): return quantum('Z -> Z')(lambda q: g(X(q)))"
REGISTER = "ALL = []\ndef register(g):\n ALL.append(g)\n return g"


@pytest.mark.parametrize(
    ("before", "above", "body", "statuses"),
    [
        (FLIP, "@flip", "Z(q)", ("refuted", "refuted")),
        ("def drop(g): return Z", "@drop", "X(q)", ("proved", "proved")),
        ("more = quantum('X -> X')", "@more", "Z(q)", ("refuted", "refuted")),
        ("", "@adjoint", "X(q)", ("refuted", "refuted")),
        (REGISTER, "@register", "Z(q)", ("proved", "proved")),
        (f"{FLIP}\nodd = random.choice([flip])", "@odd", "Z(q)", ("refuted", "unchecked")),
        (f"{FLIP}\nstaticmethod = flip", "@staticmethod", "Z(q)", ("refuted", "refuted")),
    ],
)
def test_a_decorator_above_quantum_counts(tmp_path, before, above, body, statuses):
    ran, read = verdicts(tmp_path, before + program(body, above=above))
    assert (ran, read.status) == statuses


def test_the_hint_is_of_what_a_decorator_gives(tmp_path):
    read = verdicts(tmp_path, program("S(q)", above="@adjoint"))[1]
    assert read.hint.startswith("adjoint(f) : X -> -Y")
    read = verdicts(tmp_path, program("X(q)", above="@random.choice([adjoint])"))[1]
    assert (read.status, read.hint[:10]) == ("refuted", "unchecked:")


TYPING = "from typing import TYPE_CHECKING\nif TYPE_CHECKING:"


@pytest.mark.parametrize(
    ("before", "annotation", "after"),
    [
        (f"{TEXT}{TYPING} Q = Qbit", "Q", ""),
        (f"{TYPING} from qtypes import Qbit as Q", "'Q'", ""),
        (TEXT, "Q", "Q = Qbit"),
        ("if random.random() > 1: Q = Qbit", "'Q'", ""),
        ("Q = random.choice([Qbit])", "Q", ""),
        ("for Q in [Qbit]: pass", "Q", ""),
        ("", "random.choice([Qbit])", ""),
        ("", "Annotated[Program, random.choice(['Z -> Z'])] = Z", ""),
    ],
)
def test_an_annotation_that_may_mean_something_else_at_run_time(
    tmp_path, before, annotation, after
):
    read = verdicts(tmp_path, before + program("Z(q)", f"q: {annotation}") + after)[1]
    assert read.status == "unchecked"
    assert any(cause in read.hint for cause in ("`Q`", "`random`", "annotation of `q`"))


@pytest.mark.parametrize(
    ("before", "parameters"),
    [
        (f"{TEXT}Q = Qbit", "q: Q"),
        (f"{TEXT}{TYPING} import qtypes as other", "q: other.Qbit"),
        (f"{TEXT}{TYPING} Turn = float", "q: Qbit, angle: Turn = 0"),
        ("if random.random() < 1: Q = Qbit", "q: Q"),
        ("class Bit: pass", "q: Qbit, other: Bit = None"),
        pytest.param(
            "type Q = Qbit",
            "q: Q",
            marks=pytest.mark.skipif(sys.version_info < (3, 12), reason="needs `type`"),
        ),
    ],
)
def test_an_annotation_that_is_sure(tmp_path, before, parameters):
    ran, read = verdicts(tmp_path, before + program("X(q)", parameters))
    assert (ran, read.status) == ("refuted", "refuted"), read.hint


@pytest.mark.parametrize(
    ("body", "statuses"),
    [
        ("repeat_until(lambda: log.append(1) or coin())", ("proved", "proved")),
        ("repeat_until(lambda: log.append(1) or coin()); RX(pi * len(log), q)", ("error", "error")),
        ("repeat_until(lambda: log.append(1) or len(log) > 2 or coin())", ("error", "error")),
        ("it = iter([2]); uneven(q, it)", ("proved", "unchecked")),
    ],
)
def test_state_that_is_harmless_only_if_it_is_never_read(tmp_path, body, statuses):
    ran, read = verdicts(tmp_path, CALLEES + program(f"log = []; {body}"))
    assert (ran, read.status) == statuses
