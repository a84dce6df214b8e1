"""Writes random programs whose gates depend on what Python's containers and iterators hold."""

from typing import NamedTuple

PRELUDE = """\
import array, collections, functools, heapq, itertools, queue, random, types
import numpy as np
class Box:
    def __init__(self):
        self.cells = [0, 0]
        self.x0 = self.x1 = 0
    def put(self, place, value):
        self.cells[place] = value
class Slim:
    __slots__ = ("x0", "x1")
    def __init__(self):
        self.x0 = self.x1 = 0
class Tagged(list):
    x0 = x1 = 0
class Table(dict):
    x0 = x1 = 0
class Countdown:
    def __init__(self, items):
        self.items = list(items)
    def __iter__(self):
        return self
    def __next__(self):
        if not self.items:
            raise StopIteration
        return self.items.pop()
def produce(items):
    yield from items
def accessors():
    cells = (0, 0)
    def put(place, value):
        nonlocal cells
        cells = (*cells[:place], value, *cells[place + 1 :])
    return put, lambda place: cells[place]
SHARED = (0, 0)
def put_global(place, value):
    global SHARED
    SHARED = (*SHARED[:place], value, *SHARED[place + 1 :])
@quantum
def same(k, value=None):
    if measure(k):
        Z(k)
    return value
def with_default():
    return lambda cells=[0, 0]: cells
def methods(target):
    return target.__setitem__, target.__getitem__
def filled(target):
    target.put(0)
    return target
"""


class Store(NamedTuple):
    """Holds 0s and 1s: the object is `{s}`, a place in it `{i}`, and a value `{v}`."""

    make: str
    write: str = "{s}[{i}] = {v}"
    read: str = "{s}[{i}]"


