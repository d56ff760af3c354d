"""Labels that keep clear of each other, however many there are."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox, BboxBase

from headway_controller.track.guideway.trajectory import Floats

LETTERING_PT = 9
_REACHES_PT = (6, 14, 24, 36)  # Past the first, a line leads to the label.
_TURNS_DEG = (0, 180, 45, -45, 135, -135, 90, -90)
_PAD_PT = 1.5


class Label(NamedTuple):
    text: str
    place: Floats  # What it names, in the axes' data.
    side: Floats  # The unit vector along which it would best stand off.
    colour: str


def place_labels(axes: Axes, labels: Sequence[Label], lines: Floats, room: BboxBase) -> int:
    """Puts each label at the nearest free spot, and returns how many found none.

    The figure must be laid out already. `lines` are points of the drawing to keep clear of, in
    the axes' data, and `room` is the part of the figure that labels may use, in pixels.
    """
    pixels_per_pt = axes.figure.dpi / 72
    points = axes.transData.transform(lines)
    taken: list[Bbox] = []
    for label in labels:
        size = _size_px(axes, label.text)
        for reach_pt, turn in itertools.product(_REACHES_PT, np.radians(_TURNS_DEG)):
            side = label.side @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
            offset = reach_pt * pixels_per_pt * side + np.round(0.9 * side) * size / 2
            middle = axes.transData.transform(label.place) + offset
            box = Bbox(np.array([middle - size / 2, middle + size / 2]))
            box = box.padded(_PAD_PT * pixels_per_pt)
            inside = room.count_contains(box.corners()) == 4
            if inside and not box.count_overlaps(taken) and not box.count_contains(points):
                taken.append(box)
                _annotate(axes, label, offset / pixels_per_pt, leader=reach_pt > _REACHES_PT[0])
                break
    return len(labels) - len(taken)


def _size_px(axes: Axes, text: str) -> Floats:
    trial = axes.text(0, 0, text, fontsize=LETTERING_PT, parse_math=False)
    size = np.asarray(trial.get_window_extent().size)
    trial.remove()
    return size


def _annotate(axes: Axes, label: Label, offset_pt: Floats, *, leader: bool) -> None:
    line = {"arrowstyle": "-", "color": "0.6", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 1}
    axes.annotate(
        label.text,
        tuple(label.place),
        tuple(offset_pt),
        textcoords="offset points",
        arrowprops=line if leader else None,
        ha="center",
        va="center",
        color=label.colour,
        fontsize=LETTERING_PT,
        parse_math=False,
        in_layout=False,
    )


def spread(places: Floats, least_step: float, low: float, high: float) -> Floats:
    """Moves rising places apart by at least a step, within bounds that have room for them all."""
    steps = least_step * np.arange(len(places))
    # Without the steps the places need only rise, which either pass ensures, and so does the mean.
    pushed_up = np.maximum.accumulate(places - steps)
    pushed_down = np.minimum.accumulate((places - steps)[::-1])[::-1]
    return np.asarray(((pushed_up + pushed_down) / 2).clip(low, high - steps[-1]) + steps)
