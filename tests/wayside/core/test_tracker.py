"""The tracker by itself on the example, whose main line is checked on one tick in three."""

import itertools
from pathlib import Path

import pytest

import headway
from headway_controller.tables.table import compute_table
from headway_controller.track.network.joining import lay_out_track
from headway_wayside.core.messages import Admitted, Alarm, AlarmKind, Released
from headway_wayside.core.tracker import EVERY_LOOP, Tracker
from headway_wayside.site.validation import derive_site
from tests.controller.track.tracks import document, section
from tests.wayside.network_bench import example_site, loop_of


@pytest.fixture(scope="module")
def site():
    return example_site()


def tracking(site, *loops):
    """Each car has just been checked on its loop."""
    tracker = Tracker(site.compiled)
    tracker.check = site.layout.last_check(loops[0], 300)
    tracker.due = sum(1 << loop for loop in loops)
    return tracker


def step(tracker, *detected, on_tick=True):
    tracker.advance(on_tick)
    events = tracker.judge(sum(1 << loop for loop in detected), 0, EVERY_LOOP, 0.0)
    return [event.kind if isinstance(event, Alarm) else type(event) for event in events]


@pytest.mark.parametrize(
    ("detected", "events"),
    [([41], []), ([39], [AlarmKind.LATE]), ([40, 42], []), ([40, 43], [AlarmKind.UNEXPLAINED])],
)
def test_between_its_checks_a_car_may_be_detected_as_far_as_its_next_loops_beam(
    site, detected, events
):
    assert step(tracking(site, 40), *detected) == events


def test_at_its_check_a_car_is_detected_no_further_than_its_own_beam(site):
    tracker = tracking(site, 40)
    tracker.check += 2
    assert step(tracker, 41, 43) == [AlarmKind.UNEXPLAINED]


def test_a_car_is_released_once_and_only_if_it_is_detected_on_the_last_loop(site):
    last = loop_of(site, "south-in", -1)
    assert step(tracking(site, last - 1), last) == [Released]
    assert step(tracking(site, last - 1)) == [AlarmKind.MISSING]
    tracker = tracking(site, last - 1)
    step(tracker, last)
    assert step(tracker, last, on_tick=False) == []


@pytest.mark.parametrize("beam", ["0.1 m", "0.55 m"])
def test_a_car_that_has_left_is_detected_only_for_as_long_as_its_beam_reaches_back(beam):
    table = headway.network("example:station-loop", {"protection.beam_width": beam})
    site = derive_site(table, table.slot_loops)
    last = loop_of(site, "south-in", -1)
    echoing = sum(bool(loops) for loops in site.layout.beams.echoes[last])
    assert echoing
    for ticks in range(echoing + 3):
        tracker = tracking(site, last)
        for _ in range(ticks):
            step(tracker)
        assert step(tracker, last) == [AlarmKind.UNEXPLAINED] * (ticks >= echoing)
    assert step(tracking(site, last), 0) == [AlarmKind.UNEXPLAINED]


def test_each_exit_remembers_its_own_last_car(site):
    def last_slots():
        return [
            tracker.slots_around(site.compiled.courses_through(loop_of(site, name, 5))[0])[0]
            for name in ("north-in", "south-in")
        ]

    tracker = tracking(site, loop_of(site, "south-in", -1))
    north, south = last_slots()
    step(tracker)
    assert last_slots()[0] == north
    assert last_slots()[1] >= south + 99


