from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _short_paths(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent)
