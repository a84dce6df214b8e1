"""All that qtypes assumes of the interpreter's internals: bytecode, frames, iterators, caches.

On an interpreter that is not known, what only gives a name or a column gives none, and the rest
is an error. Before admitting a version, run test_cpython.py, tests/dsl and tests/protocols.
"""

from __future__ import annotations

import bisect
import dis
import gc
import inspect
import itertools
import operator
import platform
import re
import sys
import typing
from collections.abc import Callable, Container, Iterator, Sequence
from functools import cached_property, lru_cache
from types import AsyncGeneratorType, CodeType, CoroutineType, FrameType, GeneratorType
from typing import Any, Literal, NamedTuple, TypeAlias

from qtypes._support.errors import UsageError
from qtypes._support.source import Site

ctypes: Any
try:
    import ctypes
except ImportError:  # Python may be built without it
    ctypes = None
CAN_INTERRUPT = hasattr(ctypes, "pythonapi")

# 3.15 keeps a loop's place in a list where the collector does not show it.
_NEWEST = (3, 14)
IS_KNOWN = sys.implementation.name == "cpython" and sys.version_info[:2] <= _NEWEST

COMPREHENSIONS = ("<listcomp>", "<setcomp>", "<dictcomp>", "<genexpr>")
PAUSABLE = {CoroutineType: "cr_frame", GeneratorType: "gi_frame", AsyncGeneratorType: "ag_frame"}
_HEAP_TYPE = 1 << 9  # among a class's flags
_SEES_EVERY_VARIABLE = frozenset(("locals", "globals", "vars", "eval", "exec", "getattr"))


def require_known(site: Site | None = None) -> None:
    if not IS_KNOWN:
        running = f"{platform.python_implementation()} {platform.python_version()}"
        raise UsageError(
            f"this release of qtypes cannot run processes on {running}",
            site,
            notes=("it reads their bytecode and paused frames, which differ between interpreters",),
            help="use CPython 3.10 to {}.{}, or a newer qtypes".format(*_NEWEST),
        )


# fmt: off
Kind: TypeAlias = Literal[
    "local", "cell", "global", "constant", "attribute", "item", "null",  # these give a value
    "store", "clear", "store_outer", "pop", "pack", "unpack", "call", "await", "send",
    "goto", "if_true", "if_false", "return", "raise", "idle", "other",
]
# fmt: on
_OPNAMES: dict[Kind, str] = {
    "local": "LOAD_FAST LOAD_FAST_CHECK LOAD_FAST_BORROW",
    "cell": "LOAD_DEREF",
    "global": "LOAD_GLOBAL",
    "constant": "LOAD_CONST LOAD_SMALL_INT",
    "attribute": "LOAD_ATTR LOAD_METHOD",
    "item": "BINARY_SUBSCR",
    "null": "PUSH_NULL",
    "store": "STORE_FAST",
    "clear": "DELETE_FAST LOAD_FAST_AND_CLEAR",
    "store_outer": "STORE_DEREF STORE_NAME STORE_GLOBAL",
    "pop": "POP_TOP",
    "pack": "BUILD_TUPLE BUILD_LIST",
    "unpack": "UNPACK_SEQUENCE",
    "call": "CALL CALL_FUNCTION CALL_METHOD CALL_KW CALL_FUNCTION_KW CALL_FUNCTION_EX",
    "await": "GET_AWAITABLE",
    "send": "SEND YIELD_FROM",
    "goto": "JUMP_FORWARD JUMP_ABSOLUTE JUMP_BACKWARD JUMP_BACKWARD_NO_INTERRUPT",
    "if_true": "POP_JUMP_IF_TRUE POP_JUMP_FORWARD_IF_TRUE POP_JUMP_BACKWARD_IF_TRUE",
    "if_false": "POP_JUMP_IF_FALSE POP_JUMP_FORWARD_IF_FALSE POP_JUMP_BACKWARD_IF_FALSE",
    "return": "RETURN_VALUE",
    "raise": "RAISE_VARARGS RERAISE",
    "idle": "NOP END_SEND NOT_TAKEN",
}
_KINDS = {opname: kind for kind, opnames in _OPNAMES.items() for opname in opnames.split()}
_PAIRS: dict[str, tuple[Kind, Kind]] = {
    "LOAD_FAST_LOAD_FAST": ("local", "local"),
    "LOAD_FAST_BORROW_LOAD_FAST_BORROW": ("local", "local"),
    "STORE_FAST_LOAD_FAST": ("store", "local"),
    "STORE_FAST_STORE_FAST": ("store", "store"),
    "RETURN_CONST": ("constant", "return"),
}
# A frame that is at one of these is doing the work of the next instruction.
_PREFIXES = ("EXTENDED_ARG", "PRECALL", "TO_BOOL")
_JUMPS = {*getattr(dis, "hasjrel", ()), *getattr(dis, "hasjabs", ())}


