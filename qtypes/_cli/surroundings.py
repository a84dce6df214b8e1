"""Keeps scripts apart, as if each had a Python process of its own."""

from __future__ import annotations

import os
import pkgutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType

from qtypes._formats.registry import PEER_LIBRARIES
from qtypes._support.origins import origin_of

_LOADED_BEFORE_ANY_SCRIPT = frozenset(sys.modules)
# A script may wrap a standard stream, and the wrapper would close it if it were collected.
_STREAMS_OF_SCRIPTS: list[object] = []


def root_of(script: str | Path) -> Path:
    """The folder in which a script's imports start: its own, or the one above its package."""
    root = Path(os.path.abspath(script)).parent
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        root = root.parent
    return root


class ScriptEnvironment:
    """One script's modules, import path, arguments, working folder and environment variables.

    A program may import as it is traced, so they are needed then too. Libraries are shared.
    """

    def __init__(self, script: str) -> None:
        self._root = str(root_of(script))
        self._modules: dict[str, ModuleType] = {}
        self._settings = [self._root, *sys.path], [script], os.getcwd(), dict(os.environ)

    @contextmanager
    def entered(self) -> Iterator[None]:
        shadowed = self._shadowed()
        outer = dict(sys.modules)
        hidden = {name: sys.modules.pop(name) for name in outer if _package(name) in shadowed}
        sys.modules.update(self._modules)
        streams = sys.stdout, sys.stderr
        self._swap_settings()
        try:
            yield
        finally:
            added = {name: each for name, each in sys.modules.copy().items() if name not in outer}
            own = shadowed | (_users_packages(added) - outer.keys())
            self._modules = {
                name: sys.modules.pop(name) for name in list(sys.modules) if _package(name) in own
            }
            sys.modules.update(hidden)
            self._swap_settings()
            _STREAMS_OF_SCRIPTS.extend({sys.stdout, sys.stderr}.difference(streams))
            sys.stdout, sys.stderr = streams

    def _shadowed(self) -> set[str]:
        """What another script has left loaded, under a name that means something else here."""
        beside = {each.name for each in pkgutil.iter_modules([self._root])}
        return set(map(_package, self._modules)) | {
            name
            for name in (beside & sys.modules.keys()) - _LOADED_BEFORE_ANY_SCRIPT
            if not _place(sys.modules[name]).startswith(os.path.join(self._root, name))
        }

    def _swap_settings(self) -> None:
        path, arguments, folder, variables = self._settings
        current = folder
        with suppress(FileNotFoundError):  # a script may have worked in a temporary folder
            current = os.getcwd()
        self._settings = sys.path, sys.argv, current, dict(os.environ)
        sys.path, sys.argv = path, arguments
        os.chdir(folder)
        for name in os.environ.keys() - variables.keys():
            del os.environ[name]
        os.environ.update(variables.items() - os.environ.items())
        # A relative entry of the path may now mean another folder.
        for entry in [each for each in sys.path_importer_cache if not os.path.isabs(each)]:
            del sys.path_importer_cache[entry]


def _users_packages(modules: Mapping[str, object]) -> set[str]:
    """Without those that have compiled parts, which cannot be loaded twice."""
    places = [(_package(name), _place(module)) for name, module in modules.items()]
    compiled = {name for name, place in places if place.endswith(tuple(EXTENSION_SUFFIXES))}
    users = {name for name, place in places if place and origin_of(place) == "user"}
    # Our readers keep hold of the peers, even where those are run from a checkout.
    return users.difference(compiled, PEER_LIBRARIES)


def _package(module: str) -> str:
    return module.partition(".")[0]


def _place(module: object) -> str:
    """Its file, or the folder of a package that has none."""
    members = object.__getattribute__(module, "__dict__") if isinstance(module, ModuleType) else {}
    try:
        return str(members.get("__file__") or next(iter(members.get("__path__", ())), ""))
    except (KeyError, TypeError):  # a namespace package whose parent is gone, or a stand-in
        return ""
