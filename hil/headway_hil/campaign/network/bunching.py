"""Pushes stopped cars as close together as the wayside will still start them from.

A stop alone leaves them too far apart to test that limit.
"""

from collections.abc import Callable
from dataclasses import replace

from headway_hil.rig.record import Record
from headway_vehicle_sim.track.trip import Trip
from headway_wayside.core.car_count import find_cars
from headway_wayside.core.reasons import Reason
from headway_wayside.core.start_order import order_starts

_JUST_INSIDE_M = 1e-4
_END_LOOPS = 3  # The wayside counts cars in and out there.
_MOST_CARS = 4
_MOST_LOOPS = 60
_EVERY_LOOP = -1


def bunch(record: Record, share: Callable[[], float]) -> None:
    """Moves every car to the back of its loop, and then pushes some forward loop by loop."""
    now_s, world = record.now_s, record.world
    places_m = {trip: trip.position_m(now_s) for trip in world.trips}
    loops = {}
    for trip, place_m in places_m.items():
        fronts_m = trip.path.checks.front_m
        if _END_LOOPS <= (loop := int(fronts_m.searchsorted(place_m))) < len(fronts_m) - _END_LOOPS:
            loops[trip] = loop
            places_m[trip] = float(fronts_m[loop - 1]) + _JUST_INSIDE_M
    if not loops or not _would_start(record, places_m):
        return
    for pushed in sorted(loops, key=lambda _: share())[: 1 + int(share() * _MOST_CARS)]:
        fronts_m = pushed.path.checks.front_m[loops[pushed] : -_END_LOOPS - 1]
        # At the front of a loop it is the nearest, and at the back it runs away unseen the longest.
        inside_m = _JUST_INSIDE_M if share() < 0.6 else -_JUST_INSIDE_M
        for front_m in fronts_m[:_MOST_LOOPS].tolist():
            if not _would_start(record, tried_m := places_m | {pushed: front_m + inside_m}):
                break
            places_m = tried_m
    # Before a reset, the operator also sees to it that no car stands just past an exit.
    for trip in [trip for trip in places_m if trip in loops or trip.has_left]:
        world.end(trip, now_s)
    for trip in loops:
        moved = world.begin(replace(trip.orders, standing_m=places_m[trip]), now_s)
        moved.stand()
        moved.lose_carrier(_EVERY_LOOP, now_s)  # Its brake stays on, even in a sector that runs.


def _would_start(record: Record, places_m: dict[Trip, float]) -> bool:
    site, occupied, cars = record.site, 0, 0
    for trip, place_m in places_m.items():
        occupied |= (own := trip.path.loops_under(place_m))
        cars += bool(own)
    loops = find_cars(site.layout, occupied)
    if isinstance(loops, Reason) or len(loops) < cars:
        return False
    return not isinstance(order_starts(site.compiled, loops), Reason)
