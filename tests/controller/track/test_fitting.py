"""Geometry that cannot stay in step is refused, with every misfit and the command to mend it."""

import pytest

from headway_controller.errors import InputError
from tests.controller.track.tracks import change, section, table

SLOT = {"slot": "16 loops"}
NEAR = {"merge_clearance": "15 m"}


def bypass(metres):
    return (
        section("a", "main bypass", 48, diverge_clearance="15 m"),
        section("main", "b", 144),
        section("bypass", "b", metres),
        section("b", "", 48, **NEAR),
    )


def merge(*leg, speed=10):
    return (
        section("a", "c", 144),
        section("b", "c", *leg, speed=speed),
        section("c", "", 48, **NEAR),
    )


CASES = {
    "part of an interval": (
        "'a' takes 10.333 intervals",
        [section("a", "b", 31), section("b", "", 30)],
    ),
    "one interval": ("not 2 or more", [section("a", "b", 3), section("b", "", 30)]),
    "a bare ramp": (
        "13.750 intervals",
        [section("a", "b", change(5)), section("b", "", 30, speed=5)],
    ),
    "a circuit": ("circuit .* 50 intervals", [section("a", "b", 60), section("b", "a", 90)]),
    "a late bypass": ("'bypass' rejoins out of phase: .* 5 intervals after", bypass(159)),
    "an early bypass": ("'bypass' rejoins out of phase: .* 2 intervals before", bypass(138)),
    "a short bypass": ("'bypass' is too short for the merge", bypass(96)),
    "a short bypass out of phase": ("out of phase.*; 'bypass' is too short", bypass(42)),
    "a stub": (
        "'c' ends 9 m before a car is clear of the diverge",
        [
            section("a", "b c", 48, diverge_clearance="15 m"),
            section("b", "", 48),
            section("c", "", 9),
        ],
    ),
    "a short leg": ("'b' is too short for the merge", merge(75)),
    "a leg within a runaway's reach": ("'b' is too short for the merge", merge(12)),
    "a short ramp": ("'b' is too short for the merge", merge(3, change(10), 15, speed=2)),
    "three sections": (
        "'a' takes 10.333 .*; 'b' takes 10.667 .*; 'c' takes 11.333",
        [section("a", "b", 31), section("b", "c", 32), section("c", "a", 34)],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_misfit_is_refused_and_names_layout(name):
    cause, sections = CASES[name]
    with pytest.raises(InputError, match=f"{cause}.*`headway layout` fits the speeds"):
        table(*sections, **SLOT)


def test_a_merges_leg_fits_with_the_intervals_that_it_is_said_to_need_and_no_fewer():
    with pytest.raises(InputError, match="it takes 25 intervals, and needs 33"):
        table(*merge(75), **SLOT)
    assert table(*merge(3 * 33), **SLOT).safe
    with pytest.raises(InputError, match="too short"):
        table(*merge(3 * 32), **SLOT)


def test_a_slot_that_would_fit_is_offered():
    ring = section("a", "a", 3 * 42)
    with pytest.raises(InputError, match='or set slot = "14 loops"'):
        table(ring, **SLOT)
    assert table(ring, slot="14 loops").safe


def test_a_length_typed_to_a_centimetre_is_taken_up():
    ring = table(section("a", "a", 96.009), **SLOT).guideway.sections[0].line
    assert (ring.loop_count, ring.length_m) == (32, pytest.approx(96, abs=1e-9))
    with pytest.raises(InputError, match=r"takes 32\.004 intervals"):
        table(section("a", "a", 96.011), **SLOT)


def test_a_bypass_may_take_whole_slots_longer():
    assert table(*bypass(144 + 2 * 48), **SLOT).safe