_FIELD = "{s}.x{i} = {v}", "{s}.x{i}"
_CALLED = "{s}[0]({i}, {v})", "{s}[1]({i})"
STORES = [
    Store("[0, 0]"),
    Store("{0: 0, 1: 0}"),
    Store("bytearray(2)"),
    Store("memoryview(bytearray(2))"),
    Store("array.array('b', [0, 0])"),
    Store("np.zeros(2, dtype=int)"),
    Store("np.zeros(2, dtype=object)"),
    Store("np.zeros(100_001, dtype=np.int8)"),
    Store("np.zeros((2, 2), dtype=int)[:, 0]"),
    Store("np.zeros(2, dtype=[('x', int)])", "{s}['x'][{i}] = {v}", "{s}['x'][{i}]"),
    Store("np.array(['0', '0'])", "{s}[{i}] = str({v})", "int({s}[{i}])"),
    Store("np.array([Box(), Box()])", "{s}[{i}].x0 = {v}", "{s}[{i}].x0"),
    Store("['0', '0']", "{s}[{i}] = format({v})", "int({s}[{i}])"),
    Store("collections.UserDict({0: 0, 1: 0})"),
    Store("collections.UserList([0, 0])"),
    Store("collections.ChainMap({}, {0: 0, 1: 0})"),
    Store("collections.defaultdict(int)"),
    Store("collections.Counter()"),
    Store("collections.deque([0, 1])", "{s}.rotate(int({v}))"),
    Store("collections.OrderedDict({0: 0, 1: 0})", "{s}.move_to_end(int({v}))", "list({s})[{i}]"),
    Store("{0: 0, 1: 0}", "key = int({v}); {s}[key] = {s}.pop(key)", "list({s})[{i}]"),
    Store("filled(queue.Queue())", "{s}.put({v}); {s}.get()", "{s}.queue[0]"),
    Store("queue.SimpleQueue()", "{s}.put({v})", "{s}.qsize() % 2"),
    Store("[0]", "{s}.append({v})", "{s}[-1]"),
    Store("[]", "heapq.heappush({s}, int({v}))", "len({s}) % 2"),
    Store("set()", "{s}.symmetric_difference_update([int({v})])", "int({i} in {s})"),
    Store("Box()", *_FIELD),
    Store("Box()", "{s}.put({i}, {v})", "{s}.cells[{i}]"),
    Store("Slim()", *_FIELD),
    Store("Tagged()", *_FIELD),
    Store("Table()", *_FIELD),
    Store("type('Kind', (Tagged,), {})", *_FIELD),
    Store("types.SimpleNamespace(x0=0, x1=0)", *_FIELD),
    Store("{Box()}", "next(iter({s})).x{i} = {v}", "next(iter({s})).x{i}"),
    Store("frozenset([Box()])", "next(iter({s})).x{i} = {v}", "next(iter({s})).x{i}"),
    Store("{Box(): 0}", "next(iter({s})).x{i} = {v}", "next(iter({s})).x{i}"),
    Store("{0: [0, 0]}.values()", "next(iter({s}))[{i}] = {v}", "next(iter({s}))[{i}]"),
    Store("accessors()", *_CALLED),
    Store("put_global, lambda place: SHARED[place]", *_CALLED),
    Store("Box()", "same(k, {s}.cells)[{i}] = {v}", "{s}.cells[{i}]"),
    Store("with_default()", "{s}()[{i}] = {v}", "{s}()[{i}]"),
    Store("lambda: None", "{s}.x{i} = {v}", "getattr({s}, 'x{i}', 0)"),
    Store("methods([0, 0])", *_CALLED),
    Store("methods({0: 0, 1: 0})", *_CALLED),
    Store("[functools.partial(each) for each in methods([0, 0])]", *_CALLED),
    Store("functools.cache(Box)", "{s}().x{i} = {v}", "{s}().x{i}"),
]
# Iterators over the numbers in a list, or over some like them.
STREAMS = [
    "iter({})",
    "reversed({})",
    "map(abs, {})",
    "map(sum, zip({}, [0] * 9))",
    "map(max, enumerate({}))",
    "filter(None, {})",
    "iter(dict.fromkeys({}))",
    "iter(collections.deque({}))",
    "iter(np.array({}))",
    "(each for each in {})",
    "produce({})",
    "Countdown({})",
    "iter(Countdown({}).__next__, 9)",
    "iter(functools.partial(random.Random(str({})).randrange, 4), 3)",
    "itertools.tee({})[0]",
    "itertools.chain({}, [1])",
    "itertools.islice(itertools.cycle({}), 4)",
    "itertools.islice(itertools.count(len({})), 3)",
    "itertools.accumulate({})",
    "map(sum, itertools.combinations({}, 2))",
]
DATA = ("a", "b", "c")
LONGEST_MEMORY = 3  # the rounds after which a loop's Python state changes nothing more
_BITS = ("r0", "r1")
_MOST_COINS = 2  # after which a function tosses no more: each doubles the oracle's runs


