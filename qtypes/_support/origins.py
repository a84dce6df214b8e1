"""Whose a file of Python is: ours, a library's or the user's."""

from __future__ import annotations

import functools
import glob
import os
import sys
from types import FrameType
from typing import Literal

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def origin_of(filename: str) -> Literal["qtypes", "library", "user"]:
    if filename.startswith(_PACKAGE):
        return "qtypes"
    return "library" if filename.startswith(("<frozen ", *_library_folders())) else "user"


def origin_of_code(frame: FrameType) -> Literal["qtypes", "library", "user"]:
    """By its module, since generated code such as a dataclass's has no file."""
    return origin_of(str(frame.f_globals.get("__file__") or frame.f_code.co_filename))


@functools.cache
def _library_folders() -> list[str]:
    """The standard library, and wherever packages are installed."""
    installed = (
        folder
        for folder in map(str, sys.path)
        if folder.endswith(("site-packages", "dist-packages"))
        or glob.glob("*.dist-info", root_dir=folder)
    )
    return [os.path.abspath(each) + os.sep for each in (os.path.dirname(os.__file__), *installed)]
