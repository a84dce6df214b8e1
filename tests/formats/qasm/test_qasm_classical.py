"""The classical part of OpenQASM 3."""

import collections
import random
import textwrap
import warnings

import pytest

from qtypes import LoadError, QtypesWarning, UsageError, check, distribution, dumps, loads

V3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


def outcome(text):
    (key,) = distribution(loads(V3 + text))
    return key


@pytest.mark.parametrize(
    "fact",
    [
        "7 / 2 == 3 && -7 / 2 == -3 && -7 % 2 == -1 && 7.0 / 2 == 3.5",
        "2 ** 3 ** 2 == 512 && -2 ** 2 == -4 && 2 ** -1 == 0.5",
        "1 + 2 << 3 == 24 && (6 & 3) == 2 && (6 ^ 3 | 8) == 13",
        "0x1_f == 31 && 0b101 == 5 && 0o17 == 15 && 1_000 == 1e3",
        '(a << 1) == "00011110" && rotl(a, 2) == "00111110" && rotr(a, 1) == "11000111"',
        '~a == "01110000" && popcount(a) == 5 && a[7] && !a[-2] && a[0:3] == 15',
        'a[7:-1:4] == "0001" && a[{0, 4}] == "01" && a[4:] == 8 && a[:2:7] == "0011"',
        "uint[8](a) == 143 && int[8](a) == -113 && int(a) == 143 && bool(a) && int[8](a) < 0",
        "uint[2](7) == 3 && int(2.9) == 2 && int(-2.9) == -2 && bit[3](uint[3](5))[2]",
        'bit[4](t) == "1001" && (t << 2) == pi / 2 && bit[4](-t) == "0111" && t + t == pi / 4',
        "angle[8](bit[8](39)) / angle[8](bit[8](13)) == 3 && t / angle[8](pi / 8) == 9",
        "t == -7 * pi / 8 && t != pi && 2 * t == pi / 4 && t / 2 == pi / 2 && t - t == 0",
        "(t & angle[8](pi)) == pi && t > angle[8](pi) && t * -1 == -t",
        "(angle[64](bit[64](2 ** 62 + 1)) + angle[64](bit[64](2 ** 62 + 1)))[1]",
        "3 in {1, 3} && !(2 in {1, 3}) && (true || 1 / 0 == 1) && !false",
        "floor(2.5) == 2 && ceiling(2.5) == 3 && mod(7, 4) == 3 && log(euler) == 1 && τ == 2 * π",
        "m[1, 0] == 3 && m[0][1] == 2 && sizeof(m) == 2 && sizeof(m, 1) == 2 && m[-1, -1][2]",
    ],
)
def test_expressions(fact):
    head = """bit[8] a = "1000_1111"; angle[4] t = 9 * (pi / 8);
        array[int[8], 2, 2] m = {{1, 2}, {3, 4}}; output bit ok;"""
    assert outcome(f"{head} ok = {fact};") == "1"
    assert outcome(f"{head} ok = !({fact});") == "0"


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("qubit[5] q; let a = q[{4, 0}] ++ q[1:2]; x a[0]; x a[-1];", "00101"),
        ("qubit[6] q; x q[1:2:5]; cx q[1], q[{0, 2}];", "111101"),
        ("const int n = 2; qubit[n + 1] q; for int i in [n:-2:0] x q[i];", "101"),
        ("qubit[4] q; for i in {0, 3} x q[i]; for int i in [1:0] x q[i];", "1001"),
        ("qubit[4] q; int i = 0; while (i < 3) { x q[i]; i += 1; }", "1110"),
        (
            """qubit[4] q; int i;
            while (true) { i += 1; if (i == 2) continue; x q[i]; if (i > 2) break; }""",
            "0101",
        ),
        ('bit[4] c; let d = c[1:2]; d = "01"; c[3] = 1;', "0101"),
        ("output uint[4] n; n = 15; n += 3; n[3] = 1; bit hidden = 1;", "0101"),
        ("qubit[2] q; x q[0]; end; x q[1];", "10"),
        ("x $2; cx $2, $0;", "101"),
        ("qubit q; int k = 2; switch (k) { case 0, 1 { } case 2 { x q; } default { h q; } }", "1"),
        ("qubit q; int k = 1; { int k = 0; if (k == 1) h q; } if (k == 1) x q;", "1"),
        ("qubit q; duration d = 10 ns; box[2 * d] { delay[d] q; x q; } barrier; nop q;", "1"),
        (
            """def f(int n) -> int { if (n < 2) return 1; return n * f(n - 1); }
            bit[5] c = f(4);""",
            "00011",
        ),
        (
            """def f(qubit[2] a, int i) { x a[i]; i = 0; }
            qubit[4] q; int k = 1; f(q[2:3], k); x q[k];""",
            "0101",
        ),
        (
            """def f(mutable array[int, #dim = 1] a) { a[1] = 1; }
            array[int, 2] v; f(v); bit c = v[1];""",
            "1",
        ),
        (
            """def m(qubit a) -> bit { x a; return measure a; }
            qubit q; bit c = m(q); bit d = c || m(q); bit e = measure q;""",
            "111",
        ),
        ("gate g a { for int i in [0:2] { x a; } } qubit q; g q;", "1"),
        ("qreg q[2]; creg c[2]; x q[1]; measure q -> c; measure q[0];", "01"),
    ],
)
def test_statements(text, key):
    assert outcome(text) == key


