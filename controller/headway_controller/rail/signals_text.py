"""A layout as the [signals] table of a rail file, in the units that the file already uses."""

import math
from typing import Any, NamedTuple

import numpy as np

from headway_controller.inputs import units
from headway_controller.inputs.notation.compounds import in_one_unit
from headway_controller.inputs.notation.numerals import split_number
from headway_controller.rail.layout import Layout
from headway_controller.rail.railway import Railway

_COMMANDS = 6


class Unit(NamedTuple):
    name: str
    size: float

    def write(self, value: float) -> str:
        return f"{round(value / self.size, 7):z.15g} {self.name}"


# The unit to write, for the size of the one that the file has. Anything else gets SI.
_LENGTHS = dict.fromkeys((0.0254, 0.3048, 0.9144, 1609.344), Unit("ft", 0.3048))
_SPEEDS = {
    0.44704: Unit("mph", 0.44704),
    0.3048: Unit("ft/s", 0.3048),
    1 / 3.6: Unit("km/h", 1 / 3.6),
}


def length_unit(railway: Railway) -> Unit:
    return _unit(railway.document["path"]["length"], units.LENGTH, _LENGTHS)


def speed_unit(railway: Railway) -> Unit:
    return _unit(railway.document["train"]["max_speed"], units.SPEED, _SPEEDS)


def usual_commands_mps(railway: Railway) -> list[float]:
    """Even steps to the top speed of the line, each rounded up to three figures."""
    path, size = railway.path, speed_unit(railway).size
    top_mps = railway.train.max_speed_mps
    if path.limits and min(zone.start_m for zone in path.limits) <= 0:
        top_mps = min(top_mps, max(zone.speed_mps for zone in path.limits))
    speeds = np.arange(1, _COMMANDS + 1) / _COMMANDS * top_mps / size
    steps = 10.0 ** (np.floor(np.log10(speeds)) - 2)
    return list((np.ceil(speeds / steps - 1e-6) * steps * size).tolist())


def signals_table(railway: Railway, layout: Layout) -> dict[str, Any]:
    length, speed = length_unit(railway), speed_unit(railway)
    # Rounded before they are subtracted, so that no error adds up along the line.
    edges_m = np.round(layout.edges_m / length.size, 7) * length.size
    codes = dict(zip(layout.code_names, layout.aspects, strict=True))
    return {
        "start": length.write(edges_m[0]),
        "codes": [
            {
                "name": name,
                "commands": [
                    {"clear": a.clear, "speed": speed.write(a.speed_mps)} for a in code[::-1]
                ],
            }
            for name, code in codes.items()
        ],
        "blocks": [
            {"length": length.write(length_m), "code": name}
            for length_m, name in zip(np.diff(edges_m).tolist(), layout.code_names, strict=True)
        ],
    }


def _unit(text: str, dimension: units.Dimension, choices: dict[float, Unit]) -> Unit:
    _, name = split_number(str(in_one_unit(text))) or ("", dimension.si_unit)
    size = units.unit_size(name, dimension, text)
    known = (unit for each, unit in choices.items() if math.isclose(each, size))
    return next(known, Unit(dimension.si_unit, 1.0))
