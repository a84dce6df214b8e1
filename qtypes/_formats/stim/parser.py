"""Stim's text as validated instructions and blocks."""

from __future__ import annotations

import itertools
import math
import re
from collections import defaultdict
from dataclasses import dataclass, field

from qtypes._formats.stim.instructions import ALIASES, EXTENSIONS, KINDS, PAULIS, UNSUPPORTED, Kind
from qtypes._formats.stim.tags import tagged_gate
from qtypes._formats.text import LoneReturns
from qtypes._support.deadlines import keep_time
from qtypes._support.diagnostic import plural, shorten, suggest
from qtypes._support.errors import LoadError, OwnershipError
from qtypes._support.limits import NESTING, QUBITS
from qtypes._support.source import Site, Source

_HEAD = re.compile(r"([A-Za-z]\w*)(?:\[([^\]]*)\])?(?:\(([^)#]*)\))?", re.ASCII)
_KINDS = KINDS | EXTENSIONS
_KINDS |= {alias: _KINDS[name] for alias, name in ALIASES.items()}
_FOREIGN_GATE = re.compile(r"TDA?G|C?(R_?([XYZ]+|PAULI)|U[123]?|P|PHASE)")
_OTHER_GATES = "other gates are spelt as in Clifft: `T_DAG`, `R_Z(half turns)`"
_REPEAT = re.compile(r"\s+(\d{1,100})\s*\{", re.ASCII)
_NUMBER_CHARACTERS = re.compile(r"[-+.,eE\d\s]*", re.ASCII)
# Nearly every line of a large code has one of these forms, so they take a short cut.
_COORDINATES = r"(?:\(-?[0-9]+(?:, -?[0-9]+){0,15}\))?"
_PLAIN_DETECTOR = re.compile(rf" *(DETECTOR){_COORDINATES}((?: rec\[-[0-9]{{1,9}}\])+)")
_PLAIN_QUBIT = re.compile(rf"QUBIT_COORDS{_COORDINATES} ([0-9]{{1,9}})")
_TARGET = re.compile(
    r"(!?)([XYZxyz]?)(\d{1,100})|rec\[-(\d{1,100})\]|sweep\[(\d{1,100})\]|\*", re.ASCII
)
_TARGET_EXAMPLES = {"qubit": "5", "X": "X5", "*": "X5*Z6", "rec": "rec[-1]", "sweep": "sweep[0]"}
_PROBABILITY_SLACK = 1e-7


@dataclass(slots=True)
class StimTarget:
    kind: str  # qubit, X, Y, Z, *, rec or sweep
    number: int = 0  # for rec, how far back
    inverted: bool = False


@dataclass(slots=True)
class StimInstruction:
    name: str
    kind: Kind
    arguments: list[float]
    targets: list[StimTarget]
    site: Site
    tag: str


@dataclass(slots=True)
class RepeatBlock:
    repeats: int
    site: Site
    body: list[StimInstruction | RepeatBlock] = field(default_factory=list)


def parse(source: Source) -> tuple[RepeatBlock, int]:
    """The circuit as a block that runs once, and its number of qubits."""
    if isinstance(source, LoneReturns):
        _refuse_hidden_instructions(source)
    parser = _StimParser(source)
    for number, line in enumerate(source.lines(), 1):
        if not parser.read_plain_line(line, number):
            parser.read_line(line, number)
    if len(parser.open_blocks) > 1:
        raise LoadError(
            "this block is never closed", parser.open_blocks[-1].site, help="end it with `}`"
        )
    return parser.open_blocks[0], parser.width


def _refuse_hidden_instructions(source: LoneReturns) -> None:
    in_comment = False
    for number, line in enumerate(source.lines(), 1):
        if in_comment and line.partition("#")[0].strip():
            raise LoadError(
                "to Stim this is part of the comment above, which a lone carriage return "
                "does not end",
                Site(source, number),
                help="save the file with LF or CRLF line ends",
            )
        in_comment = number in source.lone and (in_comment or "#" in line)


