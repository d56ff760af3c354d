import math

import numpy as np
import pytest

from headway_controller.errors import InputError
from headway_controller.rail.checking import check_layout
from headway_controller.rail.run_curve import Runner
from headway_vehicle_sim.trains.disturbances import DeadStop, LongDwell, SlowZone, WeakPower
from headway_vehicle_sim.trains.fleet import Fleet
from tests.controller.rail.plain_blocks import railway
from tests.generated_railways import designed

STATION = {"stops": [{"at": "1600 m"}], "dwell": "30 s"}
LONE_S = 3000 / 20 + 10 + 20


def journeys(line, trains=1, headway_s=100.0, *disturbances):
    return [journey for journey, _ in Fleet(line).run(trains, headway_s, disturbances)]


@pytest.mark.parametrize("seed", range(6))
def test_a_lone_train_takes_the_time_of_its_run_curve(seed):
    line, _ = designed(seed)
    curve = Runner(line, line.blocks.edges_m).run([c[-1].speed_mps for c in line.blocks.aspects])
    [journey] = journeys(line)
    assert journey.run_time_s == pytest.approx(curve.time_s, rel=1e-3)
    assert journey.holds == ()


@pytest.mark.parametrize("seed", range(6))
def test_at_the_design_headway_no_train_loses_time(seed):
    line, headway_s = designed(seed)
    times_s = [journey.run_time_s for journey in journeys(line, 5, headway_s)]
    assert np.ptp(times_s) < 0.3


@pytest.mark.parametrize(("spare_s", "held", "grows"), [(0.05, 0, 0), (-0.05, 1, 0), (-25, 1, 1)])
def test_trains_are_sent_stop_just_below_the_minimum_headway(spare_s, held, grows):
    line = railway(((10, 1),), path=STATION)
    trains = journeys(line, 12, check_layout(line).closest.headway_s + spare_s)
    assert bool(trains[-1].holds) == held
    assert (trains[-1].run_time_s - trains[-2].run_time_s > 0.5) == grows


@pytest.mark.parametrize(
    ("disturbance", "lost_s"),
    [
        (LongDwell(0, 0, 7.0), 7),
        (LongDwell(1, 0, 7.0), 0),
        # 5 s in braking, 2.5 s in regaining speed, and 25 s in the zone and the train's length.
        (SlowZone(None, 1000.0, 1400.0, 10.0), 32.5),
        (WeakPower(0, 0.0, 3000.0, 0.5), 10),
        (WeakPower(None, 1000.0, 3000.0, 0.5), 0),
        (DeadStop(0, place_m=1000.0, lasts_s=60.0), 70),
        (DeadStop(0, time_s=50.25, lasts_s=60.0), 70),
    ],
)
def test_what_a_disturbance_costs_a_lone_train(disturbance, lost_s):
    [journey] = journeys(railway(), 1, 100.0, disturbance)
    assert journey.run_time_s == pytest.approx(LONE_S + lost_s, abs=0.01)


def test_a_train_that_dies_in_its_dwell_stays_until_it_is_mended():
    line = railway(path=STATION)
    [usual], [late] = journeys(line), journeys(line, 1, 100.0, DeadStop(0, 120.0, lasts_s=50.0))
    assert usual.arrivals_s[0] == pytest.approx(110, abs=0.01)
    assert late.run_time_s - usual.run_time_s == pytest.approx(30, abs=0.01)


def test_a_follower_is_held_where_its_command_is_stop_and_until_the_block_clears():
    line = railway(((10, 1),), path=STATION)
    leader, follower = journeys(line, 2, 100.0, LongDwell(0, 1, 100.0))
    [hold] = follower.holds
    # It gets stop on entering 1,200 m, and needs 100 m. The leader's rear clears 1,600 m in 15 s.
    assert (hold.block, hold.place_m, hold.command_mps) == (6, pytest.approx(1300), 0)
    freed_s = leader.arrivals_s[0] + 130 + 15
    assert hold.start_s == pytest.approx(100 + 125, abs=0.01)
    assert follower.held_s[0][1] == pytest.approx(freed_s, abs=0.01)
    assert hold.standing_s == pytest.approx(freed_s - hold.start_s - 20, abs=0.01)


def test_trains_queue_behind_a_dead_one_and_the_last_never_gets_on():
    trains = journeys(railway(), 6, 60.0, DeadStop(0, place_m=950.0))
    assert [train.run_time_s for train in trains] == [None] * 6
    assert [train.holds[-1].standing_s for train in trains[1:]] == [math.inf] * 5
    assert len(trains[-1].times_s) == 0


def test_too_few_blocks_clear_end_in_a_collision_at_the_speed_by_hand():
    fleet = Fleet(railway(((20, 1),)))
    _, (follower, approach) = fleet.run(2, 200.0, [DeadStop(0, place_m=1510.0)])
    assert follower.impact.place_m == pytest.approx(1410)
    assert follower.impact.speed_mps == pytest.approx(math.sqrt(400 - 210))
    assert (approach.gap_m, follower.run_time_s) == (0, None)
    [hold] = follower.holds
    assert (hold.place_m < 1410, hold.standing_s) == (True, 0)
    assert hold.duration_s == pytest.approx((20 - math.sqrt(400 - 210)) / 0.5)


def test_a_train_that_cannot_restart_on_a_grade_is_an_error_that_names_the_place():
    grades = [{"start": "1000 m", "grade": "4 %"}, {"start": "1500 m", "grade": "0 %"}]
    faults = WeakPower(0, 900.0, 3000.0, 0.3), DeadStop(0, place_m=1300.0, lasts_s=5.0)
    with pytest.raises(InputError, match=r"train 0 stalls at 1,300 m"):
        journeys(railway(path={"grades": grades}), 1, 100.0, *faults)