def test_a_measured_number_can_choose_a_qubit_and_an_angle():
    text = """qubit[2] coins; qubit[3] q; bit[2] c; h coins; c = measure coins;
        if (c < 3) x q[uint[2](c)];
        float turn = 0; if (c == 3) turn = pi; rx(turn) q;
        bit[3] d = measure q;"""
    expected = dict.fromkeys(["00100", "10010", "01001", "11111"], 0.25)
    assert distribution(loads(V3 + text)) == pytest.approx(expected)


def test_parities_stay_parities():
    text = """qubit[3] q; bit[2] c; h q[0:1]; cx q[0], q[2]; cx q[1], q[2];
        c = measure q[0:1]; if (c[0] ^ c[1]) x q[2];"""
    program = loads(V3 + text)
    assert program._trace().ops[-1].condition.is_parity
    assert check(program, "Z[q[2]]")


def test_a_signed_cast_compared_with_its_bit_pattern_warns():
    with pytest.warns(QtypesWarning, match="signed and is never 3"):
        assert outcome('bit[2] c = "11"; bit ok = int[2](c) == 3;') == "111"


@pytest.mark.parametrize("start", ["uint u;", "qubit q; bit m = measure q; uint u = m;"])
def test_a_negative_number_beside_a_uint_warns_where_its_sign_matters(start):
    with pytest.warns(QtypesWarning, match="wraps round as in C"):
        assert outcome(f"{start} output bit ok; ok = u - 1 < 0;") == "0"
    with pytest.warns(QtypesWarning, match="is left negative"):
        assert outcome(f"{start} output bit ok; float f = u - 1; ok = f == -1;") == "1"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert outcome(f"{start} output bit ok; u = u - 1; ok = u > 5;") == "1"


def test_a_register_measured_under_its_own_condition_warns_in_version_2():
    text = 'include "qelib1.inc";\nqreg q[2];\ncreg c[2];\nx q;\nif(c==0) measure q -> c;\n'
    with pytest.warns(QtypesWarning, match="tested once"):
        assert distribution(loads(text)) == {"11": 1}


def test_integer_division_warns_only_where_a_real_number_is_wanted():
    with pytest.warns(QtypesWarning, match=r"<text>:3: warning: integer division: 1 / 2 is 0"):
        loads(V3 + "qubit q; rx(1/2*pi) q;")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        loads(V3 + "qubit[3] q; rx(4/2*pi/3) q[3/2]; gate g(t) a { rx(t/2) a; } g(1) q;")


def test_inputs_are_bound():
    program = loads(V3 + "input float theta; input uint n; qubit[n] q; rx(theta) q;")
    assert distribution(program.bind(theta=3.141592653589793, n=2)) == pytest.approx({"11": 1})
    assert check(program.bind(n=3).bind(theta=0), "[n == 3]")
    with pytest.raises(UsageError, match="theta"):
        distribution(program)
    with pytest.raises(UsageError, match="takes a number"):
        program.bind(theta="wide", n=1)


def test_a_loop_on_measurements_cannot_carry_a_real_number():
    with pytest.raises(LoadError, match="cannot change `t`"):
        loads(V3 + "qubit q; bit c; float t; while (!c) { h q; c = measure q; t += 1; }")