class _StimParser:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.open_blocks = [RepeatBlock(1, Site(source, 0))]
        self.width, self.most_qubits = 0, QUBITS.value
        self.target_lists: dict[tuple[str, tuple[str, ...], bool, int], list[StimTarget]] = {}
        # By what an instruction takes, the targets already seen to suit it.
        self.valid_targets: defaultdict[object, dict[str, StimTarget]] = defaultdict(dict)

    def read_plain_line(self, line: str, number: int) -> bool:
        body = self.open_blocks[-1].body
        if found := _PLAIN_DETECTOR.fullmatch(line):
            site = Site(self.source, number, *found.span(1))
            keep_time(site)
            targets = [StimTarget("rec", int(word[5:-1])) for word in found[2].split()]
            body.append(StimInstruction("DETECTOR", KINDS["DETECTOR"], [], targets, site, ""))
            return True
        if body and (found := _PLAIN_QUBIT.fullmatch(line)) and int(found[1]) < self.most_qubits:
            self.width = max(self.width, int(found[1]) + 1)
            return True
        return False

    def read_line(self, line: str, number: int) -> None:
        """Stim lets a line go on after a brace."""
        rest = line.lstrip()
        while rest and rest[0] != "#":
            column = len(line) - len(rest)
            if rest[0] == "}":
                if len(self.open_blocks) == 1:
                    raise LoadError("this `}` closes no block", Site(self.source, number, column))
                self.open_blocks.pop()
                rest = rest[1:].lstrip()
                continue
            head = _HEAD.match(rest)
            if head is None:
                site = Site(self.source, number, column)
                raise LoadError("expected a Stim instruction, such as `H 0`", site)
            site = Site(self.source, number, column, column + head.end(1))
            keep_time(site)
            name, rest = head[1].upper(), rest[head.end() :]
            if name != "REPEAT":
                self.open_blocks[-1].body.append(self._instruction(name, head, rest, site))
                return
            rest = self._open_block(head[3], rest, site).lstrip()

    def _open_block(self, arguments: str | None, rest: str, site: Site) -> str:
        count = _REPEAT.match(rest)
        if count is None or arguments is not None:
            raise LoadError("`REPEAT` needs a count and a brace", site, help="write `REPEAT 10 {`")
        if not int(count[1]):
            raise LoadError("a block must be repeated at least once", site)
        NESTING.enforce(len(self.open_blocks), site)
        block = RepeatBlock(int(count[1]), site)
        self.open_blocks[-1].body.append(block)
        self.open_blocks.append(block)
        return rest[count.end() :]

    def _instruction(
        self, name: str, head: re.Match[str], rest: str, site: Site
    ) -> StimInstruction:
        kind, tag, arguments = _KINDS.get(name), head[2] or "", head[3]
        if kind is None:
            if name in UNSUPPORTED:
                advice = "check the circuit as it was before this noise was added"
                raise LoadError(f"Clifft's `{name}` is not supported", site, help=advice)
            message = f"Stim has no instruction `{shorten(name, 40)}`"
            raise LoadError(message, site, help=_meant(name, arguments is not None))
        if rest[:1] in ("(", "["):
            raise LoadError(f"the `{rest[0]}` after `{name}` is never closed or is misplaced", site)
        rest = rest.partition("#")[0]
        if rest[:1].strip():
            raise LoadError(f"expected a space after `{name}`, not `{rest[0]}`", site)
        targets = self._targets(rest, name, kind, site)
        numbers = _arguments(name, kind, arguments, site)
        if tag and (meant := tagged_gate(ALIASES.get(name, name), tag, site)):
            name, numbers = meant
            kind = EXTENSIONS[name]
        if kind.rotation and not all(math.isfinite(math.pi * number) for number in numbers):
            raise LoadError(f"the angles of `{name}` must be finite", site)
        return StimInstruction(name, kind, numbers, targets, site, tag)

    def _targets(self, text: str, name: str, kind: Kind, site: Site) -> list[StimTarget]:
        """Rounds repeat their lists of targets, and noise repeats its gate's."""
        key = text, kind.targets, kind.effect == "pad", kind.group
        if (targets := self.target_lists.get(key)) is None:
            known = self.valid_targets[key[1:3]]
            targets = self.target_lists[key] = [
                known.get(word) or known.setdefault(word, self._target(word, name, kind, site))
                for word in text.replace("*", " * ").split()
            ]
            if kind.group > 1:
                _check_groups(name, kind.group, targets, site)
        return targets

    def _target(self, word: str, name: str, kind: Kind, site: Site) -> StimTarget:
        target = _read_target(word)
        if (
            target is None
            or target.kind not in kind.targets
            or (target.inverted and "!" not in kind.targets)
        ):
            examples = [f"`{text}`" for k, text in _TARGET_EXAMPLES.items() if k in kind.targets]
            takes = f"targets such as {' or '.join(examples)}" if examples else "no targets"
            raise LoadError(
                f"`{shorten(word, 40)}` cannot be a target of `{name}`",
                _at(word, site),
                help=f"`{name}` takes {takes}",
            )
        if kind.effect == "pad":
            if target.number > 1:
                raise LoadError("`MPAD` takes the bits 0 and 1", _at(word, site))
        elif target.number >= self.width and target.kind in ("qubit", *PAULIS):
            self.width = target.number + 1
            if self.width > self.most_qubits:
                raise QUBITS.error(self.width, site)
        return target


