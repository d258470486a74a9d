"""The one place that turns a user's file into text.

A file may be gzipped, and in UTF-8, UTF-16 or UTF-32 with or without a byte-order mark; bytes that
are none of these are Windows-1252. Every line end becomes "\\n". Whatever goes wrong, at opening or
in mid-read, is an InputError that names the file. Nothing seeks, so a pipe works too.
"""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from safgate.errors import InputError

MIB = 2**20
MAX_LINE_BYTES = 16 * MIB
MAX_GZIP_RATIO = 150  # measurements pack 5 to 30-fold, a bomb 300 to 1,000-fold
CODE_PAGE = "cp1252"
_CHUNK_BYTES = 2**16
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_NOT_TEXT = (
    (rb"PK\x03\x04", "a zip archive or a workbook; unpack it, or save it as CSV"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook; save it as CSV"),
    (rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|\x1f\x8b", "packed in a way other than one gzip"),
    (rb"\x89PNG|\xff\xd8\xff|%PDF-|\x7fELF|SQLite format|PAR1|\x93NUMPY", "not a text file"),
)


def open_text(
    path: str | Path, *, max_bytes: int | None = None, max_line_bytes: int = MAX_LINE_BYTES
) -> TextIO:
    """Open a file for reading as a stream. The limits count unpacked bytes."""
    return ByteStream(path, max_bytes).as_text(max_line_bytes)


class ByteStream(io.BufferedReader):
    """A file that may be binary or text: `peek` tells which, and it is still read only once."""

    def __init__(self, path: str | Path, max_bytes: int | None = None) -> None:
        self._source = _Source(path, max_bytes)
        super().__init__(self._source, _CHUNK_BYTES)

    def as_text(self, max_line_bytes: int = MAX_LINE_BYTES) -> TextIO:
        self._source.max_line_bytes = max_line_bytes
        return _as_text(self._source.path, self)


def read_text(path: str | Path, max_bytes: int = 16 * MIB) -> str:
    """The whole text of a file."""
    return read_text_and_encoding(path, max_bytes)[0]


def read_text_and_encoding(path: str | Path, max_bytes: int) -> tuple[str, str]:
    """The whole text of a file, and the encoding that its start was taken to have."""
    if os.path.isfile(path):  # noqa: PTH113 (Path raises on too long a name)
        with _Source(path, max_bytes) as source:
            while source.read(MIB):  # a dry run finds a file too large without holding it
                pass
    with open_text(path, max_bytes=max_bytes, max_line_bytes=max_bytes) as stream:
        return stream.read(), stream.encoding


def decoded(path: str | Path, data: bytes) -> str:
    """The text of bytes that are at hand, such as an archive's member."""
    return _as_text(path, io.BufferedReader(io.BytesIO(data), _CHUNK_BYTES)).read()


def lines_of(text: str) -> Iterator[str]:
    """Each line with its end, one at a time: a list of them all could fill the memory."""
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def without_wrapping(text: str) -> str:
    """Blank a Markdown code fence, and comments above JSON. Line numbers stay."""
    if text.startswith("```"):
        text = text[text.find("\n") :].rstrip().removesuffix("```")
    if above := re.match(r'(?:[ \t]*+(?://[^\n]*+)?\n)++(?=\s*+[\[{]\s*+["\[{])', text[:65536]):
        text = "\n" * above[0].count("\n") + text[above.end() :]
    return text


def shown(text: object, limit: int = 40) -> str:
    """A user's text for a message: quoted, short and without control characters."""
    whole = str(text)
    return repr(whole if len(whole) <= limit else whole[:limit] + "...")


class _Source(io.RawIOBase):
    """A file's unpacked bytes, within limits."""

    def __init__(self, path: str | Path, max_bytes: int | None) -> None:
        self.path, self._max_bytes, self.max_line_bytes = path, max_bytes, sys.maxsize
        self._bytes = self._line_bytes = 0
        self._file: io.BufferedReader | None = None
        try:
            self._file = Path(path).open("rb")  # noqa: SIM115
            is_packed = self._file.peek(2)[:2] == b"\x1f\x8b"
        except FileNotFoundError:
            raise InputError(f"{path}: no such file") from None
        except (OSError, ValueError) as error:
            cause = "it is a folder" if isinstance(error, IsADirectoryError) else _cause(error)
            raise InputError(f"{path}: cannot be read: {cause}") from None
        self._stream = gzip.GzipFile(fileobj=self._file) if is_packed else self._file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            chunk = self._stream.read(len(buffer))
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"{self.path}: the gzip file is cut short or damaged") from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {_cause(error)}") from None
        self._check_limits(chunk)
        buffer[: len(chunk)] = chunk
        return len(chunk)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        super().close()

    def _check_limits(self, chunk: bytes) -> None:
        self._bytes += len(chunk)
        self._line_bytes = 0 if b"\n" in chunk or b"\r" in chunk else self._line_bytes + len(chunk)
        if self._max_bytes is not None and self._bytes > self._max_bytes:
            raise InputError(f"{self.path}: larger than the limit of {_size(self._max_bytes)}")
        if self._line_bytes > self.max_line_bytes:
            limit = _size(self.max_line_bytes)
            raise InputError(f"{self.path}: a line is longer than the limit of {limit}")
        if self._file is None or self._stream is self._file or not self._file.seekable():
            return
        if self._bytes > max(8 * MIB, MAX_GZIP_RATIO * self._file.tell()):
            raise InputError(
                f"{self.path}: unpacks to over {MAX_GZIP_RATIO} times its size, which is the "
                "limit; if it is real data, unpack it first"
            )


def _as_text(path: str | Path, stream: io.BufferedReader) -> TextIO:
    try:
        encoding = _encoding(path, stream.peek())
    except InputError:
        stream.close()
        raise
    is_wide = encoding.startswith(("utf-16", "utf-32"))
    return io.TextIOWrapper(stream, encoding, errors="replace" if is_wide else "safgate.code_page")


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()


def _size(size_bytes: int) -> str:
    return f"{size_bytes // MIB} MiB" if size_bytes >= MIB else f"{size_bytes:,} bytes"


def _encoding(path: str | Path, head: bytes) -> str:
    for marks, encoding in _MARKS:
        if head.startswith(marks):
            return encoding
    for magic, what in _NOT_TEXT:
        if re.match(magic, head):
            raise InputError(f"{path}: this is {what}")
    return _wide_encoding(head[:1024]) or _narrow_encoding(head)


def _wide_encoding(head: bytes) -> str | None:
    """Without a mark, UTF-16 and UTF-32 show by where the zero bytes of ASCII characters fall."""
    for width in (4, 2):
        is_zero = [2 * head[at::width].count(0) > len(head[at::width]) for at in range(width)]
        if is_zero.count(False) == 1 and is_zero[0] != is_zero[-1]:
            return f"utf-{8 * width}-{'be' if is_zero[0] else 'le'}"
    return None


def _narrow_encoding(head: bytes) -> str:
    """UTF-8 with a stray byte is still UTF-8: a code page rarely forms its sequences by chance."""
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    good, bad = len(re.findall(r"[^\x00-\x7f\ufffd]", text)), text.count("\ufffd")
    if good and good >= bad:
        return "utf-8"
    return _declared_encoding(head) or (CODE_PAGE if bad else "utf-8")


def _declared_encoding(head: bytes) -> str | None:
    """What an XML declaration names, if that declaration is itself written in it."""
    if match := re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", head):
        try:
            if match[0].decode(match[1].decode(), "replace") == match[0].decode():
                return match[1].decode()
        except (LookupError, UnicodeError):
            return None
    return None


def _as_code_page(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(CODE_PAGE, "replace"), error.end


codecs.register_error("safgate.code_page", _as_code_page)


def printable(text: str) -> str:
    """Text from a user's file or a board, with nothing left in it that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\t" else ascii(c)[1:-1] for c in text)
