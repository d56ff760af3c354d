"""The simulator's own root finder, so that it shares no numerical method with the tables."""

from collections.abc import Callable


def onset_s(
    has_happened: Callable[[float], bool], before_s: float, after_s: float, halvings: int = 60
) -> tuple[float, float]:
    """Returns the times just before and just after something happens, between the two given."""
    for _ in range(halvings):
        middle_s = (before_s + after_s) / 2
        if has_happened(middle_s):
            after_s = middle_s
        else:
            before_s = middle_s
    return before_s, after_s