class Writer:
    """`main(a, b, c, k)` works on the first three, tosses coins on `k`, and returns two bits."""

    def __init__(self, rng):
        self.rng, self.coins, self.made = rng, 0, 0
        self.has_loop = self.has_types = False
        self.may_loop, self.may_type = rng.random() < 0.3, rng.random() < 0.4
        self.is_in_main = False
        self.stores = {f"s{i}": rng.choice(STORES) for i in range(rng.choice([0, 1, 1, 2]))}
        self.streams = {f"t{i}": self.stream() for i in range(rng.choice([0, 0, 1]))}
        homes = ["global", "argument", "argument", "closure"]
        self.homes = {name: rng.choice(homes) for name in self.stores}
        self.homes |= {name: rng.choice([*homes, "bound"]) for name in self.streams}
        self.passed = [name for name, home in self.homes.items() if home in ("argument", "bound")]
        self.callees, self.typed = [], []
        self.tosses = {}  # of each callee
        # True once the paths of a call, or a loop's rounds, may change state that outlives them.
        self.may_be_refused = not {"global", "bound"}.isdisjoint(self.homes.values())

    def stream(self):
        items = [self.rng.randrange(3) for _ in range(self.rng.randint(2, 3))]
        return self.rng.choice(STREAMS).format(items)

    def program(self):
        rng, callees = self.rng, []
        for number in range(rng.randint(0, 2)):
            callees += self.callee(f"f{number}")
        self.is_in_main = True
        body = [line for _ in range(rng.randint(1, 3)) for line in self.statement(2)]
        body += [f"{rng.choice(_BITS)} = {self.call(name)}" for name in self.callees[-1:]]
        for name, store in self.stores.items():
            for place in (0, 1):
                body += [f"if {store.read.format(s=name, i=place)}:", f"    X({DATA[place]})"]
        body += [f"X(qs[next({name}, 0) % 3])" for name in self.streams if rng.random() < 0.6]
        is_nested = "closure" in self.homes.values() or rng.random() < 0.3
        bound = [name for name, home in self.homes.items() if home == "bound"]
        lines = [*self.made_at("global"), *self.typed, *([] if is_nested else callees)]
        lines += ["@quantum", f"def main(a, b, c, k{''.join(f', {n}=None' for n in bound)}):"]
        start = [*self.made_at("argument", "closure"), *(callees if is_nested else [])]
        start += ["qs, r0, r1 = [a, b, c], measure(H(k)), measure(H(k))"]
        lines += _indented([*start, *body, "return r0, r1"])
        lines += [f"main = main.bind({name}={self.streams[name]})" for name in bound]
        return "\n".join(lines) + "\n"

    def made_at(self, *homes):
        makers = {name: store.make for name, store in self.stores.items()} | self.streams
        return [f"{name} = {make}" for name, make in makers.items() if self.homes[name] in homes]

    def callee(self, name):
        rng = self.rng
        body = [*self.branch(1), *self.block(1)]
        if rng.random() < 0.4:
            body = [*self.statement(0), *body]
        values = "".join(f", {each}=None" for each in self.passed)
        head = ["@quantum"] * (rng.random() < 0.85)
        head += [f"def {name}(a, b, c, k, r0: Bit, r1: Bit{values}):"]
        result = rng.choice(["r0", "r0 ^ r1", "int(r1)", self.read()])
        self.callees.append(name)
        self.tosses[name], self.coins = self.coins, 0
        return head + _indented(["qs = [a, b, c]", *body, f"return {result}"])

    def call(self, name):
        self.coins += self.tosses[name]
        data = self.rng.sample(DATA, 3)
        return f"{name}({', '.join([*data, 'k', *self.rng.sample(_BITS, 2), *self.passed])})"

    def read(self):
        if not self.stores:
            return self.rng.choice(_BITS)
        name = self.rng.choice(list(self.stores))
        return f"({self.stores[name].read.format(s=name, i=self.rng.randrange(2))})"

    def bit(self):
        options = [*_BITS, "r0 ^ r1", "r0 & r1", self.read()]
        if self.coins < _MOST_COINS and self.rng.random() < 0.3:
            self.coins += 1
            options = ["measure(H(k))"] * 4 + ["measure(a)", "measure(b, c, pauli='ZZ')"]
        return self.rng.choice(options)

    def block(self, depth):
        return [line for _ in range(self.rng.randint(1, 2)) for line in self.statement(depth)]

    def statement(self, depth):
        kinds = [self.gate, self.text] + [self.typed_call] * self.may_type
        kinds += [self.write] * 4 * bool(self.stores) + [self.consume] * 3 * bool(self.streams)
        if self.callees and self.coins < _MOST_COINS:
            kinds += [lambda: [self.call(self.rng.choice(self.callees))]]
        if depth:
            kinds += [lambda: self.branch(depth)] * 3 + [lambda: self.when(depth)]
            kinds += [self.loop] * 4 * (self.may_loop and not self.has_loop)
        return self.rng.choice(kinds)()

    def gate(self):
        name = self.rng.choice(["X", "X", "X", "CNOT", "CNOT", "H", "Z", "S", "CZ"])
        return [f"{name}({', '.join(self.rng.sample(DATA, 1 + name.startswith('C')))})"]

    def write(self):
        self.may_be_refused |= not self.is_in_main
        name = self.rng.choice(list(self.stores))
        value = self.rng.choice(["1", "1", "0", f"{self.read()} ^ 1", self.rng.choice(_BITS)])
        return [self.stores[name].write.format(s=name, i=self.rng.randrange(2), v=value)]

    def consume(self):
        self.may_be_refused |= not self.is_in_main
        name = self.rng.choice(list(self.streams))
        if self.rng.random() < 0.5:
            return [f"X(qs[next({name}, 0) % 3])"]
        return [f"for i in {name}:", f"    {self.rng.choice('XXZ')}(qs[i % 3])"]

    def text(self):
        first, second = self.bit(), self.rng.choice(_BITS)
        key = self.rng.choice(
            [
                "''.join(map(str, pair))",
                "f'{pair[0]}{pair[1]:d}'",
                "'%s%r' % tuple(pair)",
                "str(list(map(int, pair[:1])) + pair[1:])[1::3]",
            ]
        )
        if self.rng.random() < 0.1 and not self.may_type:
            return ["print([measure(k) for _ in range(20)])"]  # too many for a path each
        if self.rng.random() < 0.2:
            return [f"print({first}, [{second}])"]
        table = ", ".join(
            f"'{n:02b}': {self.rng.choice(DATA)}" for n in self.rng.sample(range(4), 2)
        )
        return [f"pair = [{first}, {second}]", f"X({{{table}}}.get({key}, c))"]

    def branch(self, depth):
        test = self.rng.choice(["{}", "{}", "not {}", "({}) == 1", "str({}) == '1'"])
        lines = [f"if {test.format(self.bit())}:", *_indented(self.block(depth - 1))]
        if self.rng.random() < 0.5:
            lines += ["else:", *_indented(self.block(depth - 1))]
        return lines

    def when(self, depth):
        return [f"with when({self.bit()}):", *_indented(self.gate() + self.statement(0))]

    def typed_call(self):
        """Its type is true of the items that it gets, or of none, or is left to chance."""
        self.has_types, self.made = True, self.made + 1
        stream, name = self.stream(), f"g{self.made}"
        names = {"quantum": lambda function: function}
        exec(PRELUDE, names)
        items = [item % 3 for item in eval(stream, names)]
        items = self.rng.choice([items, items, items, [], [self.rng.randrange(3)]])
        after = "".join(str(items.count(place) % 2) for place in range(3))
        self.typed += [
            f"@quantum('|000> -> |{after}>')",
            f"def {name}(qs: list[Qbit], items=None):",
        ]
        self.typed += ["    for i in items:", "        X(qs[i % 3])"]
        return [f"{name}(qs, {stream})"]

    def loop(self):
        self.has_loop, self.coins, rng = True, self.coins + _MOST_COINS, self.rng
        limit = rng.randint(2, LONGEST_MEMORY)
        plain = [], [], "measure(H(k))"
        before, inside, done = rng.choice(
            [
                *[plain] * 5,
                ([], self.statement(0), "measure(H(k))"),
                ([], ["print(m := measure(H(k)))"], "str(m) == '1'"),
                (["ms = []"], ["ms.append(measure(H(k)))"], f"ms[-1] | (len(ms) >= {limit})"),
                (["ms = []"], ["ms.append(0)"], f"measure(H(k)) | (len(ms) >= {limit})"),
                (["n = itertools.count(1)"], [], f"measure(H(k)) | (next(n) >= {limit})"),
                (["n = produce([0, 0, 1])"], ["X(qs[next(n, 0)])"], "measure(H(k))"),
                (["ps = [a, a, b]"], ["X(ps[0])", "ps[:] = *ps[1:], ps[0]"], "measure(H(k))"),
                (["ps = [a, b]"], ["ps.reverse()"], "measure(H(k))"),
                (["ms = [0]"], ["ms[0] = measure(H(k))"], "ms[0]"),
            ]
        )
        self.may_be_refused |= bool(before or inside) and "str(m)" not in done
        after = ["X(ps[0])"] if "ps" in "".join(before) else []
        body = _indented([*self.gate(), *inside, f"return {done}"])
        return [*before, "def body():", *body, "repeat_until(body)", *after]


def _indented(lines):
    return [f"    {line}" for line in lines]
