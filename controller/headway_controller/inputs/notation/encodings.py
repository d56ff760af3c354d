"""From bytes to text, and what can be said of text whose code page had to be assumed."""

import codecs
import re
from typing import Literal, NamedTuple

from headway_controller.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it starts with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = "is not text; save it as UTF-8"

# Other scripts come out as long runs of accents and signs, and stray UTF-8 as telltale pairs.
_GARBLED = re.compile(r"[^\x00-\x7f\xa0]{5}|\ufffd|[ÂÃ][\xa1-\xbf]|â€")
# These have the same bytes in the Western, Central European and Turkish code pages.
_SHARED_LETTERS = "ÁÂÄÇÉËÍÎÓÔÖÚÜßáâäçéëíîóôöúü"
_SHARED_SIGNS = re.compile(r"[\xa0°±µ·«»\u2013\u2014\u2018\u2019“”„…€]|(?<=\b[sm])[²³]")


class Decoded(NamedTuple):
    text: str
    assumed_western: bool  # Nothing in a file tells one Windows code page from another.


def decode(content: bytes) -> Decoded:
    """Returns a file's text. Every kind of line end becomes a newline."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content:
        # Digits, keys and line ends are ASCII, whose other byte in UTF-16 is zero.
        little = content[1::2].count(0) > content[::2].count(0)
        encoding = "utf-16-le" if little else "utf-16-be"
        if content.count(0) < len(content) / 8:
            line = content.count(b"\n", 0, content.index(0)) + 1
            raise InputError(f"is not text: line {line} has a zero byte")
    try:
        text, assumed = content.decode(encoding or "utf-8"), False
    except UnicodeDecodeError as error:
        if encoding == "utf-8":
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} is not UTF-8, as the rest is; type it again") from None
        if encoding:
            raise InputError(_NOT_TEXT) from None
        text, assumed = content.decode("cp1252", errors="replace"), True
    if "\0" in text or (encoding and text and not re.search(r"[ -~\n]", text)):
        raise InputError(_NOT_TEXT)
    return Decoded(text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), assumed)


def judge_western(text: str) -> Literal["sound", "doubtful", "garbled"]:
    """How far to trust text that was read as Windows-1252."""
    if _GARBLED.search(text):
        return "garbled"
    for word in _SHARED_SIGNS.sub(" ", text).split():
        others = [char for char in word if not char.isascii()]
        if len(others) == len(word) or any(char not in _SHARED_LETTERS for char in others):
            return "garbled" if len(others) == len(word) >= 4 else "doubtful"
    return "sound"