class BytecodeInstruction(NamedTuple):
    """One step, in terms that are the same in every version."""

    kind: Kind
    operand: Any  # a name, a constant or a count; None for a call that is not just by position
    offset: int
    line: int
    growth: int  # of the stack
    target: int | None = None  # the offset that it may jump to


def _instructions(code: CodeType) -> Iterator[BytecodeInstruction]:
    lines, line = dict(dis.findlinestarts(code)), code.co_firstlineno
    start, growth = None, 0
    for each in dis.get_instructions(code):
        name, operand = each.opname, each.argval
        start = each.offset if start is None else start
        line = lines.get(each.offset) or line
        if name != "EXTENDED_ARG":
            growth += dis.stack_effect(each.opcode, each.arg, jump=False)
        if name in _PREFIXES:
            continue
        if name in _PAIRS:
            operands = (operand, None) if name == "RETURN_CONST" else operand
            # Real offsets are even, so the second half can have one of its own.
            for half, own, offset in zip(_PAIRS[name], operands, (start, each.offset + 1)):
                yield BytecodeInstruction(
                    half, own, offset, line, -1 if half in ("store", "return") else 1
                )
        else:
            is_item = name == "BINARY_OP" and each.argrepr == "[]"
            kind = "item" if is_item else _KINDS.get(name, "other")
            target = operand if each.opcode in _JUMPS else None
            operand = None if name.endswith(("_KW", "_EX")) else operand
            yield BytecodeInstruction(kind, operand, start, line, growth, target)
        start, growth = None, 0


class CodeListing:
    """The instructions of one code object. They are known by their indices."""

    def __init__(self, code: CodeType) -> None:
        require_known()
        self.code = code
        self.instructions = list(_instructions(code))
        self._offsets = [each.offset for each in self.instructions]

    def index(self, offset: int) -> int:
        return max(0, bisect.bisect_right(self._offsets, offset) - 1)

    def target(self, index: int) -> int | None:
        offset = self.instructions[index].target
        return None if offset is None else self.index(offset)

    @cached_property
    def successors(self) -> list[list[int]]:
        """Where each instruction may lead, also by an exception."""
        found: list[list[int]] = []
        for index, each in enumerate(self.instructions):
            goes_on = each.kind not in ("goto", "return", "raise")
            found.append([index + 1] if goes_on and index + 1 < len(self.instructions) else [])
            if (target := self.target(index)) is not None:
                found[-1].append(target)
        for start, end, handler in self._handlers():
            for index in range(self.index(start), self.index(end - 1) + 1):
                found[index].append(self.index(handler))
        return found

    def _handlers(self) -> list[tuple[int, int, int]]:
        """The offsets that each may cover, and its own."""
        bytecode: Any = dis.Bytecode(self.code)
        if sys.version_info >= (3, 11):
            return [(each.start, each.end, each.target) for each in bytecode.exception_entries]
        setups = (e for e in bytecode if e.opname.startswith("SETUP_") and e.opcode in _JUMPS)
        return [(0, len(self.code.co_code), each.argval) for each in setups]

    def after_await(self, offset: int) -> int:
        """Where a coroutine that is paused at `offset` goes on, with the result on its stack."""
        is_old = sys.version_info < (3, 11)  # it pauses just before it sends, not just after
        here = self.index(offset)
        for index in [here + 1] if is_old else range(here - 1, max(0, here - 3), -1):
            if self.instructions[index].kind == "send":
                return self.target(index) or index + 1
        raise UsageError(
            f"`{self.code.co_name}` waits in bytecode that qtypes does not recognise, "
            f"at {self.code.co_filename}:{self.instructions[here].line}",
            help="run it without any tool that rewrites bytecode",
        )

    def callee(self, index: int) -> str:
        """The outer name whose call gives the operand of this instruction, or ""."""
        if self.instructions[index - 1].kind != "call":
            return ""
        depth = 0
        while depth < 1 and index > 0:
            if index in self._targets:
                return ""
            index -= 1
            depth += self.instructions[index].growth
        index += self.instructions[index].kind == "null"
        first, second = self.instructions[index : index + 2]
        is_plain = first.kind in ("global", "cell") and second.kind != "attribute"
        return str(first.operand) if is_plain else ""

    @cached_property
    def _targets(self) -> set[int | None]:
        return set(map(self.target, range(len(self.instructions))))


