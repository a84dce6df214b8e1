"""From the words on the command line to the programs that they name."""

from __future__ import annotations

import ast
import math
import os
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from qtypes._api.checking import at_instance, declared_instances, read_or_raise
from qtypes._api.coverage import definition_in
from qtypes._api.members import is_held, members_of
from qtypes._api.subject import channel_of, template_of, trace_of
from qtypes._cli import scripts
from qtypes._cli.surroundings import ScriptEnvironment
from qtypes._dsl.definition import Instance, ProgramDefinition
from qtypes._dsl.instances import MOST_INSTANCES, distinct, listed, narrowed
from qtypes._dsl.loaded import from_template
from qtypes._formats.registry import is_circuit, read_text
from qtypes._formats.text import decode, text_source, whole_file
from qtypes._ir.trace import Trace
from qtypes._support.diagnostic import Diagnostic, shorten, suggest
from qtypes._support.errors import LimitError, LoadError, UsageError
from qtypes._support.limits import SOURCE_BYTES
from qtypes._support.source import Source

_STANDARD_INPUT = "-"
_RANGE = re.compile(r"(-?[0-9]{1,100})\s*\.\.\s*(-?[0-9]{1,100})")


@dataclass
class NamedProgram:
    file: str
    name: str
    program: Any
    is_circuit: bool = False
    surroundings: Callable[[], AbstractContextManager[None]] = nullcontext  # in which to run it
    is_held: bool = False  # by a collection or an instance
    instances: Sequence[Instance] = ()  # at which to check it

    def _channel(self, *asked: Any) -> object:
        with self.surroundings():
            return channel_of(self.program, *asked)

    def _trace(self) -> Trace:
        """So that it can stand for its program, beside one of another script."""
        with self.surroundings():
            return trace_of(self.program)

    @property
    def definition(self) -> ProgramDefinition | None:
        return definition_in(self.program)

    @property
    def warnings(self) -> Sequence[Diagnostic]:
        """From reading a circuit."""
        return self.program._trace().warnings if self.is_circuit else ()

    @cached_property
    def first_instance(self) -> Any:
        return at_instance(self.program, self.instances[0]) if self.instances else self.program

    @property
    def needs(self) -> str:
        """The options without which it cannot be traced."""
        definition = definition_in(self.first_instance)
        unbound = definition.unbound if definition else []
        kinds = {each.name: "VALUE" if each.role == "value" else "SIZE" for each in unbound}
        return shorten(" ".join(f"--bind {name}={kind}" for name, kind in kinds.items()))

    def lacking(self) -> UsageError:
        site = self.definition.site if self.definition else None
        return UsageError(
            f"`{self.name}` has parameters with no value",
            site if site and site.line else whole_file(self.file),
            help=f"add {self.needs}",
        )


class Bindings:
    """The values of `--bind`. Each program takes those that it has a parameter for."""

    def __init__(self, words: Sequence[str], has_instances: bool = False) -> None:
        self.is_empty = not words
        self._has_instances = has_instances
        self._values: dict[str, list[object]] = {}
        self._offered: set[str] = set()
        for name, values in map(_binding, words):
            if not has_instances:  # the last one wins
                self._values.pop(name, None)
            known = self._values.setdefault(name, [])
            known += [each["value"] for each in distinct({"value": v} for v in (*known, *values))][
                len(known) :
            ]
            if len(known) > 1 and not has_instances:
                raise UsageError(f"--bind {name}: only `qtypes check` takes a range")
        if math.prod(map(len, self._values.values())) > MOST_INSTANCES:
            raise LimitError(f"--bind lists more than {MOST_INSTANCES:,} instances")

    def applied(self, program: Any) -> tuple[Any, Sequence[Instance]]:
        """The program with each name that has one value, and its instances for the others."""
        definition = definition_in(program)
        names = {each.name for each in definition.open} if definition else set()
        names |= {name.partition("[")[0] for name in names}
        self._offered |= names
        given = {name: values for name, values in self._values.items() if name in names}
        single = {name: values[0] for name, values in given.items() if len(values) == 1}
        several = {name: values for name, values in given.items() if name not in single}
        program = program.bind(**single) if single else program
        over = declared_instances(program) if self._has_instances else ()
        if not several:
            return program, over
        rows = listed(several, None)
        return program, [{**row, **rest} for row in rows for rest in narrowed(over, row) or [{}]]

    def require_all_used(self) -> None:
        for name in self._values:
            if name not in self._offered:
                raise UsageError(
                    f"--bind {name}: there is no parameter of that name",
                    help=suggest(name, self._offered),
                )


