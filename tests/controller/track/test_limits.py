"""Segments that are worked out from limits and curves keep them, and waste little time."""

import math
import random

import numpy as np
import pytest

from headway_controller.errors import InputError
from headway_controller.track.network.joining import lay_out_track
from headway_controller.track.network.routes import Route
from tests.controller.track.tracks import SHARED, change, document, hold, section

CAR_M = 3.0
RATES = {"acceleration": "1 m/s^2", "jerk": "1 m/s^3"}


def limited(length_m, *limits, **keys):
    listed = [{"start": f"{start} m", "speed": f"{speed} m/s"} for start, speed in limits]
    return {"length": f"{length_m} m", "limits": listed} | RATES | keys


def line(keys, shared=SHARED):
    return lay_out_track(shared | {"guideway": keys}, "test")


def speeds_at(nominal, places_m):
    return nominal.speed_mps(nominal.time_s(places_m))


def test_a_slow_zone_has_its_ramps_just_outside_it():
    """Slowing from 10 to 5 m/s takes 6 s and 45 m. The rear clears 3 m after the nose."""
    track = line(limited(400, (0, 10), (200, 5), (250, 10)))
    by_hand = [hold(155), change(5, 1), hold(53), change(10, 1), hold(102)]
    expected = line({"entry_speed": "10 m/s", "segments": by_hand})
    assert track.line.nominal.pieces == pytest.approx(expected.line.nominal.pieces)
    assert "segments" not in track.document["guideway"]


def test_a_curve_is_run_at_its_comfortable_speed_until_the_rear_is_out():
    curve = {"start": "200 m", "length": "60 m", "radius": "20 m"}
    nominal = line(limited(400, (0, 10), curves=[curve])).line.nominal
    assert math.floor(math.sqrt(0.25 * 9.80665 * 20) * 100) == 700
    assert speeds_at(nominal, [200, 263]) == pytest.approx(7.0)
    assert (speeds_at(nominal, [195, 268]) > 7.1).all()


def test_between_two_slow_zones_a_car_gains_only_what_it_can_lose_again():
    nominal = line(limited(200, (0, 5), (50, 10), (93, 5))).line.nominal
    # Two ramps of 2.196 m/s, at a mean of 6.098 m/s for 3.196 s, would take 39 of the 40 m.
    assert 7.2 < nominal.pieces[:, 2].max() < 7.3


def seeded_limits(seed):
    draw = random.Random(seed)
    starts_m = np.cumsum(
        [0, *(draw.choice([2, 10, 60, 200]) * draw.random() + 0.1 for _ in range(25))]
    )
    return starts_m[-1], [(start, round(draw.uniform(1, 10.5), 1)) for start in starts_m[:-1]]


@pytest.mark.parametrize("seed", range(25))
def test_every_limit_is_kept_under_the_whole_car_and_little_time_is_lost(seed):
    length_m, limits = seeded_limits(seed)
    nominal = line(limited(length_m, *limits)).line.nominal
    places_m = np.linspace(0, length_m, 20_000)
    caps_mps = np.full_like(places_m, np.inf)
    for (start_m, speed_mps), (end_m, _) in zip(limits, [*limits[1:], (length_m, 0)], strict=True):
        under = (places_m >= start_m) & (places_m <= end_m + CAR_M)
        caps_mps[under] = np.minimum(caps_mps[under], speed_mps)
    assert (speeds_at(nominal, places_m) <= caps_mps + 1e-6).all()
    assert nominal.pieces[-1, 1] == pytest.approx(length_m, abs=1e-3)
    assert np.abs(nominal.pieces[:, 3:]).max() <= 1 + 1e-9
    # With no limit on jerk, the square of the speed changes by at most 2 m^2/s^2 a metre.
    squares = np.minimum.accumulate(caps_mps**2 - 2 * places_m) + 2 * places_m
    squares = np.minimum.accumulate((squares + 2 * places_m)[::-1])[::-1] - 2 * places_m
    least_s = np.trapezoid(squares**-0.5, places_m)
    ramps = np.count_nonzero(np.diff(np.flatnonzero(np.abs(nominal.pieces[:, 3]) < 1e-9)) > 1)
    assert least_s - 0.05 < nominal.starts_s[-1] < least_s + 0.5 * ramps  # Half a build-up each.


def test_the_entry_speed_holds_until_the_first_limit():
    nominal = line(limited(300, (100, 10), entry_speed="6 m/s")).line.nominal
    assert speeds_at(nominal, [0, 100, 300]) == pytest.approx([6, 6, 10])


def test_with_no_limit_cars_run_at_their_top_speed_and_a_note_says_so():
    track = line({"length": "100 m"})
    assert track.line_speed_mps == 11
    assert "cannot make up lost time" in track.notes[0]
    assert line(limited(100, (0, 10))).notes == ()