def listing(code: CodeType) -> CodeListing:
    # Code objects from different files may be equal.
    return _listing(code, id(code))


@lru_cache(maxsize=4096)
def _listing(code: CodeType, _: int) -> CodeListing:
    return CodeListing(code)


def assigned_names(code: CodeType, offset: int) -> str | tuple[str, ...]:
    """Where the call at `offset` puts its result: a name, the names it unpacks to, or ""."""
    if not IS_KNOWN or code.co_name in COMPREHENSIONS:
        return ""
    instructions, index = listing(code).instructions, listing(code).index(offset) + 1
    unpacks = index < len(instructions) and instructions[index].kind == "unpack"
    count = instructions[index].operand if unpacks else 1
    following = instructions[index + unpacks : index + unpacks + count]
    names = tuple(each.operand for each in following if each.kind in ("store", "store_outer"))
    return "" if len(names) < count else names if unpacks else names[0]


def returned_names(code: CodeType, offset: int) -> set[str]:
    """The variables that the return statement at `offset` lists."""
    if not IS_KNOWN:
        return set()
    before = reversed(listing(code).instructions[: listing(code).index(offset)])
    listed = itertools.takewhile(lambda each: each.kind in ("local", "cell", "pack"), before)
    return {each.operand for each in listed if each.kind != "pack"}


def positions(code: CodeType) -> dict[int, tuple[int | None, ...]]:
    """By offset: the first and last line and column, where they are known."""
    if sys.version_info >= (3, 11) and IS_KNOWN:
        return dict(zip(itertools.count(0, 2), code.co_positions()))
    return {}


def paused_values(paused: object, frame: FrameType) -> tuple[dict[str, object], list[object]]:
    """All that a coroutine or generator holds: its plain variables, and its cells and stack."""
    require_known()
    code, variables = frame.f_code, frame.f_locals
    held = gc.get_referents(paused)
    if sys.version_info < (3, 11):
        held = gc.get_referents(frame) + [each for each in held if isinstance(each, BaseException)]
    scaffolding = {id(each) for each in (frame, variables, frame.f_globals, frame.f_builtins)}
    rest = [each for each in held if id(each) not in scaffolding]
    while rest and rest[-1] is None:
        rest.pop()  # it may stand for no exception being handled, and may not be there
    names = (name for name in code.co_varnames if name not in code.co_cellvars)
    plain = {name: variables[name] for name in names if name in variables}
    own = next((each for each in rest if getattr(each, "__code__", None) is code), rest)
    for value in (own, *plain.values()):
        place = next((i for i, each in enumerate(rest) if each is value), None)
        if place is not None:
            del rest[place]
    return plain, rest


