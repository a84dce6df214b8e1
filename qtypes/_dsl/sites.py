"""Finds where the user's code is, and what its variables are called."""

from __future__ import annotations

import linecache
import sys
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from types import CodeType, FrameType
from typing import Any, Protocol

from qtypes._support.cpython import COMPREHENSIONS, assigned_names, positions, returned_names
from qtypes._support.origins import GO_BETWEENS
from qtypes._support.source import NOWHERE, Site, Source

_FRAMES_KEPT = 512
_TOOLS = ("qtypes._cli", "_qtypes_pytest")

_sources: dict[str, tuple[list[str], Source]] = {}  # each with the lines that it was made from


@dataclass
class Exit:
    """How a function's body ended."""

    result: Any
    site: Site | None = None
    variables: Callable[[], Mapping[str, Any]] = dict
    returned_names: Callable[[], Container[str]] = tuple


class Locator(Protocol):
    """The recorder's view of the running code: frames, or the mypy plugin's syntax trees."""

    def here(self) -> Site: ...

    def assigned_names(self) -> str | tuple[str, ...]:
        """Where the current call puts its result: a name, the names it unpacks to, or ""."""

    def variables(self) -> Iterator[Mapping[str, Any]]:
        """The variables of each function under way, innermost first."""

    def run(
        self, function: Callable[..., Any], args: Sequence[Any], kwargs: Mapping[str, Any]
    ) -> Exit: ...

    def session(self) -> AbstractContextManager[None]:
        """Surrounds a whole trace. Calls from outside it are no part of any site."""

    def fresh(self, home: Site) -> Locator:
        """One of the same kind, for tracing the program at `home` on its own."""


@dataclass(slots=True)
class _CodeInfo:
    """What is known of one code object. Holding it keeps its id from being reused."""

    code: CodeType
    source: Source
    positions: Mapping[int, tuple[int | None, ...]]
    assigned: dict[int, str | tuple[str, ...]] = field(default_factory=dict)


@dataclass(slots=True)
class _CallPath:
    """One code object, reached through one chain of calls."""

    code: _CodeInfo
    caller: Site | None
    sites: dict[int, Site] = field(default_factory=dict)  # by instruction


