"""Undoes what word processors, web pages and input methods do to plain characters."""

import re
import unicodedata

ODD_SPACES = "\u00a0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"
MINUS_SIGNS = "\u2010\u2011\u2012\u2013\u2014\u2212\ufe63"
SINGLE_QUOTES = "\u2018\u2019\u201a\u2032\u00b4"
DOUBLE_QUOTES = "\u201c\u201d\u201e\u2033\u00ab\u00bb"

# Unicode's own compatibility forms will not do for numbers: they would make 102 of 10².
_PLAIN = {full_width: chr(full_width - 0xFEE0) for full_width in range(0xFF01, 0xFF5F)} | {
    ord(odd): replacement
    for odds, replacement in (
        (ODD_SPACES, " "),
        (INVISIBLE, ""),
        (MINUS_SIGNS, "-"),
        (SINGLE_QUOTES, "'"),
        (DOUBLE_QUOTES, '"'),
        ("\u2044\u2215", "/"),
        ("\u00ba\u02da", "°"),
    )
    for odd in odds
}


def plain(text: str) -> str:
    """Returns text with single spaces, and the keyboard's own digits, signs and quotes."""
    return " ".join((text if text.isascii() else text.translate(_PLAIN)).split())


def folded(name: str) -> str:
    """What is left of a key or a choice without its letter case, spaces and hyphens."""
    return re.sub(r"[ _-]", "", unicodedata.normalize("NFKC", plain(name)).casefold())


def unquoted(text: str) -> str:
    """Strips a pair of quotes that a shell has left, or a word processor has curled."""
    ends = plain(text[:1] + text[-1:])
    return text[1:-1] if len(text) >= 2 and ends in ('""', "''") else text
