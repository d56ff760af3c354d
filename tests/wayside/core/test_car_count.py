"""The count of cars, from beacons that skip loops and receivers that fall silent."""

import math

import pytest

from headway_wayside.core.car_count import CarCount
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
