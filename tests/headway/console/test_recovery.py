"""A simulation's operator clears up after a failure, and every remaining car comes back."""

import re

import pytest

from headway_wayside.core.messages import Alarm, Cleared
from tests.headway.console.shift import Shift

SLOW = pytest.mark.slow


def recover(track, kind, at_s, pause_polls, *, emptied=False, **options):
    """Gives the number of cars that the reset found. In kind "command", nothing fails."""

    def work(shift):
        record = shift.rig.record
        yield from shift.wait(at_s)
        if kind != "command":
            assert (yield from shift.order("inject", kind=kind, number=0)) is None
            while shift.now["state"] != "stopped" or shift.now["stop_pending"]:
                yield
        assert (yield from shift.order("stop")) is None
        while record.failed_cars:
            yield from shift.order("remove")
        while emptied and (cars := shift.now["cars"]):
            yield from shift.order("remove", car=cars[0][0])
        if kind == "silent":
            assert (yield from shift.order("mend")) is None
        for _ in range(pause_polls):
            yield
        while refusal := (yield from shift.order("reset")):
            assert re.search("still be moving|the loops hear|is silent|a removal since", refusal)
        reset_s = record.now_s
        away = set(range(record.scenario.car_count)) - shift.rig.operations.dispatcher.withdrawn
        failed = kind not in ("command", "silent")
        assert len(away) >= 2 if emptied else len(away) == record.scenario.car_count - failed
        while away:
            yield
            trips = record.world.trips
            away -= {trip.car for trip in trips if trip.from_s >= reset_s and trip.has_left}
            assert not any(trip.brake_s < record.now_s for trip in trips), "a car has latched"

    record = Shift(work, track, **options).rig.record
    [reset] = [event for event in record.events if isinstance(event, Cleared)]
    assert [e for e in record.events if isinstance(e, Alarm) and e.time_s > reset.time_s] == []
    assert record.least_gap.gap_m >= record.site.network.file.protection.safety_margin_m
    return len(reset.starts)


@pytest.mark.parametrize("pause_polls", [0, 1, *(pytest.param(n, marks=SLOW) for n in range(2, 6))])
@pytest.mark.parametrize("at_s", [1, 4, *(pytest.param(s, marks=SLOW) for s in (0, 2.5, 6, 8))])
def test_a_line_that_is_left_empty(at_s, pause_polls):
    assert recover("example:baseline", "stop", at_s, pause_polls) == 0


@pytest.mark.parametrize("pause_polls", [0, *(pytest.param(n, marks=SLOW) for n in range(1, 3))])
@pytest.mark.parametrize("kind", ["stop", "beacon", "command"])
def test_a_network_that_is_left_empty(kind, pause_polls):
    assert recover("example:station-loop", kind, 3, pause_polls, emptied=True, cars=4) == 0


@SLOW
@pytest.mark.parametrize("kind", ["stop", "overspeed", "beacon", "silent", "command"])
@pytest.mark.parametrize(
    ("track", "at_s"),
    [("example:baseline", at_s) for at_s in range(0, 30, 6)]
    + [("example:station-loop", at_s) for at_s in (0, 18)],
)
def test_any_failure_at_any_time(track, kind, at_s):
    recover(track, kind, at_s, at_s % 4, seed=at_s)
