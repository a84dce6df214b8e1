"""The plugin's interpreter on files in a folder, with no mypy."""

import ast
import importlib
import sys
import warnings
from unittest import mock

from qtypes import QtypesError, check
from qtypes._analysis.verdicts import analyse
from qtypes._analysis.workspace import Subject, Workspace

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


def outcome(program):
    try:
        verdict = check(program)
    except QtypesError as error:
        return "error", [(error._diagnostic.kind, error.line)]
    return verdict.status, [(d.kind, d.site.line) for d in verdict._diagnostics[:1] if not verdict]


def read_outcome(workspace, subject):
    found = analyse(workspace, subject)
    return found.status, [(each.kind, each.site.line) for each in [found.diagnostic] if each]


def verdicts(folder, text, **modules):
    """Of the program `f`: the status that `check` gives once it is imported, and the analysis."""
    modules["subject"] = text
    for name, source in modules.items():
        future = "from __future__ import annotations\n"
        body = HEADER + source.replace(future, "")
        (folder / f"{name}.py").write_text(future * (future in source) + body)
    importlib.invalidate_caches()
    with (
        mock.patch.multiple(sys, path=[str(folder), *sys.path], dont_write_bytecode=True),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        try:
            program = importlib.import_module("subject").f
            try:
                ran = outcome(program)[0]
            except Exception as error:
                ran = type(error).__name__
        finally:
            for name in modules:
                sys.modules.pop(name, None)
    workspace, found = subjects(folder, "subject")
    return ran, analyse(workspace, found["f"])
