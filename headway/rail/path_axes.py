"""An axis that runs along a path."""

from typing import Literal

from matplotlib.axes import Axes
from matplotlib.ticker import StrMethodFormatter
from numpy.typing import ArrayLike

from headway.render.captions import clipped
from headway.render.display import Display
from headway_controller.rail.path import Path
from headway_controller.track.guideway.trajectory import Floats

_MOST_NAMES = 30
_MOST_LEVEL_NAMES = 6


def along(path: Path, places_m: ArrayLike, display: Display) -> Floats:
    return path.milepost_m(places_m) / display.length_m


def name_stops(axes: Axes, path: Path, display: Display, side: Literal["top", "right"]) -> None:
    """Labels the stops that lie within an axis's limits, and writes its places in full."""
    across = side == "top"
    (axes.xaxis if across else axes.yaxis).set_major_formatter(StrMethodFormatter("{x:z,.8g}"))
    low, high = sorted(axes.get_xlim() if across else axes.get_ylim())
    places = along(path, [stop.at_m for stop in path.stops], display).tolist()
    named = [
        (place, clipped(stop.name, 16))
        for place, stop in zip(places, path.stops, strict=True)
        if stop.name and low - 1e-6 <= place <= high + 1e-6
    ]
    if named := named[:: len(named) // _MOST_NAMES + 1]:
        axis = axes.secondary_xaxis("top") if across else axes.secondary_yaxis("right")
        axis.set_ticks(
            *zip(*named, strict=True),
            rotation=90 if across and len(named) > _MOST_LEVEL_NAMES else 0,
            fontsize=9,
            parse_math=False,
        )
