"""Random modules whose program `f` is right or wrong by the finer points of Python."""

import textwrap
import warnings

from tests.analysis.reading import HEADER

IMPORTED = {}
exec(HEADER, IMPORTED)

# Each with an expression for the sum of its numbers.
GLOBALS = [
    ("[0.0, 0.0]", "sum(G)"),
    ("[[0.0], [0.0]]", "sum(map(sum, G))"),
    ("([0.0, 0.0], [0.0])", "sum(G[0]) + sum(G[1])"),
    ("{0: [0.0], 1: [0.0]}", "sum(G[0]) + sum(G[1])"),
    ("[(0.0, [0.0])]", "sum(G[0][1])"),
    ("np.array([0.0, 0.0])", "sum(G)"),
    ("np.array([[0.0, 0.0], [0.0, 0.0]])", "sum(sum(G))"),
]

# From the variable `A` to a new one, `B`, which may share something with it.
EXPRESSIONS = """
A; A[0]; A[-1]; A[1]; A[0]; A[:1]; A[::-1]; A[...]; A[:, 0]; A[0, 1]; A[slice(1)]; A.T; A.conj()
A.copy(); A.get(0); A.values(); A.items(); A.reshape(-1); A.flat; A.tolist(); A.pop(); list(A)
tuple(A); dict(A); reversed(A); iter(A); next(A); next(iter(A)); zip(A, A); enumerate(A); [A]
(0, A); {0: A}; [*A]; {**A}; A + A; A * 1; [x for x in A]; (x for x in A); {0: x for x in A}
(lambda: A)(); (lambda x: x)(A); (lambda x=A: x)(); A if len(A) else None; None or A; (w := A)
np.asarray(A); np.array(A); max(A, key=len); sorted(A, key=len); sum(A, []); filter(len, A)
map(lambda x: x, A); itertools.chain(A); itertools.product(A); itertools.combinations(A, 1)
dict(enumerate(A)); dict(k=A)["k"]; globals()["A"]; vars()["A"]; globals().get("A")
functools.reduce(lambda x, y: y, A); operator.getitem(A, 0); functools.partial(lambda x: x, A)()
"""
STATEMENTS = [
    "for B in A: pass",
    "for _, B in enumerate(A): pass",
    "B, *_ = A",
    "*B, _ = A",
    "_, B = A",
    "B = []\nB.append(A)",
    "B = []\nB += A",
    "B = {}\nB[0] = A",
    "def get_B(): return A\nB = get_B()",
    "def each_B():\n    yield A\nB = each_B()",
    "def first_B(*xs): return xs[0]\nB = first_B(*A)",
    "def named_B(**xs): return xs['x']\nB = named_B(x=A)",
    "def set_B():\n    global B\n    B = A\nset_B()",
    "class Box_B:\n    held = A\nB = Box_B.held",
    "match A:\n    case B: pass",
]
CHANGES = [
    "A[0] = pi",
    "A[0] += pi",
    "A[:1] = [pi]",
    "A += [pi]",
    "A.append(pi)",
    "A.fill(pi / 2)",
    "A.__setitem__(0, pi)",
    "operator.setitem(A, 0, pi)",
    "np.add(A, 1, out=A)",
    "np.cos(A, A)",
    "for A[0] in [pi]: pass",
    "def run(x): x[0] = pi\nrun(A)",
    "def check(x): x[0] = pi\ncheck(x=A)",
    "class Tool:\n    def bind(self, x): x[0] = pi\nTool().bind(A)",
    "[lambda x: x.append(pi)][0](A)",
    "sorted([A], key=lambda x: x.append(pi))",
]
READS = ["len(A)", "repr(A)", "A == 1", "def size(x): return len(x)\nsize(A)"]


