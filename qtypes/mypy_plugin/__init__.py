"""The mypy plugin. To use it, put `plugins = qtypes.mypy_plugin` in mypy's configuration."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mypy.plugin import Plugin

__all__ = ["plugin"]


def plugin(version: str) -> type[Plugin]:
    """The entry point that mypy calls."""
    from qtypes.mypy_plugin._hooks import QtypesPlugin

    return QtypesPlugin
