"""Reads a type, in ASCII or in the papers' spelling."""

from __future__ import annotations

import functools
import math
import re
from dataclasses import dataclass, replace
from typing import Any, Literal, cast

from qtypes._support.diagnostic import shorten, suggest
from qtypes._support.errors import TypeSyntaxError, UsageError
from qtypes._support.limits import SOURCE_BYTES
from qtypes._support.source import Site
from qtypes._types import sums
from qtypes._types.expression_parser import (
    expression,
    group_by_precedence,
    place,
    primary,
    single_place,
)
from qtypes._types.faults import Reporting, fault
from qtypes._types.implications import refuse_fat_arrows
from qtypes._types.ket_parser import Kets, continues_kets, kets, starts_kets
from qtypes._types.scanner import KEYWORDS, NAME, PAULI_WORD, Scanner
from qtypes._types.syntax import (
    COMPARISONS,
    CONNECTIVES,
    EITHER,
    INTEGER_FUNCTIONS,
    MINUS,
    PLUS,
    PRECEDENCE,
    Arrow,
    Chain,
    Chance,
    Compound,
    Expr,
    Integer,
    Leaf,
    Name,
    Negation,
    Node,
    PauliString,
    Place,
    Placed,
    Quantifier,
    Relation,
    Sign,
    Span,
    State,
    Top,
    Truth,
    TypeTree,
    Within,
    names_in,
    places_of,
)

_ARROWS = ("->", "→", "⊸")
_INFIX = re.compile(r"(?:implies|or|and)(?!\w)|=>|\(x\)|-(?!>)|\+(?!-)|[⟹⇒∨∧,×&∩⊗*·/]")
_SPELLINGS = {
    **dict.fromkeys(("=>", "⟹", "⇒"), "implies"),
    "∨": "or",
    "∧": "and",
    "×": ",",
    "∩": "&",
    "·": "*",
    "(x)": "⊗",
}
_LEVEL = {connective: level for level, connective in enumerate(CONNECTIVES)}
_SUM, _TENSOR, _PRODUCT = range(_LEVEL["⊗"], _LEVEL["⊗"] + 3)
_LEVEL |= {"+": _SUM, "-": _SUM, "⊗": _TENSOR, "*": _PRODUCT, "/": _PRODUCT}

_PREFIX = re.compile(
    r"(?P<negation>not(?!\w)|¬)|(?P<forall>forall(?!\w)|∀)|(?P<exists>exists(?!\w)|∃)"
    r"|(?P<either>\+-(?!>)|±)|(?P<power>\(\s*-\s*1\s*\)\s*(?:\^|\*\*))|(?P<sign>\+|-(?!>))"
)
_LETTERS = re.compile(r"[IXYZ]+(?!\w)")
_NUMBERED = re.compile(r"([IXYZ])([0-9]{1,18}|[₀-₉]{1,18})(?!\w)")
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_IMAGINARY_UNIT = re.compile(rf"i(?={PAULI_WORD.pattern}|(?!\w))")
_REAL = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_CONSTANT = re.compile(r"(?:pi|π)(?!\w)")
_FUNCTION = re.compile(r"(?:sqrt|cos|sin)(?=\s*\()|√")
_QUBIT = re.compile(r"(?:qu?bit)(?!\w)")
_CHANCE = re.compile(r"Pr\s*\[")
_PLACE_OF_PR = re.compile(r"Pr\s*\[[-0-9:\s]+\]\s*[!=]?=\s*(?:[$@[]|[^\W\d]\w*(?![\w*/]|\((?!x)))")
# A variable may bear a function's name, as in `(-1)^parity (X + Y)/sqrt(2)`.
_NAME_BEFORE_PAULIS = re.compile(
    rf"(?:{'|'.join(INTEGER_FUNCTIONS)})"
    rf"(?=\s+\((?!x\))|\((?:[-+*/(\s.0-9]|sqrt|pi\b|cos|sin)*(?:1\)\^|{PAULI_WORD.pattern}))"
)
_GIVEN = re.compile(r"given(?!\w)")
_COMPARISON = re.compile(r"[<>=]=|<(?!->)|[>≤≥]")
_COHERENT = re.compile(r"coherent(?!\w)")
_CALL = re.compile(r"(separable|basis)\s*\(")
_WITHIN = re.compile(r"within\s*\(")
_RELATION = re.compile(r"<->|↔|==|!=|≠|=(?!>)")
_BRACKETS = r"\[(?:[^][]|\[[^][]*\])*\]\s*"
# The lookahead takes a long Pauli string whole, where `\w+` would backtrack letter by letter.
_RELATED = re.compile(
    rf"(?:[@$]?(?=(\w+))\1\s*|\.\.\.\s*|{_BRACKETS})(?:{_BRACKETS})*(?:{_RELATION.pattern})"
)
_RELATIONS = {"↔": "<->", "≠": "!=", "=": "=="}
_IN = re.compile(r"in(?!\w)|∈")
_SIGNED_PAULI = (
    r"(?:\(-1\)\^([a-z_]\w{0,40}) )?(-?)([IXYZ]+|[IXYZ][0-9]{1,9}(?:\*[IXYZ][0-9]{1,9})*)"
)
_NO_NUMBERS = str.maketrans("", "", "0123456789*")
_FLOW = re.compile(rf"({_SIGNED_PAULI}) -> ({_SIGNED_PAULI})\s*(?=;|\Z)")