def test_ramps_take_the_passengers_rates_or_those_for_standing():
    keys = {"length": "400 m", "limits": limited(0, (0, 10), (200, 3))["limits"]}
    unstated = SHARED | {"brake": {"deceleration": "0.4 g", "jerk": "0.6 g/s", "tolerance": 0}}
    unstated["car"] = {key: value for key, value in SHARED["car"].items() if key != "passengers"}
    for shared, rate_g in ((SHARED, 0.2), (unstated, 0.05)):
        assert line(keys, shared).line.nominal.pieces[:, 3].min() == pytest.approx(
            -rate_g * 9.80665
        )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (limited(100, (0, 10), (5, 2), entry_speed="10 m/s"), "can enter at no more than 3 m/s"),
        (limited(100, (50, 10), (20, 2)), r"limits\[1] starts at 20 m, which is not after"),
        (limited(100, (150, 10)), "past the end of the track"),
        ({"entry_speed": "5 m/s"}, "give segments, or a length"),
        ({"entry_speed": "5 m/s", "segments": [hold(9)], "jerk": "1 g/s"}, "need a length"),
        ({"segments": [hold(9)]}, "guideway.entry_speed: this key is required"),
        (limited(100, entry_speed="5 m/s", segments=[hold(99)]), "they take 99.000 m, and the"),
        (
            limited(100, (0, 10), (50, 4), entry_speed="5 m/s", segments=[hold(100)]),
            r"limits\[1]: cars run at up to 5.00 m/s under the limit of 4.00",
        ),
    ],
)
def test_what_cannot_be_kept_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        line(keys)


def joined(*sections):
    """As a study lays it out, whether or not it is in step."""
    track = lay_out_track(document(*sections), "test", refit=True)
    return track, Route(track, track.sections[:2]).line.nominal


def test_a_ramp_starts_in_the_section_before_if_it_must():
    track, _ = joined(
        {"name": "a", "next": ["b", "c"]} | limited(300, (0, 10)),
        {"name": "b"} | limited(100, (10, 4)),
        {"name": "c"} | limited(100),
    )
    a, b, c = (each.line.nominal for each in track.sections)
    assert 5 < a.pieces[-1, 2] == b.pieces[0, 2] == c.pieces[0, 2] < 6
    assert speeds_at(b, 10) == pytest.approx(4, abs=0.01)
    assert c.pieces[-1, 2] == 10  # The limit before the diverge goes on.


def test_a_limit_holds_in_the_next_section_until_the_rear_has_cleared_it():
    track, _ = joined(
        {"name": "a", "next": "b"} | limited(60, (0, 4)), {"name": "b"} | limited(100, (0, 10))
    )
    speeds_mps = speeds_at(track.sections[1].line.nominal, [CAR_M, CAR_M + 2])
    assert speeds_mps[0] == pytest.approx(4)
    assert speeds_mps[1] > 4.05


def test_segments_that_speed_up_under_the_rear_of_a_car_are_refused():
    first = section("a", "b", 60, speed=4) | limited(60, (0, 4))
    with pytest.raises(InputError, match=r"sections\[0].limits\[0]: cars run at up to 4.4"):
        lay_out_track(document(first, section("b", "", change(10), speed=4)), "test")


def test_a_surveyed_section_meets_the_speed_of_one_that_has_segments():
    track, _ = joined(
        {"name": "a", "next": "b"} | limited(200, (0, 10)), section("b", "", 30, speed=6)
    )
    assert track.sections[0].line.nominal.pieces[[0, -1], 2] == pytest.approx([10, 6])


def carrying(*middle, **last):
    """A limit of 2 m/s, then any sections, then one whose first limit is 10 m/s from 40 m."""
    tables = [limited(18, (0, 2)), *middle, limited(100, (40, 10), **last)]
    names = [*"abc"[: len(tables)], None]
    sections = [
        {"name": name} | ({"next": following} if following else {}) | keys
        for name, following, keys in zip(names, names[1:], tables, strict=False)
    ]
    return lay_out_track(SHARED | {"sections": sections}, "test")


@pytest.mark.parametrize("middle", [(), (limited(12),)])
def test_a_limit_that_is_carried_over_a_joint_holds_until_the_rear_has_cleared(middle):
    nominal = carrying(*middle).sections[-1].line.nominal
    assert speeds_at(nominal, 40 + CAR_M) == pytest.approx(2)
    assert speeds_at(nominal, 41 + CAR_M) > 2.01


def test_typed_segments_must_keep_a_carried_limit():
    def segments(held_m):
        return [hold(held_m), change(10), hold(100 - held_m - 36)]

    assert carrying(segments=segments(40 + CAR_M))
    with pytest.raises(InputError, match=r"sections\[1\].limits: .* 2.00 m/s that leads in"):
        carrying(segments=segments(39 + CAR_M))
