"""The stretches round each junction that a campaign aims at, and counts its failures by."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from headway_controller.tables.conflicts import ConflictAnalysis
from headway_controller.track.network.model import Chain
from headway_vehicle_sim.track.path import Path

Side = Literal["before", "on", "after"]
SIDES: tuple[Side, ...] = ("before", "on", "after")


class Place(NamedTuple):
    """For a car that goes from the `first` chain to the `second`. Metres count from the switch."""

    junction: Literal["diverge", "merge"]
    first: Chain
    second: Chain
    side: Side
    from_m: float
    to_m: float

    @property
    def way(self) -> tuple[str, str]:
        """The sections on either side of the switch."""
        return self.first.sections[-1].name, self.second.name


def places_in(conflicts: ConflictAnalysis) -> list[Place]:
    """A car is on a junction within its clearance, and near it within a runaway's stop."""
    network = conflicts.network
    near_m, car_m = conflicts.run_m(2 * network.interval_s), network.file.car.length_m
    places = []
    for trunk in network.chains:
        ways: list[tuple[Literal["diverge", "merge"], Chain, Chain, float, float]] = []
        if trunk.opening == "merge":
            clear_m = trunk.sections[0].merge_clearance_m
            ways += [("merge", leg, trunk, -clear_m, car_m) for leg in network.before(trunk)]
        if len(branches := network.after(trunk)) == 2:
            clear_m = trunk.sections[-1].diverge_clearance_m
            ways += [("diverge", trunk, branch, 0.0, clear_m + car_m) for branch in branches]
        for junction, first, second, from_m, to_m in ways:
            start_m, end_m = (
                max(from_m - near_m, -first.length_m),
                min(to_m + near_m, second.length_m),
            )
            ends_m = start_m, from_m, to_m, end_m
            places += [
                Place(junction, first, second, side, ends_m[n], ends_m[n + 1])
                for n, side in enumerate(SIDES)
            ]
    return places


def places_at(places: Sequence[Place], path: Path, position_m: float) -> Iterator[int]:
    for number, place in enumerate(places):
        if any(
            passage.chain is place.second
            and passage.came_from is place.first
            and place.from_m <= position_m - passage.start_m < place.to_m
            for passage in path.passages
        ):
            yield number