class FrameLocator:
    """Reads Python's stack. Equal sites are one object, and `home` serves where there is none."""

    def __init__(self, home: Site = NOWHERE) -> None:
        self._home = home
        self._root: FrameType | None = None  # the search stops here
        self._codes: dict[int, _CodeInfo] = {}
        self._calls: dict[tuple[int, int], _CallPath] = {}
        self._frames: dict[FrameType, _CallPath] = {}
        self._awaited: CodeType | None = None  # the body that `run` has started
        self._body: FrameType | None = None  # and its frame, once seen

    @staticmethod
    def outside() -> Site:
        """The user's line, with no callers. What a tool of ours does by itself has none."""
        frame: FrameType | None = sys._getframe()
        while frame and not str(frame.f_globals.get("__name__")).startswith(_TOOLS):
            filename = frame.f_code.co_filename
            if not filename.startswith(GO_BETWEENS):
                return Site(current_source(filename, frame.f_globals), frame.f_lineno)
            frame = frame.f_back
        return NOWHERE

    def fresh(self, home: Site) -> FrameLocator:
        return FrameLocator(home)

    @contextmanager
    def session(self) -> Iterator[None]:
        self._root = sys._getframe(2)  # past this generator and `__enter__`
        try:
            yield
        finally:
            # Frames keep the user's variables alive, and a leftover handle keeps this locator.
            self._frames.clear()
            self._root = None

    def here(self) -> Site:
        # Two frames up is the user's code whenever a gate asks, so try that first.
        frame = sys._getframe(2)
        call = self._frames.get(frame)
        if call is not None:
            return call.sites.get(frame.f_lasti) or self._site(call, frame)
        return self._search(sys._getframe(1))

    def _search(self, start: FrameType) -> Site:
        unseen: list[FrameType] = []
        site: Site | None = None
        for frame in self._user_frames(start):
            call = self._frames.get(frame)
            if call is not None:
                site = self._site(call, frame)
                break
            unseen.append(frame)
        if len(self._frames) > _FRAMES_KEPT:
            self._frames.clear()
        for frame in reversed(unseen):
            code = frame.f_code
            if code is self._awaited and self._body is None:
                self._body = frame
            caller = site.caller if site and code.co_name in COMPREHENSIONS else site
            key = id(code), id(caller)
            call = self._calls.get(key)
            if call is None:
                call = self._calls[key] = _CallPath(self._code(frame), caller)
            self._frames[frame] = call
            site = self._site(call, frame)
        return site or self._home

    def _user_frames(self, frame: FrameType | None) -> Iterator[FrameType]:
        while frame is not None and frame is not self._root:
            if not frame.f_code.co_filename.startswith(GO_BETWEENS):
                yield frame
            frame = frame.f_back

    def _code(self, frame: FrameType) -> _CodeInfo:
        code = frame.f_code
        known = self._codes.get(id(code))
        if known is None:
            source = source_of(code.co_filename, frame.f_globals)
            known = self._codes[id(code)] = _CodeInfo(code, source, positions(code))
        return known

    def _site(self, call: _CallPath, frame: FrameType) -> Site:
        offset = frame.f_lasti
        site = call.sites.get(offset)
        if site is None:
            code = call.code
            line, last, start, end = code.positions.get(offset, (None,) * 4)
            line = line or frame.f_lineno or code.code.co_firstlineno
            site = call.sites[offset] = site_at(code.source, line, last, start, end, call.caller)
        return site

    def assigned_names(self) -> str | tuple[str, ...]:
        frame = next(self._user_frames(sys._getframe()), None)
        if frame is None:
            return ""
        known, offset = self._code(frame).assigned, frame.f_lasti
        if offset not in known:
            known[offset] = assigned_names(frame.f_code, offset)
        return known[offset]

    def variables(self) -> Iterator[Mapping[str, Any]]:
        frames = self._user_frames(sys._getframe(1))
        for frame in frames:
            variables = dict(frame.f_locals)
            while frame.f_code.co_name in COMPREHENSIONS and (outer := next(frames, None)):
                frame, variables = outer, {**outer.f_locals, **variables}
            yield variables

    def run(
        self, function: Callable[..., Any], args: Sequence[Any], kwargs: Mapping[str, Any]
    ) -> Exit:
        outer = self._awaited, self._body
        self._awaited, self._body = code_of(function), None
        try:
            result = function(*args, **kwargs)
            body: FrameType | None = self._body
        finally:
            self._awaited, self._body = outer
        if body is None:
            return Exit(result)
        # A finished frame keeps its variables and its last instruction for whoever holds it.
        frame = body
        call = self._frames.pop(frame, None) or _CallPath(self._code(frame), None)
        return Exit(
            result,
            self._site(call, frame),
            lambda: frame.f_locals,
            lambda: returned_names(frame.f_code, frame.f_lasti),
        )


def code_of(function: object) -> CodeType | None:
    """The code of a function, under any decorators."""
    while hasattr(function, "__wrapped__"):
        function = function.__wrapped__
    return getattr(function, "__code__", None)


def site_at(
    source: Source,
    line: int,
    last_line: int | None,
    start: int | None,
    end: int | None,
    caller: Site | None,
) -> Site:
    """A site from Python's own positions, whose columns count UTF-8 bytes."""
    text = source.line(line)
    if start is None or end is None:
        return Site(source, line, None, None, caller)
    if not text.isascii():
        encoded = text.encode(errors="replace")
        start, end = (len(encoded[:column].decode(errors="ignore")) for column in (start, end))
    return Site(source, line, start, end if last_line == line else len(text), caller)


def source_of(filename: str, module_globals: dict[str, Any] | None = None) -> Source:
    """The file as it is now: a notebook's cell or a doctest may be gone when it is shown."""
    lines = linecache.getlines(filename, module_globals)
    known = _sources.get(filename)
    if known is None or known[0] is not lines:
        known = _sources[filename] = lines, Source(filename, "".join(lines))
    return known[1]


def current_source(filename: str, module_globals: dict[str, Any] | None) -> Source:
    """For code that has just been loaded, perhaps from a file that was edited since last read."""
    linecache.checkcache(filename)
    return source_of(filename, module_globals)
