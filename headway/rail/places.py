"""Places and distances, as the rail summaries show them."""

import math

from headway.render.captions import clipped
from headway.render.display import Display
from headway_controller.rail.path import SAME_PLACE_M, Path

_NAME_WIDTH = 24


def milepost(path: Path, place_m: float, display: Display) -> str:
    return position(path, float(path.milepost_m(place_m)), display)


def position(path: Path, milepost_m: float, display: Display) -> str:
    return display.length(milepost_m, _digits(path))


def needed(path: Path, metres: float, display: Display) -> str:
    """Returns a distance that is needed as text, rounded up."""
    if not math.isfinite(metres):
        return "never stops"
    step_m = display.length_m / 10 ** _digits(path)
    return display.length(math.ceil(metres / step_m - 1e-6) * step_m, _digits(path))


def available(path: Path, metres: float, display: Display) -> str:
    """Returns a distance that is available as text, rounded down."""
    if not math.isfinite(metres):
        return "to the end"
    step_m = display.length_m / 10 ** _digits(path)
    return display.length(math.floor(metres / step_m + 1e-6) * step_m, _digits(path))


def stop_name(path: Path, number: int) -> str:
    return clipped(path.stop_name(number), _NAME_WIDTH)


def whereabouts(path: Path, place_m: float) -> str:
    ahead = next(
        (n for n, stop in enumerate(path.stops) if stop.at_m > place_m - SAME_PLACE_M),
        len(path.stops) - 1,
    )
    offset_m = place_m - path.stops[ahead].at_m
    word = "at" if abs(offset_m) < 2 * SAME_PLACE_M else "before" if offset_m < 0 else "past"
    return f"{word} {stop_name(path, ahead)}"


def _digits(path: Path) -> int:
    return 0 if path.length_m > 2000 else 1 if path.length_m > 100 else 2