def _binding(word: str) -> tuple[str, Iterable[object]]:
    name, equals, text = (part.strip() for part in word.partition("="))
    if not (name and equals and text):
        raise UsageError(f"--bind takes NAME=VALUE, not `{shorten(word)}`", help="such as qs=5")
    if found := _RANGE.fullmatch(text):
        first, last = map(int, found.groups())
        if first > last:
            raise UsageError(f"--bind {word} is an empty range", help=f"write {last}..{first}")
        return name, range(first, min(last, first + MOST_INSTANCES) + 1)
    if re.fullmatch(r"[-\d,. ]*\.\.[-\d,. ]*", text) and re.search(r"\d", text):
        raise UsageError(f"--bind {shorten(word)} is no range", help=f"write {name}=2..8")
    return name, [_value(text)]


def _value(text: str) -> object:
    """A Python literal, arithmetic on `pi`, or else a string."""
    from qtypes._formats.qasm.reader import real_value

    try:
        return ast.literal_eval(text)
    except (ValueError, TypeError, SyntaxError, RecursionError):
        pass
    try:
        return real_value(text)
    except LoadError:
        return text


@dataclass
class Contents:
    """What one word names."""

    word: str
    targets: list[NamedProgram]
    out_of_reach: Sequence[tuple[str, str]] = ()  # each name, and why it is no target
    peers: Sequence[object] = ()  # if it names one program of a script, all of that script's

    def only_target(self) -> NamedProgram:
        if (target := self.chosen()).needs:
            raise target.lacking()
        return target

    def chosen(self) -> NamedProgram:
        """Of several programs: the one named `main`, or else the only one that takes no qubits."""
        if not self.targets:
            raise no_programs(self.word)
        targets = [target for target in self.targets if not target.is_held] or self.targets
        ready = [target for target in targets if not target.needs]
        main = [target for target in targets if target.name == "main"]
        closed = [target for target in ready if target.definition and not target.definition.open]
        for choice in (targets, main, ready, closed):
            if len(choice) == 1:
                return choice[0]
        raise UsageError(
            f"there are several programs here: {shorten(', '.join(each.name for each in targets))}",
            whole_file(self.word),
            help=f"name one, as in {self.word}::{targets[-1].name}",
        )


def contents_of(word: str, bindings: Bindings, timeout: float | None) -> Contents:
    file, _, name = (word, "", "") if os.path.exists(word) else word.partition("::")
    if not file.lower().endswith(".py"):
        if name:
            raise UsageError(
                f"`::{name}` names a program in a Python script only", whole_file(file)
            )
        return Contents(word, [read_or_raise(timeout, partial(_circuit, file, bindings), file)])
    path, surroundings = os.path.abspath(file), ScriptEnvironment(file)

    def read() -> Contents:
        module = scripts.import_script(file)
        found = {name: scripts.find(module, name, file)} if name else scripts.programs_in(module)
        targets = []
        for label, value in found.items():
            is_ours = hasattr(value, "_trace")
            program = value if is_ours else from_template(template_of(value).named(label))
            program, instances = bindings.applied(program)
            held = is_held(label, vars(module))
            details = is_circuit(value), surroundings.entered, held, instances
            targets.append(NamedProgram(file, label, program, *details))
        if name:
            return Contents(word, targets, peers=[*members_of(module).values()])
        return Contents(word, targets, [*scripts.out_of_reach(path, module, found)])

    with surroundings.entered():
        return read_or_raise(timeout, read, file)


def _circuit(file: str, bindings: Bindings) -> NamedProgram:
    template = read_text(_piped(), None) if file == _STANDARD_INPUT else template_of(file)
    program, instances = bindings.applied(from_template(template))
    return NamedProgram(file, template.name, program, True, instances=instances)


def no_programs(word: str) -> UsageError:
    if os.path.isdir(word):
        help = "it is searched for .qasm, .stim and .ql files, and for scripts that use @quantum"
    else:
        help = "mark a function at the top level of the script with @quantum"
    return UsageError("there is no program here", whole_file(word), help=help)


def _piped() -> Source:
    data = sys.stdin.buffer.read(SOURCE_BYTES.value + 1)
    return text_source(decode(data, "<stdin>"), "<stdin>")