class Paired:
    """Writes one random program twice: as OpenQASM, and as Python that draws from `coin`."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.loops = 0

    def bit(self):
        name = f"c[{self.random.randrange(3)}]"
        return name, name

    def number(self, depth=1):
        if depth and self.random.random() < 0.5:
            (a, python_a), (b, python_b) = self.number(depth - 1), self.number(depth - 1)
            sign = self.random.choice(["+", "-", "*", "&", "^", "/", "%"])
            if sign in "/%":
                function = "quotient" if sign == "/" else "rest"
                return f"(({a} - {b}) {sign} 3)", f"{function}({python_a} - {python_b}, 3)"
            return f"({a} {sign} {b})", f"({python_a} {sign} {python_b})"
        digit = str(self.random.randrange(4))
        options = [("n", "n[0]"), ("int(c)", "spelt(c)"), ("popcount(c)", "sum(c)"), (digit, digit)]
        return self.random.choice(options)

    def condition(self):
        kind = self.random.randrange(4)
        if kind == 0:
            return self.bit()
        if kind == 1:
            sign = self.random.choice(["<", "<=", "==", "!=", ">", ">="])
            return tuple(f"({a} {sign} {b})" for a, b in zip(self.number(), self.number()))
        (a, _), (b, _) = self.bit(), self.bit()
        sign, python = self.random.choice([("&&", "and"), ("||", "or"), ("^", "^")])
        return f"(!{a} {sign} {b})", f"((not {a}) {python} {b})"

    def block(self, depth, in_loop):
        pairs = [self.statement(depth, in_loop) for _ in range(self.random.randint(1, 3))]
        python = textwrap.indent("\n".join(each for _, each in pairs), " ")
        return "{ " + "\n".join(each for each, _ in pairs) + " }", python

    def statement(self, depth, in_loop):
        kind = self.random.randrange(11 if depth else 7)
        (bit, _), (test, python_test) = self.bit(), self.condition()
        if kind < 2:
            return f"{bit} = flip(q);", f"{bit} = coin()"
        if kind == 2:
            return f"{bit} = {test};", f"{bit} = int({python_test})"
        if kind == 3:
            number, python = self.number()
            return f"n = {number};", f"n[0] = {python} % 4"
        if kind == 4:
            return "c[n % 3] ^= 1;", "c[n[0] % 3] ^= 1"
        if kind == 5:
            return f"{bit} = first(q, {test});", f"{bit} = first({python_test})"
        if kind == 6:
            jump = self.random.choice(["break", "continue"] if in_loop else ["end"])
            return f"if ({test}) {jump};", f"if {python_test}: {jump.replace('end', 'return')}"
        body, python = self.block(depth - 1, in_loop or kind > 8)
        if kind < 9:
            other, python_other = self.block(depth - 1, in_loop)
            both = f"if {python_test}:\n{python}\nelse:\n{python_other}"
            return f"if ({test}) {body} else {other}", both
        self.loops += 1
        k = f"k{self.loops}"
        if kind == 9:
            return f"for int {k} in [0:1] {body}", f"for {k} in range(2):\n{python}"
        return (
            f"uint[2] {k} = 0; while ({k} < 2 && {test}) {{ {k} += 1; {body} }}",
            f"{k} = 0\nwhile {k} < 2 and {python_test}:\n {k} += 1\n{python}",
        )


HEAD = """qubit q; output bit[3] c; output uint[2] n;
def flip(qubit a) -> bit { reset a; h a; return measure a; }
def first(qubit a, bool early) -> bit { if (early) { if (flip(a)) return 1; } return !early; }
c[0] = flip(q); c[1] = flip(q);
"""


def by_python(source):
    """The distribution, from running the program on every sequence of coins."""
    chances = collections.Counter()
    pending = [[]]
    while pending:
        coins, used = pending.pop(), []

        def coin(coins=coins, used=used):
            if len(used) == len(coins):
                pending.append([*coins, 1])
                coins.append(0)
            used.append(coins[len(used)])
            return used[-1]

        names = {
            "coin": coin,
            "first": lambda early, coin=coin: coin() if early else 1,
            "spelt": lambda bits: sum(bit << place for place, bit in enumerate(bits)),
            "quotient": lambda a, b: int(a / b),
            "rest": lambda a, b: a - b * int(a / b),
        }
        exec(f"def main(c, n):\n{source}", names)
        c, n = [coin(), coin(), 0], [0]
        names["main"](c, n)
        chances["".join(map(str, [*c, n[0] & 1, n[0] >> 1]))] += 0.5 ** len(used)
    return dict(chances)


def assert_agrees_with_python(seed, written_out=False):
    text, python = Paired(seed).block(2, in_loop=False)
    program = loads(V3 + HEAD + text)
    if written_out:
        program = loads(dumps(program, "qasm3"))
    ours = collections.Counter()
    for key, chance in distribution(program).items():
        ours[key[:5]] += chance
    assert dict(ours) == pytest.approx(by_python(python)), text


@pytest.mark.parametrize("seed", range(80))
def test_random_control_flow_agrees_with_python(seed):
    assert_agrees_with_python(seed)


@pytest.mark.parametrize("seed", range(15))
def test_random_control_flow_survives_being_written_out(seed):
    assert_agrees_with_python(seed, written_out=True)
