"""Bytes to text, and text to numbers."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from ..errors import LocalizerError

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
_MINUS_SIGN, _NO_BREAK_SPACE, _DOS_END_OF_FILE = "\u2212", "\xa0", "\x1a"


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with Unix line ends, whatever encoding it was saved in."""
    try:
        if path.exists() and not path.is_file():
            raise LocalizerError(f"{path} is not a file")
        if path.stat().st_size > max_bytes:
            raise LocalizerError(f"{path} is larger than the limit of {max_bytes >> 20} MiB")
        text = _decode(path.read_bytes())
    except OSError as error:
        raise LocalizerError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise LocalizerError(f"{path} is not text in the encoding that it declares") from None
    if "\0" in text.rstrip("\0"):
        raise LocalizerError(f"{path} is a binary file of no known kind; save its table as CSV")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace(_NO_BREAK_SPACE, " ")
    return text.rstrip("\0" + _DOS_END_OF_FILE).lstrip("\ufeff")


def read_start(path: Path) -> str:
    """Enough of any file to find a header in."""
    try:
        with path.open("rb") as stream:
            return _decode(stream.read(1 << 16), "ignore").replace("\r\n", "\n").replace("\r", "\n")
    except OSError as error:
        raise LocalizerError(f"cannot read {path}: {error.strerror}") from None


def _decode(data: bytes, errors: str = "strict") -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors)
    head = data[:200]
    if head.count(0) > len(head) // 3:
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", errors)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Names and numbers are ASCII in every legacy code page; only ids and comments can differ.
        return data.decode("cp1252", errors="backslashreplace")


def parse_number(text: str) -> float:
    """A number with a decimal point or a decimal comma. Raises ValueError otherwise."""
    text = text.strip().replace(_MINUS_SIGN, "-")
    if "_" in text:
        raise ValueError(text)
    return float(text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text)
