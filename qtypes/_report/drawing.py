"""A picture in two forms."""

from __future__ import annotations

import os
from pathlib import Path

from qtypes._support.encoding import can_print, in_ascii
from qtypes._support.errors import UsageError


class Drawing(str):
    """The picture as text, in ASCII if `print` could not write it otherwise.

    A notebook shows `svg` instead.
    """

    svg: str
    _unicode: str
    _ascii: str

    def __new__(cls, text: str, svg: str, ascii: str = "") -> Drawing:
        ascii = ascii or in_ascii(text)
        drawing = super().__new__(cls, text if can_print(text) else ascii)
        drawing.svg, drawing._unicode, drawing._ascii = svg, text, ascii
        return drawing

    def __reduce__(self) -> tuple[type[Drawing], tuple[str, str, str]]:
        return Drawing, (self._unicode, self.svg, self._ascii)

    def __str__(self) -> str:
        """The output may have been redirected since it was drawn."""
        return super().__str__() if can_print(self) else self._ascii

    def __repr__(self) -> str:
        return str(self)

    def _repr_svg_(self) -> str:
        return self.svg

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the SVG to a `.svg` file, or the text to a `.txt` file."""
        file = Path(path if isinstance(path, os.PathLike) else str(path))
        content = {".svg": self.svg, ".txt": f"{self._unicode}\n"}.get(file.suffix.lower())
        if content is None:
            raise UsageError(
                f"cannot tell what to write to `{file}`",
                help="end the name with .svg for the picture, or .txt for the text",
            )
        try:
            file.write_text(content, encoding="utf-8", errors="replace")
        except OSError as error:
            raise UsageError(f"cannot write `{file}`: {error.strerror}") from None


def in_unicode(drawing: Drawing) -> str:
    """Whatever the output can take."""
    return drawing._unicode
