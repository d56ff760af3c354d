"""A string of cars on a straight line of any size, for the benchmarks that drive one."""

import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import tomlkit

from headway.files import bundled
from headway_controller.tables.table import compute_table
from headway_controller.track.network.model import Network
from headway_controller.track.reading import parse_track

_FOOT_M = 0.3048


@dataclass(frozen=True)
class Traffic:
    """The baseline's cars at its line speed, each at the least safe headway behind the last."""

    cars: int
    loops: int
    loop_ft: float

    @cached_property
    def text(self) -> str:
        document = tomllib.loads(bundled.example_text("example:baseline"))
        document["protection"]["loop_length"] = f"{self.loop_ft} ft"
        # The wayside adds an exit loop to the table's.
        document["guideway"]["segments"] = [{"length": f"{(self.loops - 1) * self.loop_ft} ft"}]
        return tomlkit.dumps(document)

    @cached_property
    def guideway(self) -> Network:
        return parse_track(self.text.encode(), "line", {}, lambda name: Path(name).read_bytes())

    @cached_property
    def headway_loops(self) -> int:
        return compute_table(self.guideway).required_loops

    @property
    def loop_m(self) -> float:
        return self.loop_ft * _FOOT_M

    @property
    def speed_mps(self) -> float:
        return self.loop_m / self.guideway.interval_s

    @property
    def headway_s(self) -> float:
        return self.headway_loops * self.guideway.interval_s

    @property
    def intervals(self) -> int:
        """From the first car's entry until the last has left."""
        return (self.cars - 1) * self.headway_loops + self.loops

    @property
    def duration_s(self) -> float:
        return self.intervals * self.guideway.interval_s

    @property
    def most_at_once(self) -> int:
        return min(self.cars, -(-self.loops // self.headway_loops))

    @property
    def mean_at_once(self) -> float:
        return self.cars * self.loops / self.intervals

    def write(self, folder: Path) -> Path:
        path = folder / f"{self.loops}-loops-of-{self.loop_ft:g}-ft.toml"
        path.write_text(self.text)
        return path
