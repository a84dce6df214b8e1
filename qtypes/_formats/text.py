"""The one place where files become text, however they were saved."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

from qtypes._support.diagnostic import shorten, suggest
from qtypes._support.errors import LoadError
from qtypes._support.limits import SOURCE_BYTES
from qtypes._support.source import Site, Source

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_NOT_IN_A_NAME = re.compile("[\0\ud800-\udc7f\udd00-\udfff]")
_SAMPLE = 4096
_CHUNK = 2**20
_DOS_END_OF_FILE = "\x1a"
# What editors and web pages put where a space, or nothing, was meant.
_INVISIBLE = {
    **dict.fromkeys("\xa0\u2002\u2003\u2007\u2009\u202f\u3000", " "),
    **dict.fromkeys("\ufeff\u200b", ""),
}


class LoneReturns(Source):
    """Text in which the lines numbered in `lone` ended with a carriage return alone."""

    __slots__ = ("lone",)

    def __init__(self, name: str, text: str, lone: set[int]) -> None:
        super().__init__(name, text)
        self.lone = lone


def read_source(path: str | os.PathLike[str], *, may_be_empty: bool = False) -> Source:
    """The text of a file, with `\\n` ending each line."""
    name = os.fspath(path)
    return text_source(decode(_read_bytes(name), name), name, may_be_empty=may_be_empty)


def text_source(text: str, name: str, *, may_be_empty: bool = False) -> Source:
    """Text as `read_source` would give it, had it come from a file."""
    SOURCE_BYTES.enforce(len(text), whole_file(name))
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n")
    if not text.isascii():
        for character, meant in _INVISIBLE.items():
            text = text.replace(character, meant)
    text = text.rstrip(_DOS_END_OF_FILE)
    if "\0" in text or len(_BINARY.findall(text, 0, _SAMPLE)) > 4:
        raise LoadError(
            "this is binary data, not text",
            whole_file(name),
            help="qtypes reads OpenQASM, Stim and .ql text; unpack or export the file first",
        )
    if not may_be_empty and (not text or text.isspace()):
        raise LoadError("there is no circuit here: it is empty", whole_file(name))
    if "\r" in text:
        ends = enumerate(re.findall("[\r\n]", text), 1)
        return LoneReturns(name, text, {number for number, end in ends if end == "\r"})
    return Source(name, text)


def text_of(source: Source) -> str:
    return "\n".join(source.lines())


def decode(data: bytes, name: str) -> str:
    """Goes by the byte-order mark, and otherwise tries UTF-8 and then a legacy code page."""
    encoding = next((e for mark, e in _MARKS if data.startswith(mark)), _unmarked_utf16(data))
    if encoding:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            raise LoadError(
                f"this {encoding.upper()} text is cut off or damaged at byte {error.start:,}",
                whole_file(name),
            ) from None
    data = data.removeprefix(codecs.BOM_UTF8)
    if data.isascii():
        return data.decode("ascii")
    return "".join(map(_decode_line, data.splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    # Any code page will do: they agree on ASCII, and the rest is in comments or is refused.
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = data[:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    characters = min(len(data), _SAMPLE) // 2
    if max(even, odd) * 2 > characters and min(even, odd) * 10 < characters:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _read_bytes(name: str) -> bytes:
    if not name or _NOT_IN_A_NAME.search(name):
        raise LoadError(f"{shorten(name)!a} is not a file name")
    try:
        with open(name, "rb") as file:
            SOURCE_BYTES.enforce(os.fstat(file.fileno()).st_size, whole_file(name))
            # A pipe has no size, so it is counted as it comes.
            data = bytearray()
            while chunk := file.read(_CHUNK):
                data += chunk
                SOURCE_BYTES.enforce(len(data), whole_file(name))
            return bytes(data)
    except FileNotFoundError:
        raise LoadError("no such file", whole_file(name), help=_near_file(name)) from None
    except OSError as error:
        reason = "it is a folder" if os.path.isdir(name) else error.strerror or str(error)
        raise LoadError(f"cannot read the file: {reason}", whole_file(shorten(name))) from None


def _near_file(name: str) -> str:
    path = Path(name)
    try:
        return suggest(path.name, os.listdir(path.parent))
    except OSError:
        return ""


def whole_file(name: str) -> Site:
    """The place of a fault that has no line."""
    return Site(Source(name, ""), 0)


def circuit_name(source: Source) -> str:
    return "circuit" if source.name.startswith("<") else Path(source.name).stem
