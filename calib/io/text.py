"""Bytes to text, whatever the encoding and line ends."""

from __future__ import annotations

import codecs
import re
import unicodedata
from pathlib import Path

from calib.errors import InputError, warn

MAX_BYTES = 100_000_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_CODE_PAGES = ["cp1252", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]


def read_bytes(path: Path) -> bytes:
    """A file's content, or an InputError if it cannot be read or is too large."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: files are limited to {MAX_BYTES // 10**6} MB")
    return data


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    """Text with plain line ends. The encoding is detected unless given; `source` names the file in messages."""
    try:
        text = data.decode(encoding or _detect(data, source))
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try one such as utf-8 or cp1250") from None
    except UnicodeError as error:
        raise InputError(f"{source}: the text cannot be decoded ({error}); save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{source}: this is not a text file; save it as CSV or xlsx")
    return unicodedata.normalize("NFC", re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a"))


def read_text(path: Path) -> str:
    """A text file, in whatever encoding it was saved."""
    return decode(read_bytes(path), str(path))


def _detect(data: bytes, source: str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head.count(0) > len(head) / 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        lenient = data.decode("utf-8", "replace")
        if len(re.findall("[^\x00-\x7f\ufffd]", lenient)) > 3 * lenient.count("\ufffd"):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{source}, row {line}: the file is UTF-8, but a character here is not; retype it"
            ) from None
    else:
        return "utf-8"
    encoding = "cp1252" if not re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1250"
    if re.search(rb"[\x80-\xff]{4}", data):  # whole words outside ASCII: not a Latin script
        from charset_normalizer import from_bytes

        guess = from_bytes(data[:100_000], cp_isolation=_CODE_PAGES).best()
        encoding = guess.encoding if guess else encoding
    if b"\0" not in data:
        warn(
            f"{source} is not UTF-8, and was read as {encoding}. If names look wrong, save it as UTF-8, or name its "
            "encoding with --encoding."
        )
    return encoding
