"""Bytes to text, in the encodings that editors and spreadsheets save."""

import codecs
import contextlib
import json
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from paretod_client.errors import InvalidJob

# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# An accented letter of UTF-8, or a run of bytes such as other alphabets' code pages give.
_NOT_WINDOWS_1252 = re.compile(rb"[\xc2-\xc3][\x80-\xbf]|[\x80-\x9f\xa1-\xff]{4}")
_source: ContextVar[Callable[[Path], bytes]] = ContextVar("source", default=Path.read_bytes)


@contextlib.contextmanager
def reading_from(source: Callable[[Path], bytes]) -> Iterator[None]:
    """Let `source` take the place of the disk."""
    token = _source.set(source)
    try:
        yield
    finally:
        _source.reset(token)


def read_bytes(path: Path) -> bytes:
    """Every file that a job names must be read here, since only this keeps the page's callers off the server's disk."""
    try:
        return _source.get()(path)
    except InvalidJob:
        raise
    except (OSError, ValueError) as error:
        raise InvalidJob(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def read_json(path: Path) -> Any:
    try:
        return json.loads(decode(read_bytes(path), path))
    except json.JSONDecodeError as error:
        raise InvalidJob(f"{path}, line {error.lineno}: {error.msg}") from None


def decode(content: bytes, path: Path) -> str:
    """The text, with every kind of line end made a newline."""
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding == "cp1252" and (odd := _NOT_WINDOWS_1252.search(content)):
            line = content.count(b"\n", 0, odd.start()) + 1
            raise InvalidJob(f"{path}, line {line}: this is neither UTF-8 nor Windows-1252; save the file as UTF-8")
        if "\0" not in text:
            text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n")
            return unicodedata.normalize("NFC", text.replace("\r", "\n"))
    raise InvalidJob(f"{path} is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")


def _likely_encodings(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return (encoding,)
    if b"\0" in content:
        # Latin letters and digits leave every other byte of UTF-16 zero.
        return ("utf-16-le",) if content[1::2].count(0) > content[::2].count(0) else ("utf-16-be",)
    return ("utf-8", "cp1252")
