"""Small networks with the example's cars: 3 m long, at 10 m/s, over loops of 3 m."""

import copy
import json
import tomllib
from pathlib import Path

from headway.files.bundled import example_text
from headway_controller.tables.table import compute_table
from headway_controller.track.network.joining import lay_out_track

EXAMPLE = tomllib.loads(example_text("station-loop"))
SHARED = {key: EXAMPLE[key] for key in ("car", "brake", "failure", "protection")}
ROOM_M = 4.5  # A car and the margin.


def hold(metres):
    return {"length": f"{metres} m"}


def change(speed_mps, rate=1.6):
    return {"speed": f"{speed_mps} m/s", "acceleration": f"{rate} m/s^2", "jerk": f"{rate} m/s^3"}


def section(name, following, *segments, speed=10, **keys):
    """A number among the segments is a hold of so many metres."""
    listed = [each if isinstance(each, dict) else hold(each) for each in segments]
    entry = {"entry_speed": f"{speed} m/s"} if speed else {}
    return {"name": name, "next": following.split(), "segments": listed, **entry, **keys}


def document(*sections, **keys):
    return copy.deepcopy(SHARED | {"sections": list(sections)} | keys)


def _toml_of(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml_of(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml_of, value))}]"
    return json.dumps(value)


def saved(made):
    Path("net.toml").write_text("".join(f"{key} = {_toml_of(v)}\n" for key, v in made.items()))
    return "net.toml"


def solved(made, **options):
    return compute_table(lay_out_track(made, "test"), **options)


def table(*sections, **keys):
    return solved(document(*sections, **keys))


def line_table(*segments, speed=10, shared=SHARED, **keys):
    profile = section("", "", *segments, speed=speed, **keys)
    del profile["name"], profile["next"]
    return compute_table(lay_out_track(shared | {"guideway": profile}, "test"))


def within(result, name, values):
    return values[[each == name for each in result.section]]
