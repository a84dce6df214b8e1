"""Random small systems, as Python and as data, with a plain search of every interleaving.

The search shares nothing with the product: each instruction is a step of its own, the state is one
dense vector, and nothing is left out.
"""

import random
from functools import cache
from itertools import product

import numpy as np

MATRICES = {
    "H": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "X": np.array([[0, 1], [1, 0]]),
    "T": np.diag([1, np.exp(0.25j * np.pi)]),
}
CNOT = np.eye(4)[[0, 1, 3, 2]].reshape(2, 2, 2, 2)
CODE = {
    "gate": "{0}(q)",
    "coin": "b = b ^ measure(H(new()))",
    "measure": "b = b ^ measure(q)",
    "pick": "b = b ^ either(0, 1)",
    "send": "await c{0}.send(b)",
    "recv": "b = b ^ await c{0}.recv()",
    "give": "await line.send(CNOT(q, new())[1])",
    "take": "CNOT(await line.recv(), q)",
    "choose": "i, v = await choose(c{0}.recv(), c{1}.send(b)); b = b ^ (1 if i else v)",
}


def random_system(seed, loops=False):
    """For each process, a list of (is it conditional on its bit, instruction, *operands)."""
    generator = random.Random(seed)
    count = generator.randint(2, 4)
    bodies = [[] for _ in range(count)]
    for _ in range(generator.randint(2, 7)):
        one, other = generator.sample(bodies, 2)
        kind, channel = generator.random(), generator.randrange(3)
        guarded = generator.random() < 0.08
        if kind < 0.38:
            local = [("gate", generator.choice("HHXT")), ("coin",), ("measure",), ("pick",)]
            one.append((generator.random() < 0.3, *generator.choice(local)))
        elif kind < 0.52:
            one += [(False, generator.choice(["coin", "pick"])), (True, "pick"), (True, "coin")]
        elif kind < 0.64:
            one += [(False, "gate", "H"), (guarded, "give")]
            other += [(False, "take"), (False, "measure")]
        else:
            chooses = generator.random() < 0.3
            one.append((guarded, "send", channel))
            waits = ("choose", channel, generator.randrange(3)) if chooses else ("recv", channel)
            other.append((False, *waits))
    if loops:
        generator.choice(bodies).append((False, "again", generator.choice(["coin", "pick"])))
    return bodies


def source(bodies, result="out"):
    lines = [
        "from qtypes import CNOT, H, T, X, Bit, Qbit, measure, new",
        "from qtypes.protocols import Chan, choose, either, parallel, process",
    ]
    for number, body in enumerate(bodies):
        lines += ["@process", f"async def p{number}(c0, c1, c2, line):", "    q = new()"]
        lines.append("    b = measure(q)")
        for guarded, name, *operands in body:
            if name == "again":
                lines += ["    while b:", f"        {CODE[operands[0]]}"]
                lines.append("        await parallel((c := Chan[int]()).send(0), c.recv())")
                continue
            lines += ["    if b:"] * guarded
            lines.append("    " * (1 + guarded) + CODE[name].format(*operands))
        lines.append("    return b")
    calls = ", ".join(f"p{number}(*cs, line)" for number in range(len(bodies)))
    lines += ["@process", "async def system():", "    cs = [Chan[Bit]() for _ in range(3)]"]
    lines += [
        "    line = Chan[Qbit]()",
        f"    out = await parallel({calls})",
        f"    return {result}",
    ]
    return "\n".join(lines)


def built(bodies, result="out"):
    space = {}
    exec(compile(source(bodies, result), "<random system>", "exec"), space)
    return space["system"]


def plain_search(bodies, predicate):
    """The least and greatest chance, the results, and the fewest steps to a deadlock."""

    def ending(bits):
        if bits is None:
            return 0, 0, frozenset(), 0
        return (float(bool(predicate(bits))),) * 2 + (frozenset([bits]), np.inf)

    def joined(options):
        lows, highs, results, shortest = [], [], frozenset(), np.inf
        for length, found in options:
            lows.append(sum(chance * each[0] for chance, each in found))
            highs.append(sum(chance * each[1] for chance, each in found))
            results = results.union(*(each[2] for _, each in found))
            shortest = min(shortest, *(length + each[3] for _, each in found))
        return min(lows), max(highs), results, shortest

    return folded(bodies, ending, joined)


def plain_chances(bodies, *predicates):
    """For each scheduler, the chances of the predicates."""

    def ending(bits):
        return {tuple(float(bits is not None and each(bits)) for each in predicates)}

    def joined(options):
        return {
            tuple(np.dot([chance for chance, _ in found], picked).round(13))
            for _, found in options
            for picked in product(*(each for _, each in found))
        }

    return folded(bodies, ending, joined)


def folded(bodies, ending, joined):
    """Sums up every interleaving, from its ends. A deadlock ends with None."""

    def changed(items, index, value):
        return (*items[:index], value, *items[index + 1 :])

    def turned(state, matrix, *axes):
        count = len(axes)
        state = np.tensordot(matrix, state, (range(count, 2 * count), axes))
        return np.moveaxis(state, range(count), axes)

    def steps(places, bits, state):
        """Each possible step: whether it is a message or choice, and its weighted results."""
        offers = []
        for who, (body, place) in enumerate(zip(bodies, places)):
            if place == len(body):
                continue
            (guarded, name, *operands), after = body[place], changed(places, who, place + 1)
            flipped = changed(bits, who, 1 - bits[who])
            if guarded and not bits[who]:
                yield 0, [(1, after, bits, state)]
            elif name == "gate":
                yield 0, [(1, after, bits, turned(state, MATRICES[operands[0]], who))]
            elif name == "coin":
                yield 0, [(0.5, after, bits, state), (0.5, after, flipped, state)]
            elif name == "pick":
                yield from ((1, [(1, after, each, state)]) for each in (bits, flipped))
            elif name == "measure":
                halves = [turned(state, np.diag(row), who) for row in np.eye(2)]
                sizes = [np.linalg.norm(half) for half in halves]
                ways = zip(sizes, (bits, flipped), halves)
                yield 0, [(n * n, after, each, half / n) for n, each, half in ways if n > 1e-9]
            elif name == "choose":
                offers += [(who, "recv", operands[0], 0), (who, "send", operands[1], 1)]
            else:
                offers.append((who, name, *(operands or [None]), 0))
        for giver, verb, channel, flips in offers:
            for taker, answer, other, _ in offers:
                if giver == taker or channel != other:
                    continue
                after = tuple(p + (who in (giver, taker)) for who, p in enumerate(places))
                if (verb, answer) == ("send", "recv"):
                    told = changed(bits, taker, bits[taker] ^ bits[giver])
                    yield 1, [(1, after, changed(told, giver, bits[giver] ^ flips), state)]
                elif (verb, answer) == ("give", "take"):
                    wider = turned(np.multiply.outer(state, [1, 0]), CNOT, giver, state.ndim)
                    yield 1, [(1, after, bits, turned(wider, CNOT, state.ndim, taker))]

    states = {}

    def visit(places, bits, state):
        key = (state.round(9) + 0).tobytes()
        states[key] = state
        return search(places, bits, key)

    @cache
    def search(places, bits, key):
        options = list(steps(places, bits, states[key]))
        if not options:
            return ending(bits if places == tuple(map(len, bodies)) else None)
        return joined([(n, [(p, visit(*rest)) for p, *rest in ways]) for n, ways in options])

    start = np.zeros((2,) * len(bodies), complex)
    start.flat[0] = 1
    return visit((0,) * len(bodies), (0,) * len(bodies), start)