# A ket, a sign, a fact or a binder. A `[` straight after a state opens a place, not a fact.
_AMONG_VARIABLES = re.compile(
    r"\|[^|>⟩]*|\^(?:\([^)]*|\w+)|(?<![\w>⟩)])\[[^\]]*|(?:forall|exists|[∀∃])[^:]*"
)
_CHANCE_HELP = "a chance is like `Pr[out == 1] >= 0.9`; for a range, join two with `&`"
_STATE_HELP = "a state is like `XZ`, `-Z[a]`, `|01>`, `|x + 1>[r]` or `[out == 1]`"


@dataclass(frozen=True)
class _GroupedArrows(Node):
    """Arrows in parentheses, which only `∩` and `;` can join."""

    arrows: tuple[Arrow, ...]


def parse_type(text: str, site: Site | None = None) -> TypeTree:
    """`site` is where the program states the type, for errors."""
    if not isinstance(text, str):
        message = f"a type is written as a string, not as {type(text).__name__}"
        raise UsageError(message, site, help='for example "Z, Z -> XX & ZZ"')
    with Reporting(site):
        SOURCE_BYTES.enforce(len(text))
        return _parse(text)


def parse_arrows(text: str, site: Site | None = None) -> tuple[Arrow, ...]:
    """Of a text that is a program's whole type."""
    tree = parse_type(text, site)
    refuse_fat_arrows(tree, site)
    return tree.arrows


def parse_state(text: str, site: Site | None = None) -> State:
    tree = parse_type(text, site)
    if not tree.is_state:
        span = Span(text, *next(re.finditer(r"(?<!<)[-−]>(?=\s|$)|[→⊸]|$", text)).span())
        with Reporting(site):
            raise fault("expected a state, found an arrow", span, help=_STATE_HELP)
    return tree.arrows[0].postcondition


@functools.lru_cache(maxsize=256)
def _parse(text: str) -> TypeTree:
    scanner = Scanner(text)
    if scanner.at_end:
        raise scanner.unexpected("a type", 'a type is like "Z, Z -> XX & ZZ"')
    parsed = _arrows(scanner)
    if not scanner.at_end:
        raise _stray(scanner, "`&`, `,`, `->` or the end of the type")
    if isinstance(parsed, _GroupedArrows):
        return TypeTree(parsed.arrows)
    return TypeTree((Arrow(None, _as_state(parsed)),), is_state=True)


