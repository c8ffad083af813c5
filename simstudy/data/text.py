"""Open a file and decode its text, whatever saved it."""

import bz2
import codecs
import gzip
import lzma
import re
import unicodedata
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simstudy.data import formats
from simstudy.errors import InputError, SimstudyWarning, suggest

_DECOMPRESSORS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def note(message: str) -> None:
    """Tell the user of something that a reader skipped or assumed."""
    warnings.warn(message, SimstudyWarning, stacklevel=3)


def extension(path: Path) -> str:
    """Return the lower-case extension, less that of any compression."""
    suffix = path.suffix.lower()
    return Path(path.stem).suffix.lower() if suffix in _DECOMPRESSORS else suffix


def check_file(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    if not path.exists():
        nearby = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggest(path.name, nearby)
        raise InputError(
            f"{path} does not exist. {hint if hint.startswith('Did') else 'Check the path.'}"
        )


def read_bytes(path: Path, size: int = -1) -> bytes:
    """Return the file's first `size` bytes, or all, decompressed."""
    check_file(path)
    try:
        with _DECOMPRESSORS.get(path.suffix.lower(), open)(path, "rb") as file:
            return file.read(size)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {error}.") from None


def read_text(path: Path, encoding: str | None = None) -> str:
    """Return the file's text, with plain line ends and composed accents."""
    check_encoding(encoding)
    raw = read_bytes(path)
    _check_is_text(raw[: formats.START_BYTES], path, encoding)
    text = _decode(raw, path, encoding).lstrip("\ufeff")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "").rstrip("\x1a")
    if not text.strip():
        raise InputError(f"{path} is empty. Export it again.")
    if re.search(r"[\x01-\x08]", text[:4096]):
        raise InputError(f"{path} is not a text file. Check its extension, or save it as CSV.")
    return unicodedata.normalize("NFC", text)


def check_encoding(encoding: str | None) -> None:
    try:
        "".encode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"The encoding {encoding!r} is not known. Try cp1252 or utf-8.") from None


def describe_wrong_encoding(tried: str) -> str:
    return (
        f"the text's encoding is not {tried}. Save the file as UTF-8. "
        "Or give --encoding (encoding= in Python), such as cp1250, cp1251, gbk or shift_jis."
    )


@contextmanager
def without_reading_options() -> Iterator[None]:
    """Take the advice to give --sheet, --decimal or --encoding out of an InputError.

    This is for a file that a study names, since a study has no such options.
    """
    try:
        yield
    except InputError as error:
        raise InputError(str(error).partition(" Or give --")[0]) from None


def _check_is_text(start: bytes, path: Path, encoding: str | None) -> None:
    """Refuse a binary file before it is decoded, so that its encoding is not blamed."""
    kind = formats.detect_format(start, extension(path))
    if kind != formats.TEXT:
        kind = kind or formats.name_unread_format(start, extension(path))
        raise InputError(f"{path} is {kind}, not text. Check its extension, or save it as text.")
    if formats.has_control_bytes(start) and not (encoding or detect_wide_encoding(start)):
        raise InputError(
            f"{path} is not a text file, but in a binary format that is not read. "
            "Check its extension, or save it as CSV."
        )


def detect_wide_encoding(start: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32, by their mark or by the zero in every other byte."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        high, low = start[offset:400:2], start[1 - offset : 400 : 2]
        if high.count(0) > len(high) / 2 and not low.count(0):
            return encoding
    return None


def _decode(raw: bytes, path: Path, encoding: str | None) -> str:
    declared = encoding or detect_wide_encoding(raw)
    try:
        return raw.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    if not declared and _is_western(text := raw.decode("cp1252", errors="replace")):
        note(f"{path.name} is not UTF-8, so it was read as Windows-1252.")
        return text
    tried = declared or "UTF-8 or Western"
    raise InputError(f"{path}, line {line}: {describe_wrong_encoding(tried)}")


def _is_western(text: str) -> bool:
    """Western words are mostly ASCII, whereas other scripts decode to runs of accents."""
    words = [word for word in re.findall(r"[^\s,;|\"\d]{3,}", text[: 10**6]) if not word.isascii()]
    letters = "".join(words)
    return "\ufffd" not in text and sum(not c.isascii() for c in letters) <= 0.6 * len(letters)