def shared_global(rng):
    """A global reaches some variable in a few steps, and may be changed through it."""
    value, total = rng.choice(GLOBALS)
    lines, name = [f"G = {value}"], "G"
    expressions = [f"B = {each}" for each in EXPRESSIONS.strip().replace("\n", "; ").split("; ")]

    def extend(choices, new="", must_change=False):
        for _ in range(30):
            line = rng.choice(choices).replace("A", name).replace("B", new)
            variables = dict(IMPORTED)
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    exec("\n".join([*lines, line, f"total = float({total})"]), variables)
            except Exception:
                continue
            is_number = isinstance(variables.get(new, []), (int, float))
            if not is_number and (variables["total"] or not must_change):
                lines.append(line)
                return new
        return name

    for index in range(rng.randrange(5)):
        name = extend(expressions + STATEMENTS, f"v{index}")
    if rng.random() < 0.7:
        # Go down to the numbers, where a change shows.
        for index in range(rng.randrange(4)):
            name = extend(["B = A[0]", "B = A[-1]", "for B in A: pass"], f"w{index}")
        extend(CHANGES, must_change=True)
    else:
        extend(READS)
    return "\n".join([*lines, f'@quantum("Z -> Z")\ndef f(q: Qbit):\n    RX({total}, q)\n'])


SOURCES = """
iter(xs); reversed(xs); (x for x in xs); (x + k for x in xs); map(abs, xs); filter(None, xs)
map(lambda x: x + k, xs); itertools.chain(xs, xs); map(sum, zip(xs, xs)); map(sum, enumerate(xs))
map(sum, itertools.combinations(xs, 2)); map(sum, itertools.permutations(xs, 1))
map(sum, itertools.product(xs, repeat=2)); map(sum, itertools.pairwise(xs))
map(sum, itertools.product(iter(xs), xs)); iter(xs.pop, 1); [x for x in xs]
(xs.pop() for _ in range(2)); (x for x in xs for _ in "ab"); (1 for _ in range(3))
"""
USES = [
    "xs.append(1)",
    "xs[0] += 1",
    "xs.reverse()",
    "k += 1",
    "k += next(it, 0)",
    "k += sum(it)",
    "k += 2 in it",
    "it = map(sum, zip(it, it))",
    "it = map(sum, itertools.combinations(it, 1))",
    "for x in it:\n    k += x\n    break",
    "k += add(*it, last=sum(it))",
    "k += add(*xs, last=xs.pop())",
    "turn(q, it)",
    "typed(q, it)",
    "branch(q, it)",
    "adjoint(turn)(q, it)",
    "if coin(): turn(q, it)",
    "quantum(lambda: coin() and turn(q, it))()",
    "quantum(lambda: [turn(q, it) if coin() else turn(q, it)])()",
    "quantum(lambda both=(it,): [turn(q, both[0]) if coin() else turn(q, both[0])])()",
    "branch(q, map(abs, it))",
    "quantum(lambda it=it: coin() and turn(q, it))()",
    "uneven(q, it)",
    "log = []\nnote(log)\nnote(log)",
    "repeat_until(lambda: (turn(q, it), coin())[1])",
]
CALLEES = """
def add(*xs, last): return sum(xs) + 2 * last
@quantum
def coin(): return measure(H(new()))
@quantum
def turn(q: Qbit, it=None): RX(pi * sum(it), q)
@quantum("Z -> Z")
def typed(q: Qbit, it=None): RX(pi * sum(it), q)
@quantum
def uneven(q: Qbit, it=None):
    if coin(): turn(q, it)
@quantum
def note(log: list):
    if coin(): log.append(1)
@quantum
def branch(q: Qbit, it=None):
    if coin(): turn(q, it)
    else: RX(pi * sum(it), q)
"""


def iterators(rng):
    """An iterator is made, shared and used up while the list behind it changes."""
    source = rng.choice(SOURCES.strip().replace("\n", "; ").split("; "))
    numbers = [rng.randrange(1, 4) for _ in range(3)]
    lines = [f"xs, k = {[1, *numbers]}, 0", f"it = {source}"]
    lines += rng.choices(USES, k=rng.randrange(4))
    lines.append(rng.choice(["RX(pi * (k + sum(it)), q)"] * 3 + ["RX(pi * k, q)"]))
    body = textwrap.indent("\n".join(lines), "    ")
    return f'{CALLEES}@quantum("Z -> Z")\ndef f(q: Qbit):\n{body}\n'
