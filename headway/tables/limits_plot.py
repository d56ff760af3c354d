"""The speed limits, and the speeds that the curves allow, over a picture of the speed."""

from collections.abc import Callable, Iterable

import numpy as np
from matplotlib.axes import Axes

from headway.render.display import Display
from headway.render.pictures import ALARM_COLOUR, COLOURS
from headway_controller.track.guideway.model import Guideway
from headway_controller.track.guideway.trajectory import Floats

# A line, the part of it that is shown, and what puts its metres on the picture's axis.
Stretch = tuple[Guideway, tuple[float, float], Callable[[Floats], Floats]]
_Zone = tuple[float, float, float]  # From, to and the speed.


def draw_limits(axes: Axes, stretches: Iterable[Stretch], display: Display) -> None:
    """Raises the top of the axes to show them, but to no more than twice its height."""
    stretches, top = list(stretches), axes.get_ylim()[1]
    highest = top
    for label, zones_of, colour in (
        ("speed limit", _limits, COLOURS[3]),
        ("a curve's limit", _curves, ALARM_COLOUR),
    ):
        along, speeds = [], []
        for line, (from_m, to_m), onto_axis in stretches:
            zones = np.array([z for z in zones_of(line) if z[0] < to_m and from_m < z[1]])
            zones = zones.reshape(-1, 3)
            # A third point, which is no number, parts each zone from the next.
            along.append(onto_axis(zones[:, [0, 1, 1]].clip(from_m, to_m)).ravel())
            speeds.append((zones[:, [2]] * [1, 1, np.nan] / display.speed_mps).ravel())
        if len(shown := np.concatenate(speeds)):
            axes.plot(
                np.concatenate(along), shown, color=colour, linewidth=2, label=label, zorder=1.9
            )
            highest = max(highest, 1.08 * np.nanmax(shown))
    axes.set_ylim(0, min(highest, 2 * top))
    if axes.get_legend_handles_labels()[1]:
        axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)


def _limits(line: Guideway) -> list[_Zone]:
    limits = line.file.profile.limits
    ends_m = [*(limit.start_m for limit in limits[1:]), line.length_m]
    return [
        (each.start_m, end_m, each.speed_mps) for each, end_m in zip(limits, ends_m, strict=False)
    ]


def _curves(line: Guideway) -> list[_Zone]:
    return [(curve.start_m, curve.end_m, curve.limit_mps) for curve in line.curves]
