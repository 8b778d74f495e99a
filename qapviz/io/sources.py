"""A file or standard input -> bytes, and text in any encoding -> UTF-8."""

import codecs
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from qapviz.errors import InputError
from qapviz.io.writing import PathLike

STANDARD_INPUT = "-"
HEAD_BYTES = 1 << 22  # enough for a few rows of a matrix at the limit

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FILES = {
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "is compressed. Unpack it first",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "is a pickle, which could run code and is never read. Save the data as CSV or .npy"
    ),
    (b"%PDF",): "is a PDF. Copy the table into a text file or a workbook",
}
# What the accents of an old Mac turn into when they are read as Windows text.
_ODD_IN_A_WORD = re.compile(r"\ufffd|[a-z][ŠŒŽŸ]|\w[‡‰†ƒ„\u02c6\u2039\u203a]")
_CONTROL_BYTES = bytes([*range(9), *range(14, 26), *range(28, 32)])


@dataclass(frozen=True)
class Source:
    file: BinaryIO
    head: bytes
    size: int
    suffix: str

    def rewound(self) -> BinaryIO:
        self.file.seek(0)
        return self.file


class Text:
    """A source as UTF-8. `head` holds its first whole lines."""

    def __init__(self, source: Source, encoding: str | None = None) -> None:
        self.source, self._given = source, encoding
        self.notes: list[str] = []
        self.is_short = source.size <= len(source.head)
        head = self._as_utf8(source.head, whole=self.is_short)
        if len(head) - len(head.translate(None, _CONTROL_BYTES)) > 2 + len(head) // 50:
            raise InputError(
                "This is a binary file, not text. Give delimited text, a workbook or a .npy file."
            )
        last_line_end = max(head.rfind(b"\n"), head.rfind(b"\r"))
        self.head = head if self.is_short or last_line_end < 0 else head[: last_line_end + 1]

    def read(self) -> bytes:
        if self.is_short:
            return self.head
        file = self.source.rewound()
        if self.source.head.startswith(codecs.BOM_UTF8):
            file.seek(len(codecs.BOM_UTF8))  # cheaper than cutting it from a large text
        return self._as_utf8(file.read(self.source.size), whole=True)

    def _as_utf8(self, data: bytes, whole: bool) -> bytes:
        encoding = self._given or _wide_encoding(data)
        if encoding is None and not _is_utf8(data, whole):
            encoding = _legacy_encoding(data)
            self.notes = [f"encoding taken as {encoding}"]
        if encoding is not None:
            try:
                data = codecs.getincrementaldecoder(encoding)().decode(data, whole).encode()
            except UnicodeError as error:
                raise InputError(
                    f"The text is not valid {encoding} ({error}). Name its encoding with "
                    "--encoding, or save it as UTF-8."
                ) from None
        data = data.removeprefix(codecs.BOM_UTF8)
        return data.removesuffix(b"\x1a")  # DOS ends a file so


def display_name(path: PathLike) -> str:
    return "standard input" if path == STANDARD_INPUT else os.fspath(path)


@contextmanager
def opened(path: PathLike) -> Iterator[Source]:
    """The file's content. An InputError raised meanwhile gets the file's name."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"Expected the path of a file, not {type(path).__name__}. For data in memory, use "
            "qv.Problem, Problem.from_points or Problem.from_graph."
        )
    with blaming(path):
        try:
            with _seekable(path) as file:
                size = file.seek(0, os.SEEK_END)
                file.seek(0)
                yield _checked(Source(file, file.read(HEAD_BYTES), size, Path(path).suffix.lower()))
        except FileNotFoundError:
            raise InputError("There is no such file. Check its name and folder.") from None
        except IsADirectoryError:
            raise InputError("This is a folder. Name a file in it.") from None
        except OSError as error:
            raise InputError(f"The file cannot be read: {error.strerror or error}.") from None


@contextmanager
def blaming(path: PathLike) -> Iterator[None]:
    """Put the file's name before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{display_name(path)}: {error}") from None


def _seekable(path: PathLike) -> BinaryIO:
    if path == STANDARD_INPUT:
        data = getattr(sys.stdin, "buffer", sys.stdin).read()
        return io.BytesIO(data.encode() if isinstance(data, str) else data)
    path = os.path.expanduser(path)
    return open(path, "rb") if os.path.isfile(path) else io.BytesIO(Path(path).read_bytes())


def _checked(source: Source) -> Source:
    if not source.head:
        raise InputError("The file is empty. Save or export it again.")
    for signatures, complaint in _OTHER_FILES.items():
        if source.head.startswith(signatures):
            raise InputError(f"The file {complaint}.")
    return source


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark or by the zero bytes beside digits and separators."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    sample = data[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes, whole: bool) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), HEAD_BYTES):
            decoder.decode(data[start : start + HEAD_BYTES])
        decoder.decode(b"", whole)
    except UnicodeDecodeError:
        return False
    return True


def _legacy_encoding(data: bytes) -> str:
    """A guess from the words that are not ASCII; a table's numbers would only blur it."""
    first = re.search(rb"[\x80-\xff]", data)
    start = max(0, first.start() - 20) if first else 0
    pieces = re.split(rb"[\t\r\n,;\"]", data[start : start + 100_000])
    sample = b" ".join(dict.fromkeys(piece for piece in pieces if not piece.isascii()))
    # A few labels are too little for statistics, and lone accents are nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        for encoding in ("cp1252", "mac_roman"):
            if not _ODD_IN_A_WORD.search(sample.decode(encoding, "replace")):
                return encoding
    from charset_normalizer import from_bytes

    usual = ["cp1251", "cp932", "gb18030", "cp949", "big5", "cp1250", "cp1253", "cp1255", "cp1256"]
    best = from_bytes(sample, cp_isolation=["cp1252", *usual]).best()
    return best.encoding if best else "latin-1"