def _read_target(word: str) -> StimTarget | None:
    if word.isdigit() and word.isascii() and len(word) < 100:
        return StimTarget("qubit", int(word))
    match = _TARGET.fullmatch(word)
    if match is None:
        return None
    inverted, letter, qubit, lookback, sweep = match.groups()
    if qubit:
        return StimTarget(letter.upper() or "qubit", int(qubit), bool(inverted))
    if lookback:
        return StimTarget("rec", int(lookback))
    return StimTarget("sweep", int(sweep)) if sweep else StimTarget("*")


def _at(word: str, site: Site) -> Site:
    """Narrows an instruction's site to one of its targets."""
    pattern = re.compile(rf"(?<![^\s*]){re.escape(word[:200])}(?![^\s*#])")
    found = pattern.search(site.source.line(site.line), site.end_column or 0)
    return Site(site.source, site.line, *found.span()) if found else site


def _check_groups(name: str, size: int, targets: list[StimTarget], site: Site) -> None:
    group = "pair" if size == 2 else "triple"
    if len(targets) % size:
        raise LoadError(
            f"`{name}` acts on {group}s, but has {plural(len(targets), 'target')}", site
        )
    for one, other in itertools.combinations(range(size), 2):
        for first, second in zip(targets[one::size], targets[other::size]):
            if first.number == second.number and first.kind == second.kind == "qubit":
                raise OwnershipError(
                    f"`q[{first.number}]` is given twice to one `{name}`",
                    _at(str(first.number), site),
                    help=f"the qubits of a {group} must differ",
                )


def _meant(name: str, has_arguments: bool) -> str:
    """Help for an unknown instruction. A near spelling may be a very different operation."""
    if _FOREIGN_GATE.fullmatch(name):
        return _OTHER_GATES
    if name in ("RESET", "MEASURE"):
        return f"did you mean `{name[0]}`?"
    if has_arguments:
        return suggest(name, [known for known, kind in _KINDS.items() if kind.arguments[-1]])
    return suggest(name, [*_KINDS, "REPEAT"])


def _arguments(name: str, kind: Kind, text: str | None, site: Site) -> list[float]:
    try:
        if text is not None and not _NUMBER_CHARACTERS.fullmatch(text):
            raise ValueError  # `float` alone would let `nan` through
        numbers = [] if text is None else [float(word.strip() or 0) for word in text.split(",")]
    except ValueError:
        raise LoadError(f"`{name}` takes numbers, not `{shorten(str(text), 40)}`", site) from None
    if len(numbers) not in kind.arguments:
        most = plural(kind.arguments[-1], "argument")
        takes = most if len(kind.arguments) == 1 else f"at most {most}"
        is_reset = ALIASES.get(name, name) in ("R", "RX", "RY")
        help = f"`{name}` is a reset, not a rotation: {_OTHER_GATES}" if is_reset else ""
        message = f"`{name}` takes {takes} in parentheses, not {len(numbers)}"
        raise LoadError(message, site, help=help)
    if kind.effect == "observable":
        if not (numbers[0] >= 0 and numbers[0].is_integer()):
            raise LoadError("an observable's index must be a whole number, from 0", site)
    elif kind.effect not in ("detector", "none", "gate", "rotate") and (
        min(numbers, default=0) < 0 or sum(numbers) > 1 + _PROBABILITY_SLACK
    ):
        raise LoadError(f"`{name}` takes probabilities, which sum to at most 1", site)
    return numbers
