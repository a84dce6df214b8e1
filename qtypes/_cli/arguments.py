"""The command line's grammar."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import NoReturn

from qtypes import __version__
from qtypes._support.diagnostic import suggest
from qtypes._support.errors import UsageError

_EPILOG = """\
FILE is a circuit (.qasm, .stim or .ql), a Python script, or script.py::name.
Exit codes: 0 proved or done, 1 refuted, 2 bad input, 3 unknown.

examples:
  qtypes check examples/teleport.py
  qtypes check examples/adder.py::add --bind a=64 --bind b=64
  qtypes check examples/flagged_round.py::steane_round --faults 1
  qtypes equiv examples/qft.qasm examples/qft_transpiled.qasm
  qtypes distance examples/hook_error.stim --at-least 3
  qtypes infer examples/qft.qasm "Z[...]"
  qtypes run examples/qft.qasm --shots 100
"""
_SUMMARIES = {
    "check": "prove a type, or the declared types and obligations",
    "infer": "print a program's type, or its output's for an input state",
    "run": "check a program, then sample it",
    "explain": "print the source with the type after each line",
    "draw": "draw the circuit with its types",
    "equiv": "prove that two programs are equivalent",
    "distance": "find the fewest faults that flip an observable and no detector",
}
# A type may start with a minus sign, and no option looks like one of these.
_SIGNED_TYPE = re.compile(r"-(?!-|[ho]$|j[0-9]*$|j=)")


class _CommandParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(message, help=f"see `{self.prog} --help`")


def parse_arguments(words: Sequence[str]) -> argparse.Namespace:
    top = _CommandParser(
        prog="qtypes",
        description="A type checker for quantum programs.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"qtypes {__version__}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)
    parsers = {
        name: commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        for name, text in _SUMMARIES.items()
    }
    for name, parser in parsers.items():
        _add_own_arguments(name, parser)
        _add_common_options(parser)
    # argparse takes any word with a space in it for a value.
    words = [f"{word} " if _SIGNED_TYPE.match(word) else word for word in words]
    name = next((word for word in words if not word.startswith("-")), "")
    if not name:
        return top.parse_args(words)
    if name not in parsers:
        raise UsageError(
            f"there is no command `{name}`",
            help=suggest(name, parsers) or f"the commands are {', '.join(parsers)}",
        )
    words.remove(name)
    return parsers[name].parse_intermixed_args(words, argparse.Namespace(command=name))


def _add_own_arguments(name: str, parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    if name == "check":
        add("words", nargs="+", metavar="FILE", type=_word, help="files or folders, then a TYPE")
        add("--type", type=_word, help="the type to prove, where it could be taken for a file")
        add("--faults", type=int, default=0, metavar="K", help="in every run with up to K faults")
        add("-j", "--jobs", type=_count, default=1, metavar="N", help="use this many processes")
    else:
        add("file", metavar="FILE", type=_word)
    if name in ("infer", "explain", "draw"):
        add("state", nargs="?", metavar="STATE", type=_word, help='the input, such as "Z[...]"')
    if name == "infer":
        add("--pretty", action="store_true", help="use the papers' symbols")
    elif name == "run":
        add("--shots", type=int, default=1024, metavar="N", help="1024 by default")
        add("--seed", type=int, metavar="N", help="makes the sample repeatable")
        add("--init", metavar="STATE", type=_word, help="the input; all |0> by default")
        add("--exact", action="store_true", help="give exact chances in place of counts")
        add("--no-check", action="store_true", help="run even if the program is refuted")
    elif name == "explain":
        add("--lines", type=_span, metavar="A:B", help="the first and last line to show")
    elif name == "draw":
        add("-o", "--output", metavar="PATH", help="write a .svg or .txt file")
        add("--qubits", nargs="+", metavar="NAME", help="the qubits and registers to show")
        add("--window", type=_span, metavar="A:B", help="the first and last operation to show")
        add("--width", type=int, metavar="N", help="fold at this many characters")
        add("--seed", type=int, metavar="N", help="picks the run of a protocol")
        add("--faults", action="store_true", help="mark the faults that `distance` finds")
    elif name == "distance":
        add("--at-least", type=int, metavar="N", help="prove that the distance is at least this")
    elif name == "equiv":
        add("other", metavar="FILE", type=_word)
        add("--given", metavar="STATE", type=_word, help="compare only on these inputs")
        add("--match", choices=("position", "name", "layout"), help="how qubits and bits pair up")
        add(
            "--outputs",
            nargs="+",
            action="extend",
            metavar="NAME",
            help="compare only these, or only the returned `bits`",
        )
    if name in ("check", "equiv"):
        add("--atol", type=float, default=1e-8, metavar="X", help="the tolerance; 1e-8 by default")
    if name != "run":
        add("--timeout", type=float, default=60, metavar="SECONDS", help="60 by default")


def _add_common_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--bind",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="give a parameter its value, or a register its size; for check, also 2..8",
    )
    add("--json", action="store_true", help="print one JSON object")
    add("--full", action="store_true", help="leave nothing out of long output")
    add("--color", choices=("auto", "always", "never"), default="auto")


def _word(text: str) -> str:
    return text.removesuffix(" ") if text.startswith("-") else text


def _count(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text) or not int(text):
        raise argparse.ArgumentTypeError("expected a whole number from 1")
    return int(text)


def _span(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"([0-9]{1,18})[:-]([0-9]{1,18})", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise argparse.ArgumentTypeError("expected a first and a last number from 1, such as 10:40")
    return int(found[1]), int(found[2])