def _arrows(scanner: Scanner) -> Node:
    """Arrows joined by `;`, or else whatever stands there alone."""
    start = scanner.position
    arrows: list[Arrow] = []
    inputs, outputs = _Positions(scanner), _Positions(scanner)
    while True:
        flow = scanner.peek(_FLOW)
        if (
            flow
            and (left := _flow_side(inputs, flow, 1))
            and (right := _flow_side(outputs, flow, 5))
        ):
            arrows.append(Arrow(left, right))
            scanner.move_to(flow.end())
        else:
            coherent = bool(scanner.peek(_COHERENT)) and not scanner.peek(_RELATED)
            if coherent:
                scanner.match(_COHERENT)
            first = None if scanner.sees(*_ARROWS) else _infix(scanner)
            if first is None or scanner.sees(*_ARROWS):
                scanner.take(*_ARROWS)
                after = None
                if isinstance(first, sums.Imaginary):
                    after = _infix(scanner)
                    if isinstance(after, sums.Imaginary):  # `iA -> iB` is `A -> B`
                        first, after = first.operator, after.operator
                before = None if first is None else _as_state(first)
                arrows.append(Arrow(before, _as_state(after or _infix(scanner)), coherent))
            elif coherent:
                raise _stray(scanner, "`->`", "`coherent` is said of an arrow")
            elif isinstance(first, _GroupedArrows):
                arrows += first.arrows
            elif arrows or scanner.sees(";"):
                raise _stray(scanner, "`->`", "`;` joins arrows; join states with `&` or `,`")
            else:
                return first
        if scanner.sees(*_ARROWS):
            raise scanner.unexpected("the end of the arrow", "join arrows with `;`")
        if not scanner.take(";") or scanner.at_end:
            return _GroupedArrows(tuple(arrows), span=scanner.since(start))


class _Positions(dict[str, Integer]):
    """By `X3`, its 3, as first written on one side of the flows: that is where an error is met."""

    def __init__(self, scanner: Scanner) -> None:
        self.source, self.start = scanner.source, 0

    def __missing__(self, word: str) -> Integer:
        self.start = self.source.index(word, self.start)
        while self.source[(end := self.start + len(word)) : end + 1].isdigit():
            self.start = self.source.index(word, end)
        self[word] = Integer(int(word[1:]), span=Span(self.source, self.start, end))
        return self[word]


def _flow_side(positions: _Positions, flow: re.Match[str], group: int) -> PauliString | None:
    """None if two letters are on one qubit, and must be multiplied."""
    name, minus, letters = flow.group(group + 1, group + 2, group + 3)
    sign = MINUS if minus else PLUS
    if name:
        span = Span(positions.source, *flow.span(group + 1))
        if name in KEYWORDS:
            raise fault(f"expected a number or a name, found `{name}`", span)
        sign = Sign(bool(minus), Name(name, span=span))
    span = Span(positions.source, *flow.span(group))
    if letters.isalpha():
        return PauliString(letters, sign, span=span)
    product = Span(positions.source, *flow.span(group + 3))
    positions.start = product.start
    items = tuple(map(positions.__getitem__, letters.split("*")))
    if len({item.value for item in items}) < len(items):
        return None
    where = Place(items, span=product)
    return PauliString(letters.translate(_NO_NUMBERS), sign, where, numbered=True, span=span)


def _infix(scanner: Scanner, loosest: int = 0) -> Node:
    operands = [_operand(scanner)]
    operators: list[str] = []
    while True:
        if found := scanner.peek(_INFIX):
            operator = _SPELLINGS.get(found[0], found[0])
            if _LEVEL[operator] < loosest:
                break
            scanner.move_to(found.end())
        elif isinstance(operands[-1], sums.Coefficient) and _starts_pauli(scanner):
            operator = "*"
        else:
            break
        operators.append(operator)
        operands.append(_operand(scanner))
    return group_by_precedence(operands, operators, _LEVEL.__getitem__, _join)


def _starts_pauli(scanner: Scanner) -> bool:
    return bool(scanner.sees("(") or scanner.peek(_LETTERS) or scanner.peek(_NUMBERED))