@pytest.mark.parametrize("intervals", ["1/1 1/3 1/1", "1/3 1/1 1/2", "1/2 1/4 1/1", "1/1 1/1 1/4"])
def test_on_every_tick_a_car_off_a_course_is_no_nearer_than_its_slots_say(intervals):
    """Chains so long that the courses through them start and end at junctions too."""
    sections = []
    for n, interval in enumerate(intervals.split()):
        following = f"s{n + 1} off{n}" if n < 2 else ""
        keys = {"interval": interval, **({"diverge_clearance": "15 m"} if following else {})}
        sections += [section(f"s{n}", following, 600, **keys)]
        sections += [section(f"off{n}", "", 90)] * bool(following)
    table = compute_table(lay_out_track(document(*sections), "test"))
    site = derive_site(table, 40)
    tracker, layout = Tracker(site.compiled), site.layout
    ways = [way for n in (0, 2) for way in site.compiled.courses_through(loop_of(site, f"s{n}", 5))]
    assert any(way.visits[0][0].previous for way in ways)
    assert any(way.visits[-1][0].next for way in ways)
    for way, tracker.check in itertools.product(ways, range(600, 600 + layout.ticks)):
        departed, earliest, _ = tracker.slots_around(way)
        first, last = way.visits[0][0], way.visits[-1][0]
        intervals = way.visits[-1][2] + len(last.loops) // last.division
        entering = (
            n for n in itertools.count() if n * layout.ticks + first.phase(0) > tracker.check
        )
        assert earliest == next(entering)
        for heir in (layout.sections[n] for n in last.next):
            gone = (tracker.check - heir.phase(0)) // layout.ticks - intervals
            assert gone <= departed <= gone + 1


def test_a_deferral_allows_for_a_follower_that_enters_within_the_interval(cli):
    case = Path(__file__).parents[2] / "cases" / "defer-entry.toml"
    run = cli(f"sim {case} --cars 2 --fault stop:0@6.58s --defer '60 s' --seed 6")
    assert "defers the stop until 10.90 s" in run.out
    assert run.status == 0


@pytest.mark.parametrize(("since", "next_car"), [(None, True), (32, True), (31, False)])
def test_a_late_cars_beam_does_not_hide_the_next_one_at_the_entry(site, since, next_car):
    entry = loop_of(site, "north-out", 0)
    tracker = tracking(site, entry + 1)
    tracker.check += 2
    passage = None if since is None else site.layout.interval_of(tracker.check + 1) - since
    tracker._passages = (passage,) * len(site.gates)
    assert step(tracker, entry) == [AlarmKind.LATE] + [Admitted] * next_car


def test_only_cars_that_were_due_are_excused(site):
    tracker = tracking(site, 40, 60)
    tracker.excuse(0b111 << 39)
    assert (tracker.due, tracker.scheduled) == (1 << 60, 1 << 40 | 1 << 60)


def test_cars_stand_until_their_own_ticks(site):
    tracker, layout = Tracker(site.compiled), site.layout
    ramp = [loop_of(site, "north-in", own) for own in (9, 30)]
    ticks = [layout.last_check(loop, 30) for loop in ramp]
    tracker.restart(20, list(zip(ramp, ticks, strict=True)))
    while tracker.check < 34:
        tracker.advance()
        moved = [max(tracker.check - tick, 0) for tick in ticks]
        assert tracker.due == sum(1 << loop + by for loop, by in zip(ramp, moved, strict=True))


def test_a_car_that_is_due_on_both_branches_is_one_car(site):
    branches = [loop_of(site, name, 0) for name in ("south", "south-in")]
    assert tracking(site, *branches, 100).cars == 2


def test_a_car_has_just_left_for_one_poll_and_lately_left_for_as_long_as_a_beam(site):
    last = loop_of(site, "south-in", -1)
    tracker, seen = tracking(site, last), []
    for on_tick in (True, False, True, True, True):
        tracker.advance(on_tick)
        seen.append((tracker.just_left, tracker.lately_left))
    assert (site.layout.beam_reach, site.layout.ticks) == (1, 3)
    assert seen == [(1 << last, 1 << last), *[(0, 1 << last)] * 3, (0, 0)]


@pytest.mark.parametrize("loop", [0, 40])
def test_a_poll_between_ticks_checks_no_car(site, loop):
    assert step(tracking(site, loop), loop + 1, on_tick=False) == []


def test_a_car_between_its_checks_widens_no_other_cars_beam(site):
    ramp = loop_of(site, "south-in", 31)
    assert step(tracking(site, 40, ramp), 40, ramp + 1, ramp + 3) == [AlarmKind.UNEXPLAINED]
