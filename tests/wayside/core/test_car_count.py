"""The count of cars, from beacons that skip loops and receivers that fall silent."""

import math
from types import SimpleNamespace

import pytest

from headway_controller.track.network.joining import lay_out_track
from headway_wayside.core.car_count import CarCount, find_cars
from headway_wayside.core.messages import Memory
from headway_wayside.core.reasons import Reason, Refusal
from headway_wayside.site.validation import derive_layout
from tests.controller.track.tracks import document, section
from tests.wayside.network_bench import example_site, loop_of


def counts(name, *readings, cars=0):
    """Each reading is of some loops of one section, and None where none can be detected."""
    site = example_site()
    count, found = CarCount(site.layout), []
    count.cars = cars
    for time_s, reading in enumerate(readings):
        occupied = sum(1 << loop_of(site, name, own) for own in reading or ())
        count.note(occupied, -1 if reading is None else 0, time_s)
        found.append(count.cars)
    return found


@pytest.mark.parametrize("name", ["north-out", "south-out"])
@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        ([[], [0], [0, 1], [1], [2]], [0, 1, 1, 1, 1]),
        ([[0], [2], [1, 9]], [1, 1, 2]),
        ([[2], [3]], [0, 0]),
        ([[], [1]], [0, 1]),
        ([[1], [0, 1]], [1, 2]),  # A second car, close behind.
        ([[0], None, [1], None, [5]], [1, 1, 1, 1, 1]),
    ],
)
def test_a_car_is_counted_once_on_either_of_an_entrys_first_loops(name, readings, expected):
    assert counts(name, *readings) == expected


@pytest.mark.parametrize("name", ["north-in", "south-in"])
@pytest.mark.parametrize(
    "readings",
    [[[-3], [-2], [-2, -1], [-1], []], [[-3], [-2], []], [[-1], None, [-1], None, []]],
)
def test_a_beacon_that_falls_silent_at_an_exit_does_not_lower_the_count(name, readings):
    assert counts(name, *readings, cars=1) == [1] * len(readings)


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        ([[12], None, [14]], 1),
        ([[12], None, [5, 14]], 2),
        ([[12], None, [5]], 2),  # The known car's beacon has died meanwhile.
        ([[12], None, [11, 12]], 2),
        ([[4], None, [4], None, [6]], 1),
        ([[12], [5, 12]], 2),  # Put on by hand.
    ],
)
def test_a_car_that_came_unseen_does_not_stand_in_for_a_counted_one(readings, expected):
    assert counts("north-out", *readings, cars=1)[-1] == expected


def test_nothing_is_known_to_be_still_before_the_first_reading():
    count = CarCount(example_site().layout)
    assert (count.still_since_s, count.at_ends) == (math.inf, 0)


def loops(*numbers):
    return sum(1 << number for number in numbers)


def count_of(cars, places=None):
    """On the example, whose loops 0 to 159 are a circuit that no entry is part of."""
    return CarCount(example_site().layout, Memory(cars, (), None, None, places))


def checked(*, just_left=0, lately_left=0):
    return SimpleNamespace(just_left=just_left, lately_left=lately_left, cars=0)


@pytest.mark.parametrize(
    "memory", [Memory(0, (), None, None), Memory(3, (), 0, 0.5, (4, 8), (7, 9), "it rained")]
)
def test_a_memory_comes_back_as_it_was_given(memory):
    count = CarCount(example_site().layout, memory)
    assert count.memory(memory.rate) == memory
    assert (count.refusal(3) is None) == (memory.failed_loop is None)


def test_the_count_never_falls_below_zero():
    count = count_of(-2)
    assert (count.remove(), count.cars) == (None, 0)


def test_cars_are_still_since_a_loop_was_last_unread_or_newly_occupied():
    count, since_s = count_of(0), []
    readings = [(0, 0), (0, 0), (loops(0), 0), (loops(0), 0), (0, 0), (0, loops(9)), (0, 0)]
    for time_s, (occupied, unread) in enumerate(readings):
        count.note(occupied, unread, time_s)
        since_s.append(count.still_since_s)
    assert since_s == [0, 0, 2, 2, 2, 5, 5]
    count.lose_sight()
    count.note(0, 0, 9)
    assert count.still_since_s == 9


def test_what_an_unread_loop_reports_is_not_believed():
    count, entry = count_of(0), loops(loop_of(example_site(), "north-out", 0))
    count.note(entry, entry, 0.0)
    assert count.cars == 0


@pytest.mark.parametrize(("cars", "expected"), [(0, 1), (3, 3)])
def test_far_from_an_entry_a_beacon_is_a_new_car_only_if_the_count_is_short(cars, expected):
    count = count_of(cars, places=())
    count.note(loops(40), 0, 0.0)
    assert count.cars == expected


def test_beacons_raise_the_count_in_each_stop_but_not_while_every_sector_runs():
    count = count_of(1)
    count.note(loops(20, 40, 60), 0, 0.0)
    assert count.cars == 3
    count.restart(1)
    count.note(loops(20, 40), 0, 1.0, running=True)
    assert count.cars == 1
    count.note(loops(20, 40), 0, 2.0)
    assert count.cars == 2


def test_beacons_that_cannot_be_told_apart_leave_the_count_alone():
    count = count_of(1)
    count.note(loops(20, 40, 41, 42), 0, 0.0)
    assert count.cars == 1


def test_a_car_that_has_run_out_is_not_counted_again_while_its_beacon_fades():
    count, last = count_of(2), loop_of(example_site(), "south-in", -1)
    count.note(loops(20, last), 0, 0.0)
    count.note_checked(checked(just_left=loops(last)), loops(20), 0)
    count.note(loops(21, last), 0, 1.0)
    assert count.cars == 1
    count.note(loops(21, 60, last), 0, 2.0)
    assert count.cars == 3


def test_a_car_comes_off_the_count_once_when_it_has_cleared_the_exit():
    count, last = count_of(3), loops(loop_of(example_site(), "south-in", -1))
    count.restart(3)
    found = []
    for just_left, occupied in [(last, last), (0, last), (0, 0), (0, last), (0, 0)]:
        count.note_checked(checked(just_left=just_left, lately_left=last), occupied, 0)
        found.append(count.cars)
    assert found == [3, 3, 2, 2, 2]


def test_a_car_that_came_unseen_is_counted_once_while_its_entry_stays_unread():
    count, entry = count_of(0, places=()), loop_of(example_site(), "north-out", 0)
    for own in (5, 6, 7):
        count.note(loops(entry + own), loops(entry), 0.0)
    assert (count.cars, count.places) == (1, (entry + 7,))


@pytest.mark.parametrize(("was_in", "is_in", "cars"), [(0, 1, 1), (1, 2, 1), (2, 1, 2), (1, 0, 2)])
def test_a_known_car_is_followed_forward_from_section_to_section(was_in, is_in, cars):
    sections = section("a", "b", 90), section("b", "c", 90), section("c", "", 90)
    layout = derive_layout(lay_out_track(document(*sections), "test"), 16, None)
    count = CarCount(layout, Memory(1, (), None, None, (layout.sections[was_in].loops[9],)))
    count.note(loops(layout.sections[is_in].loops[9]), 0, 0.0)
    assert count.cars == cars


def test_two_cars_at_a_diverge_are_both_named():
    found = find_cars(example_site().layout, loops(31, 164))
    assert found == Reason(Refusal.TOO_CLOSE_AT_DIVERGE, 31, 164)
