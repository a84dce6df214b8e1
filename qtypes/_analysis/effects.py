"""What library functions do with their arguments, as far as the escape analysis relies on it."""


def _functions(**modules: str) -> frozenset[str]:
    return frozenset(f"{module}.{name}" for module in modules for name in modules[module].split())


# Functions that change no argument, by what their result shares with it. The first share nothing.
INSPECTORS = _functions(
    builtins="abs all any bool complex dir float format hasattr id int isinstance len print range "
    "repr round str type",
    numpy="allclose array_equal isclose kron linalg.det linalg.eigh linalg.eigvals linalg.eigvalsh "
    "linalg.inv linalg.norm shape",
    pprint="pformat pprint",
    copy="deepcopy",
    json="dumps",
)
INSPECTING_MODULES = (
    *("qtypes.", "math.", "cmath.", "logging.", "builtins.str."),
    *("numpy.testing.", "matplotlib.", "os.path."),
)
INSPECTING_METHODS = ("assertEqual", "assertIn", "bind", "join")  # whatever they are called on
# A later argument of these may be where the result goes.
INSPECTORS_OF_FIRST = _functions(
    numpy="abs all any arccos arcsin arctan argmax argmin ceil copy cos cumsum exp floor log log2 "
    "max mean min prod sin sqrt sum tan trace"
)
INSPECTORS_OF_TWO = _functions(numpy="arctan2 dot matmul outer")
COPIERS = _functions(
    builtins="filter frozenset iter list reversed set sorted tuple",
    itertools="chain cycle islice",
    pytest="mark.parametrize",
    random="choices sample",
)
GROUPERS = _functions(
    builtins="enumerate zip", itertools="combinations pairwise permutations product"
)
PICKERS = _functions(builtins="max min next", random="choice")
COUNTERS = _functions(builtins="int len")  # each gives a whole number
IDENTITIES = _functions(
    builtins="reveal_type vars", typing="cast reveal_type", typing_extensions="cast reveal_type"
)
# These are there to change an argument, so they count even in a function that nothing calls.
CHANGERS = ("setitem", "shuffle", "heapify", "heappush", "heappop", "insort", "fill_diagonal")