def reduced_itertool(iterator: Any) -> tuple[Callable[..., Any], tuple[Any, ...]] | None:
    """As `__reduce__`, which `itertools` has lost in 3.14. None if its state cannot be seen."""
    kind = type(iterator)
    if not IS_KNOWN or kind.__module__ != "itertools":
        return None
    held = gc.get_referents(iterator)
    held = held[1:] if held and held[0] is kind else held
    if kind is itertools.count:
        if len(held) == 2:
            return kind, tuple(held)
        shown = re.fullmatch(r"count\((-?\d+)\)", repr(iterator))  # a C integer, that goes up by 1
        return (kind, (int(shown[1]),)) if shown else None
    if kind is itertools.repeat:
        left = operator.length_hint(iterator, -1)
        return kind, (held[0],) if left < 0 else (held[0], left)
    if kind is itertools.chain:
        return _chain, tuple(held)
    if kind is itertools.cycle and _cycles_drop_their_source():
        *source, saved = held
        if source:
            return _cycle, (saved, *source)
        return kind, (list(itertools.islice(iterator, len(saved))),)  # a whole turn changes nothing
    return None


def _cycles_drop_their_source() -> bool:
    """Only that tells a later turn from the first, and a build without the GIL keeps it."""
    cycle = itertools.cycle(source := iter("a"))
    next(cycle), next(cycle)
    return all(each is not source for each in gc.get_referents(cycle))


def _chain(later: Any = (), current: Any = ()) -> Iterator[Any]:
    return itertools.chain.from_iterable(itertools.chain([current], later))


def _cycle(seen: Sequence[object], rest: Iterator[object]) -> Iterator[object]:
    cycle = itertools.cycle(itertools.chain(seen, rest))
    for _ in seen:
        next(cycle)
    return cycle


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    """An annotation that cannot be evaluated yet, as 3.14 allows, is given as its text."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        signature = inspect.signature(function, annotation_format=Format.FORWARDREF)
        listed = signature.parameters.values()
        if not any(_is_pending(each.annotation) for each in listed):
            return signature
        try:
            texts = inspect.signature(function, annotation_format=Format.STRING).parameters
        except TypeError:  # an f-string has no text
            texts = inspect.signature(function).parameters  # which raises for the missing name
        mended = [texts[each.name] if _is_pending(each.annotation) else each for each in listed]
        return signature.replace(parameters=mended)
    return inspect.signature(function)


def _is_pending(annotation: object) -> bool:
    """Whether a part of it is a forward reference that holds more than a name."""
    if isinstance(annotation, typing.ForwardRef):
        return not annotation.__forward_arg__.isidentifier()
    return any(map(_is_pending, typing.get_args(annotation)))


def parts_of(value: object) -> list[Any]:
    """What an object that is written in C refers to."""
    parts = gc.get_referents(value)
    hidden: list[object] = [type(value)]
    if type(value) is GeneratorType and (frame := value.gi_frame):
        hidden += frame.f_locals, frame.f_globals, frame.f_builtins
        parts = gc.get_referents(value) + gc.get_referents(frame)
    ids = set(map(id, hidden))
    return [p for p in parts if id(p) not in ids and type(p) not in (FrameType, CodeType)]


def iterator_state(iterator: Any) -> list[object]:
    """Values that change whenever a generator, or an iterator that is written in C, moves on."""
    if not IS_KNOWN or ctypes is None:
        return [object()]  # so it always seems to have moved
    # Some keep their sources in a tuple, and some give the same tuple with new items.
    parts = [x for part in parts_of(iterator) for x in (part if type(part) is tuple else (part,))]
    if type(iterator) is GeneratorType and (frame := iterator.gi_frame):
        return [frame.f_lasti, *parts]
    # Most have no way to ask for their counters, so this reads the memory that those are in.
    start, end = object.__basicsize__, type(iterator).__basicsize__
    return [ctypes.string_at(id(iterator) + start, end - start), *parts]


def is_made_at_run_time(kind: type) -> bool:
    return bool(kind.__flags__ & _HEAP_TYPE)


def raise_in_thread(thread: int, kind: type[BaseException]) -> None:
    """Needs `CAN_INTERRUPT`."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(kind))