def _join(operands: list[Node], operators: list[str]) -> Node:
    span = operands[0].span.through(operands[-1].span)
    if _LEVEL[operators[0]] == _SUM:
        return sums.add(operands, operators, span)
    if _LEVEL[operators[0]] == _PRODUCT:
        last = operands[-1]
        if isinstance(last, _PlacedNumber):
            product = sums.multiply([*operands[:-1], last.number], operators, span)
            return _put(_as_state(product), last.place, span)
        return sums.multiply(operands, operators, span)
    groups = [operand.arrows for operand in operands if isinstance(operand, _GroupedArrows)]
    if operators[0] == "&" and len(groups) == len(operands):
        return _GroupedArrows(tuple(arrow for group in groups for arrow in group), span=span)
    if operators[0] == "⊗" and len(operands := sums.tensor(operands, span)) == 1:
        return operands[0]
    return Compound(cast(Any, operators[0]), tuple(map(_as_state, operands)), span=span)


@dataclass(frozen=True)
class _PlacedNumber(Node):
    """The end of `(X + Y)/sqrt(2)[a]`, where the place belongs to the whole quotient."""

    number: sums.Coefficient
    place: Place


def _operand(scanner: Scanner) -> Node:
    start = scanner.position
    if starts_kets(scanner) and not scanner.peek(_WITHIN):
        return kets(scanner, _group)
    if prefix := scanner.match(_PREFIX):
        scanner.descend()
        node = _prefixed(scanner, prefix, start)
        scanner.ascend()
        return node
    node = _group(scanner) if scanner.sees("(") else _atom(scanner)
    where = None if isinstance(node, (Truth, Chance, Relation)) else place(scanner)
    if where and isinstance(node, sums.Coefficient):
        return _PlacedNumber(node, where, span=scanner.since(start))
    if where:
        node = _put(_as_state(node), where, scanner.since(start))
    is_first_term = isinstance(node, Kets) and continues_kets(scanner)
    return kets(scanner, _group, cast(Kets, node)) if is_first_term else node


def _group(scanner: Scanner) -> Node:
    start = scanner.position
    scanner.expect("(")
    scanner.descend()
    node = _arrows(scanner)
    if not scanner.take(")"):
        raise _stray(scanner, "`)`")
    scanner.ascend()
    return replace(node, span=scanner.since(start))


def _put(state: State, where: Place, span: Span) -> State:
    if isinstance(state, Leaf) and not places_of(state):
        return replace(state, place=where, span=span)
    return Placed(state, where, span=span)


def _prefixed(scanner: Scanner, prefix: re.Match[str], start: int) -> Node:
    kind = prefix.lastgroup
    if kind == "negation":
        return Negation(_as_state(_infix(scanner, _LEVEL["not"])), span=scanner.since(start))
    if kind in ("forall", "exists"):
        return _quantified(scanner, "forall" if kind == "forall" else "exists", start)
    if kind == "sign":
        sign = MINUS if prefix[0] == "-" else PLUS
        operand = _operand(scanner)
    else:
        sign = EITHER if kind == "either" else Sign(exponent=_exponent(scanner))
        scanner.take("*", "·")
        operand = _infix(scanner, _SUM)
    return sums.signed(sign, operand, scanner.since(start))


def _exponent(scanner: Scanner) -> Expr:
    start = scanner.position
    found = scanner.match(_NAME_BEFORE_PAULIS)
    return Name(found[0], span=scanner.since(start)) if found else primary(scanner)


def _quantified(scanner: Scanner, kind: Literal["forall", "exists"], start: int) -> State:
    names = [scanner.name("a name for the qubit")]
    while scanner.take(","):
        scanner.descend()
        names.append(scanner.name("a name for the qubit"))
    domain = single_place(scanner) if scanner.match(_IN) else None
    if not scanner.take(":", ".", "·"):
        raise scanner.unexpected("`:`", f"write `{kind} {names[0]}: ...`")
    state = _as_state(_infix(scanner))
    scanner.ascend(len(names) - 1)
    for name in reversed(names):
        state = Quantifier(kind, name, state, domain, span=scanner.since(start))
    return state


