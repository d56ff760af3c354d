"""Options of a study that are no quantity, as a command or a caller gives them."""

from collections.abc import Iterable

from headway_controller.errors import InputError, quoted


def read_count(option: str, count: object, default: int, most: int) -> int:
    if count is None:
        return default
    if isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= most:
        raise InputError(f"{option}: {quoted(count)} is not a whole number from 1 to {most:,}")
    return count


def listed(texts: Iterable[str]) -> list[str]:
    """Returns an option's values as a list. A lone string is one entry, not its letters."""
    return [texts] if isinstance(texts, str) or not isinstance(texts, Iterable) else list(texts)
