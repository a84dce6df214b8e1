"""Tells whether a Python file is ours, a library's or the user's."""

from __future__ import annotations

import functools
import os
import sys
from pathlib import Path
from types import FrameType
from typing import Literal, TypeAlias

_Origin: TypeAlias = Literal["qtypes", "library", "user"]

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_PYTHON = os.path.dirname(os.path.abspath(os.__file__)) + os.sep

# Prefixes of the files whose frames may lie between the user's code and ours. No site is in one.
GO_BETWEENS = (
    _PACKAGE,
    *(
        f"{_PYTHON}{name}.py"
        for name in ("contextlib", "copy", "dataclasses", "functools", "pickle")
    ),
)


@functools.lru_cache(maxsize=4096)
def origin_of(filename: str) -> _Origin:
    if filename.startswith(_PACKAGE):
        return "qtypes"
    is_pythons = filename.startswith(("<frozen ", _PYTHON))
    return "library" if is_pythons or _is_installed(filename) else "user"


def origin_of_code(frame: FrameType) -> _Origin:
    """By its module, since generated code such as a dataclass's has no file."""
    return origin_of(str(frame.f_globals.get("__file__") or frame.f_code.co_filename))


def is_library(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    return origin_of(file) == "library" if file else module in sys.stdlib_module_names


def _is_installed(filename: str) -> bool:
    if not {"site-packages", "dist-packages"}.isdisjoint(filename.split(os.sep)):
        return True
    folders = (os.path.abspath(str(each)) + os.sep for each in sys.path)
    return any(
        filename.removeprefix(folder).partition(os.sep)[0] in _installed_in(folder)
        for folder in folders
        if filename.startswith(folder)
    )


@functools.cache
def _installed_in(folder: str) -> set[str]:
    """What pip has put there, as with `--target`. The user's own files may lie beside it."""
    records = (
        each.read_text("utf-8", "replace") for each in Path(folder).glob("*.dist-info/RECORD")
    )
    return {
        line.partition(",")[0].partition("/")[0] for text in records for line in text.splitlines()
    }