def _atom(scanner: Scanner) -> Node:
    start = scanner.position
    if _is_relation(scanner) or scanner.peek(_CALL) or scanner.sees("‖", "∥"):
        return _relation(scanner)
    if found := scanner.match(_LETTERS):
        return PauliString(found[0], span=scanner.since(start))
    if found := scanner.match(_NUMBERED):
        span = scanner.since(start)
        position = int(found[2].translate(_SUBSCRIPTS)) - (not found[2].isascii())
        if position < 0:
            raise fault("subscripts count from 1", span, help="the first qubit is `Z₁`, or `Z0`")
        where = Place((Integer(position, span=span),), span=span)
        return PauliString(found[1], PLUS, where, numbered=True, span=span)
    if scanner.match(_CHANCE):
        return _chance(scanner, start)
    if scanner.match(_WITHIN):
        return _within(scanner, start)
    if scanner.take("["):
        value = expression(scanner)
        scanner.expect("]")
        return Truth(value, span=scanner.since(start))
    if scanner.take("?", "⊤"):
        return Top(span=scanner.since(start))
    if scanner.match(_QUBIT):
        return PauliString("I", span=scanner.since(start))
    return _number(scanner)


def _within(scanner: Scanner, start: int) -> Within:
    weight = None if scanner.sees("|", "[", "?") else expression(scanner)
    if weight is None or not scanner.take(","):
        raise scanner.unexpected("a number and `,`", "write it like `within(1, ZZI & IZZ)`")
    scanner.descend()
    state = _as_state(_infix(scanner))
    if not scanner.take(")"):
        raise _stray(scanner, "`)`")
    scanner.ascend()
    return Within(weight, state, span=scanner.since(start))


def _is_relation(scanner: Scanner) -> bool:
    """`Pr[0] == q` compares the qubits of a register named `Pr`; a chance is held to a number."""
    found = scanner.peek(_RELATED)
    if found and scanner.peek(_CHANCE) and found[0].endswith("="):
        return bool(_PLACE_OF_PR.match(scanner.text, scanner.position))
    return bool(found)


def _chance(scanner: Scanner, start: int) -> Chance:
    fact = expression(scanner)
    if isinstance(fact, Chain) and fact.operators[0] in COMPARISONS:
        for middle in fact.operands[1:-1]:
            if isinstance(middle, Chain) and middle.operators[0] == "|":
                help = "write a condition as `Pr[a == 1 given b == 0]`"
                raise fault("`|` here is the bitwise or of these", middle.span, help=help)
    condition = expression(scanner) if scanner.match(_GIVEN) else None
    if not scanner.take("]"):
        raise scanner.unexpected("`]`", "join facts with `and`, and put a condition after `given`")
    found = scanner.match(_COMPARISON)
    if found is None:
        raise scanner.unexpected("`<`, `<=`, `==`, `>=` or `>`", _CHANCE_HELP)
    with scanner.reading_amplitudes():
        bound = expression(scanner, loosest=PRECEDENCE["+"])
    if any(name.name == "Pr" for name in names_in(bound)):
        raise fault("a chance is compared with a number", bound.span, help=_CHANCE_HELP)
    comparison = {"≤": "<=", "≥": ">="}.get(found[0], found[0])
    return Chance(fact, condition, comparison, bound, span=scanner.since(start))


def _number(scanner: Scanner) -> sums.Coefficient:
    start = scanner.position
    if found := scanner.match(_REAL):
        return sums.number(float(found[0]), scanner.since(start))
    if scanner.match(_CONSTANT):
        return sums.number(math.pi, scanner.since(start))
    if scanner.match(_IMAGINARY_UNIT):
        return sums.number(1j, scanner.since(start))
    function = scanner.match(_FUNCTION)
    if function is None:
        raise scanner.unexpected("a state", _state_hint(scanner))
    scanner.descend()
    argument: Node
    if scanner.take("("):
        argument = _infix(scanner, _SUM)
        scanner.expect(")")
    else:
        argument = _number(scanner)
    scanner.ascend()
    return sums.call(function[0], argument, scanner.since(start))