def cache_entries(function: Any) -> list[tuple[object, object]]:
    """The keys and the results that `lru_cache` or `cache` has kept."""
    _, *parts = gc.get_referents(function)
    info = function.cache_info()
    if info.maxsize is None:
        return list(parts[0].items())
    links = parts[: 3 * info.currsize]  # for each, a key, a result and the type of the link
    return list(zip(links[::3], links[1::3]))


@lru_cache(maxsize=1024)
def global_names(code: CodeType) -> tuple[str, ...]:
    names = code.co_names
    if not {"globals", "vars", "getattr", "setattr"}.isdisjoint(names):
        names += tuple(each for each in code.co_consts if isinstance(each, str))
    inner = (global_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return tuple(dict.fromkeys(itertools.chain(names, *inner)))


def uses_opcodes(code: CodeType, opnames: Sequence[str]) -> bool:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    is_here = any(dis.opmap[name] in code.co_code[::2] for name in opnames)
    return is_here or any(uses_opcodes(each, opnames) for each in inner)


def cache_arguments(key: object, is_typed: bool) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """A key is the arguments; a bare `object`, then names and values; and perhaps their types."""
    parts = key if type(key) is tuple else (key,)
    mark = next((index for index, part in enumerate(parts) if type(part) is object), None)
    if mark is None:
        return parts[: len(parts) // 2 if is_typed else None], {}
    count = (len(parts) - 2 * mark - 1) // 3 if is_typed else len(parts)
    named = parts[mark + 1 : mark + 1 + 2 * count]
    return parts[:mark], dict(zip(named[::2], named[1::2]))


def only_calls(code: CodeType, methods: Container[str], names: Container[str]) -> bool:
    """Whether all that it does with variables or attributes of these names is to call methods."""
    steps, cells = listing(code).instructions, code.co_cellvars + code.co_freevars
    for step, after in itertools.pairwise(steps):
        is_load = step.kind in ("cell", "global", "attribute")
        is_load |= step.kind == "local" and step.operand not in cells  # else it builds a closure
        is_call = after.kind == "attribute" and after.operand in methods
        if is_load and step.operand in names and not is_call:
            return False
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    is_open = _SEES_EVERY_VARIABLE.isdisjoint(code.co_names)
    return is_open and all(only_calls(each, methods, names) for each in inner)


def spent_iterators() -> set[tuple[str, int]]:
    """The name and the id of each iterator in a local variable that will not be read again."""
    spent: set[tuple[str, int]] = set()
    live: set[tuple[str, int]] = set()
    frame: FrameType | None = sys._getframe(1) if IS_KNOWN else None
    while frame is not None:
        if frame.f_globals.get("__name__", "").partition(".")[0] != "qtypes":
            for name, value in list(frame.f_locals.items()):
                if hasattr(type(value), "__next__"):
                    (spent if _is_spent(name, frame) else live).add((name, id(value)))
        frame = frame.f_back
    return spent - live


def _is_spent(name: str, frame: FrameType) -> bool:
    """Whether it has one use, which cannot come again before the variable has a new value."""
    code = frame.f_code
    is_local = name in code.co_varnames and name not in code.co_cellvars
    if not is_local or not _SEES_EVERY_VARIABLE.isdisjoint(code.co_names):
        return False
    steps = listing(code)
    kinds = {
        index: each.kind
        for index, each in enumerate(steps.instructions)
        if each.kind in ("local", "store") and each.operand == name
    }
    uses = [index for index, kind in kinds.items() if kind == "local"]
    ahead = [steps.index(frame.f_lasti)]
    reached = set(ahead)
    for index in ahead:
        following = set() if kinds.get(index) == "store" else set(steps.successors[index])
        ahead += following - reached
        reached |= following
    # After a second use, it might be waiting on the stack.
    return len(uses) == 1 and uses[0] not in reached
