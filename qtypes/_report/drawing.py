"""A picture in two forms."""

from __future__ import annotations

import os
from pathlib import Path

from qtypes._ir.errors import UsageError


class Drawing(str):
    """The picture as text. A notebook shows `svg` instead."""

    svg: str

    def __new__(cls, text: str, svg: str) -> Drawing:
        drawing = super().__new__(cls, text)
        drawing.svg = svg
        return drawing

    def __reduce__(self) -> tuple[type[Drawing], tuple[str, str]]:
        return Drawing, (str(self), self.svg)

    def __repr__(self) -> str:
        return str(self)

    def _repr_svg_(self) -> str:
        return self.svg

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the SVG to a `.svg` file, or the text to a `.txt` file."""
        file = Path(path if isinstance(path, os.PathLike) else str(path))
        content = {".svg": self.svg, ".txt": f"{self}\n"}.get(file.suffix.lower())
        if content is None:
            raise UsageError(
                f"cannot tell what to write to `{file}`",
                help="end the name with .svg for the picture, or .txt for the text",
            )
        try:
            file.write_text(content, encoding="utf-8", errors="replace")
        except OSError as error:
            raise UsageError(f"cannot write `{file}`: {error.strerror}") from None
