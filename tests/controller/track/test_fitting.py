"""Geometry that cannot stay in step is refused, and the length that the refusal offers does fit."""

import re

import pytest

from headway_controller.errors import InputError
from tests.controller.track.tracks import change, document, hold, section, solved, table

SLOT = {"slot": "16 loops"}
NEAR = {"merge_clearance": "15 m"}


def remedied(made, cause):
    """The network as each of its refusal's remedies would have it, with the promised length."""
    with pytest.raises(InputError, match=cause) as refusal:
        solved(made)
    said = str(refusal.value)
    name, lengths, how = re.search(r"'([^']*)' would fit at (.*?): ([^;]*)", said).groups()
    promised, changes = (re.findall(r"([-+]?[0-9.]+) m \(", text) for text in (lengths, how))
    assert promised
    for length_m, change_m in zip(map(float, promised), map(float, changes), strict=True):
        mended = document(*made["sections"], **made)
        [(number, keys)] = (
            each for each in enumerate(mended["sections"]) if each[1]["name"] == name
        )
        if at := re.search(r"segments\[(\d+)]", how):
            was_m = float(keys["segments"][int(at[1])]["length"].split()[0])
            keys["segments"][int(at[1])] = hold(was_m + change_m)
        else:
            keys["segments"].append(hold(change_m))
        yield solved(mended).guideway.sections[number].line.length_m, length_m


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
    "part of an interval": ("10.33 intervals", [section("a", "b", 31), section("b", "", 30)], 2),
    "one interval": ("2 or more", [section("a", "b", 3), section("b", "", 30)], 1),
    "a bare ramp": (
        "add a hold",
        [section("a", "b", change(5)), section("b", "", 30, speed=5)],
        1,
    ),
    "a slow hold": (
        r"segments\[2]",
        [section("a", "b", 3, change(2), 10), section("b", "", 30, speed=2)],
        2,
    ),
    "a circuit": ("circuit .* 50 intervals", [section("a", "b", 60), section("b", "a", 90)], 2),
    "a late bypass": ("'bypass' rejoins out of phase: .* 5 intervals after", bypass(159), 2),
    "an early bypass": ("'bypass' rejoins out of phase: .* 2 intervals before", bypass(138), 1),
    "a short bypass": ("too short for the merge", bypass(96), 1),
    "a short bypass out of phase": ("out of phase", bypass(42), 1),
    "a stub": (
        "before a car is clear of the diverge",
        [
            section("a", "b c", 48, diverge_clearance="15 m"),
            section("b", "", 48),
            section("c", "", 9),
        ],
        1,
    ),
    "a short leg": ("too short for the merge", merge(75), 1),
    "a leg within a runaway's reach": ("too short for the merge", merge(12), 1),
    "a short ramp": ("too short for the merge", merge(3, change(10), 15, speed=2), 1),
}


@pytest.mark.parametrize("name", CASES)
def test_the_length_that_is_offered_fits(name):
    cause, sections, count = CASES[name]
    found = list(remedied(document(*sections, **SLOT), cause))
    assert len(found) == count
    for length_m, promised_m in found:
        assert length_m == pytest.approx(promised_m, abs=0.002)


def test_a_merges_leg_fits_at_the_offered_length_and_not_a_loop_less():
    [(length_m, _)] = remedied(document(*merge(75), **SLOT), "too short")
    with pytest.raises(InputError, match="too short"):
        table(*merge(round(length_m) - 3), **SLOT)


def test_a_slot_that_would_fit_is_offered():
    ring = section("a", "a", 3 * 42)
    with pytest.raises(InputError, match='or set slot = "14 loops"'):
        table(ring, **SLOT)
    assert table(ring, slot="14 loops").safe


def test_a_length_typed_to_a_centimetre_is_taken_up():
    ring = table(section("a", "a", 96.009), **SLOT).guideway.sections[0].line
    assert (ring.loop_count, ring.length_m) == (32, pytest.approx(96, abs=1e-9))
    with pytest.raises(InputError, match=r"would fit at 96\.000 m"):
        table(section("a", "a", 96.011), **SLOT)


def test_a_bypass_may_take_whole_slots_longer():
    assert table(*bypass(144 + 2 * 48), **SLOT).safe
