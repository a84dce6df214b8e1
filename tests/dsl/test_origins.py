"""Whose a file is decides whether its objects are watched."""

import json

import numpy as np

import qtypes
from qtypes._support.origins import origin_of


def test_ours_python_s_and_an_installed_package_s():
    origins = [origin_of(module.__file__) for module in (qtypes, json, np)]
    assert origins == ["qtypes", "library", "library"]


def test_a_file_beside_an_installed_package_is_the_user_s(tmp_path, monkeypatch):
    (tmp_path / "tool-1.dist-info").mkdir()
    (tmp_path / "tool-1.dist-info" / "RECORD").write_text("tool/__init__.py,,\nsingle.py,,\n")
    monkeypatch.syspath_prepend(tmp_path)
    origins = [origin_of(str(tmp_path / each)) for each in ("tool/a.py", "single.py", "mine.py")]
    assert origins == ["library", "library", "user"]
