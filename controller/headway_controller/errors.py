"""The error that users see, and the wording that its messages share."""

import difflib
from collections.abc import Iterable

_LONGEST_QUOTE = 62  # The longest name of a section, with its quotes.


class InputError(ValueError):
    """Input that cannot be used. The message says where it is and what is wrong with it."""


class InputWarning(UserWarning):
    """Input that was used, but may not have been read as its author meant it."""


def quoted(value: object) -> str:
    """A user's value as it should appear in a message: short, with control codes escaped."""
    text = repr(value)
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}..."


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The nearest choice, or all of them when none is near."""
    listed = list(choices)
    nearest = difflib.get_close_matches(word[:_LONGEST_QUOTE].lower(), listed, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(listed)}"