def _relation(scanner: Scanner) -> Relation:
    start = scanner.position
    if scanner.take("‖", "∥"):
        return Relation("basis", (single_place(scanner),), span=scanner.since(start))
    call = scanner.match(_CALL)
    places = [single_place(scanner)]
    if call:
        while scanner.take(","):
            places.append(single_place(scanner))
        if call[1] == "separable" and len(places) == 1:
            raise scanner.unexpected("`,`", "from all the other qubits: `separable(a, ...)`")
        scanner.expect(")")
        kind = call[1]
    else:
        symbol = scanner.match(_RELATION)
        if symbol is None:
            raise scanner.unexpected("`<->`")
        kind = _RELATIONS.get(symbol[0], symbol[0])
        places.append(single_place(scanner))
    return Relation(cast(Any, kind), tuple(places), span=scanner.since(start))


def _as_state(node: Node) -> State:
    if isinstance(node, State):
        return node
    if isinstance(node, _GroupedArrows):
        help = 'give a function argument its type with `Annotated[Program, "A -> B"]`'
        raise fault("an arrow cannot stand inside a state", node.span, help=help)
    if isinstance(node, sums.Imaginary):
        help = "its factors of `i` must cancel: `Y` is `i*X*Z`; `XZ` is X and Z on two qubits"
        raise fault(
            "this is `i` times a Hermitian operator, and holds no state", node.span, help=help
        )
    help = "a basis state is a ket, like `|0>`; a coefficient needs its Pauli string, like `0.6*X`"
    raise fault("expected a state, found a number", node.span, help=help)


def _state_hint(scanner: Scanner) -> str:
    token = scanner.next_token().text
    if re.fullmatch(r"(?:[IXYZ][0-9₀-₉]+){2,}", token):
        numbered = "*".join(re.findall(r"[IXYZ][0-9₀-₉]+", token))
        return f"did you mean `{shorten(numbered)}`?"
    if _is_variable(token, scanner.text):
        name = shorten(token)
        return f"a variable stands in a ket, a sign or a fact: `|{name}>`, `[{name} == 1]`"
    if token.lower() in ("p", "pr", "prob"):
        return _CHANCE_HELP
    if re.fullmatch(r"[IXYZ_]+", token.upper()):
        return f"did you mean `{shorten(token.upper().replace('_', 'I'))}`?"
    if token.isupper():
        return "the letters of a Pauli string are I, X, Y and Z"
    known = ("qbit", "forall", "exists", "separable", "basis", "sqrt", "not", "sum", "within")
    return (token not in known and suggest(token, known)) or _STATE_HELP


def _is_variable(token: str, text: str) -> bool:
    """Whether the type uses the name as a variable, or is likely to mean it as one."""
    if re.fullmatch(r"[ixyz]{1,2}", token) and re.search(r"[|^<=]|[^-]>", text):
        return True
    uses = _AMONG_VARIABLES.findall(text)
    return token not in KEYWORDS and any(token in NAME.findall(use) for use in uses)


def _stray(scanner: Scanner, wanted: str, help: str = "") -> TypeSyntaxError:
    if scanner.peek(_LETTERS) or scanner.peek(_NUMBERED):
        help = "write one Pauli string as `XZ` or `X0*Z3`; join states with `,` or `&`"
    elif found := scanner.peek(NAME):
        help = suggest(found[0], ("implies", "and", "or")) or help
    elif scanner.peek(_COMPARISON) and "Pr" in scanner.text:
        help = _CHANCE_HELP
    elif scanner.sees("+-", "±"):
        help = "for either sign, join two sums with `or`"
    elif scanner.sees("|"):
        help = "join kets with `,`, and alternatives with `or`"
    return scanner.unexpected(wanted, help)
