"""The files that `check` takes from a folder."""

from __future__ import annotations

import os
from pathlib import Path

from qtypes._cli.survey import Survey
from qtypes._formats.registry import FORMAT_OF_SUFFIX

_NOT_SEARCHED = ("__pycache__", "node_modules", "site-packages")


def files_under(top: str) -> tuple[list[str], list[str]]:
    """The circuits and the scripts that may make programs; and all the rest."""
    paths: list[Path] = []
    unreadable: list[OSError] = []
    for folder, subfolders, names in os.walk(top, onerror=unreadable.append):
        subfolders[:] = sorted(
            name
            for name in subfolders
            if not (name.startswith(".") or name in _NOT_SEARCHED)
            and not os.path.exists(os.path.join(folder, name, "pyvenv.cfg"))
        )
        links = [name for name in subfolders if os.path.islink(os.path.join(folder, name))]
        paths += [Path(folder, name) for name in sorted(names + links) if not name.startswith(".")]
    survey = Survey([path for path in paths if path.suffix == ".py"])

    def is_wanted(path: Path) -> bool:
        if path.suffix.lower() != ".py":
            return path.suffix.lower() in FORMAT_OF_SUFFIX
        return not path.is_fifo() and survey.outline(path).makes_programs

    wanted = dict.fromkeys(filter(is_wanted, paths))
    others = [str(path) for path in paths if path not in wanted]
    # Trying to read a folder that could not be listed gives its error.
    return [*map(str, wanted), *(error.filename for error in unreadable)], others
