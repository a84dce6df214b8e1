"""The plugin's interpreter on files in a folder, with no mypy."""

import ast
import importlib

from qtypes.mypy_plugin._workspace import Subject, Workspace

HEADER = """\
import functools, itertools, math, operator, random
import numpy as np
import qtypes as qt
from math import pi
from typing import Annotated, Final
from qtypes import *
"""


class FolderFinder:
    def __init__(self, folder):
        self.folder = folder

    def paths(self, module):
        stem = self.folder.joinpath(*module.split("."))
        found = [path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.exists()]
        return (str(found[0]),) * 2 if found else None

    def exports(self, module, name):
        if self.paths(module):
            return name in Workspace(self, module).home.top.bindings
        real = importlib.import_module(module)
        return name in getattr(real, "__all__", vars(real))


def subjects(folder, module):
    """The workspace, and each decorated function at the top of the module, by name."""
    workspace = Workspace(FolderFinder(folder), module)
    top = workspace.home.top
    nodes = [node for node in top.node.body if isinstance(node, ast.FunctionDef)]
    return workspace, {node.name: Subject(node, top) for node in nodes if node.decorator_list}
