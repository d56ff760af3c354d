"""How many cars an hour a track's tightest place lets through."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from headway_controller.track.network.model import Network


class Bottleneck(NamedTuple):
    """The places that keep the longest spacing.

    With no figures for demand, theirs is the flow that fits however the trips are spread. A car
    that enters a station must also leave it, so the stricter of its two rules counts.
    """

    cars_per_hour: int
    every: int  # Each of the places takes one slot in this many.
    places: tuple[str, ...]  # Stations and other side tracks. Empty, if the main line is as tight.
    on_every_trip: bool  # Whether the track's layout leaves no trip that avoids any of them.


def cars_per_hour(spacing_s: float) -> int:
    """Rounded down (Whitten I-2)."""
    return math.floor(round(3600 / spacing_s, 9))


def find_bottleneck(track: Network, slot_loops: int, spacings: Sequence[int]) -> Bottleneck:
    """`spacings` are what cars keep on each chain, in loops."""
    longest = max(spacings)
    flow = cars_per_hour(longest * track.interval_s)
    if longest == slot_loops:
        return Bottleneck(flow, 1, (), on_every_trip=True)
    station_of = {
        track.chain_of(section).number: station.name
        for station in track.stations
        for section in (station.arrival, station.departure)
    }
    tightest = [chain for chain in track.chains if spacings[chain.number] == longest]
    places = tuple(dict.fromkeys(station_of.get(chain.number, chain.name) for chain in tightest))
    ends = (c for c in track.chains if c.opening == "entry" or not c.sections[-1].next)
    terminals = {station_of.get(chain.number, chain.name) for chain in ends}
    # With only two places to start and end at, every trip uses both.
    on_every_trip = len(terminals) <= 2 and terminals.issuperset(places)
    return Bottleneck(flow, longest // slot_loops, places, on_every_trip)
