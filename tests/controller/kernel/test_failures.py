"""The steps of the search for the worst failure, each against a scan."""

import numpy as np
import pytest

from headway_controller.kernel.binding import SEARCH_ALLOWANCE_S, Kernel
from headway_controller.track.guideway.model import HAZARDS
from tests import generated
from tests.controller.kernel.internals import Opened, ffi
from tests.controller.kernel.plain_solution import PlainSolution
from tests.controller.variants import VARIANTS, variant
from tests.exact_rows import from_the_corridor
from tests.lines import load_line

CAUGHT = -1e5  # Below any speed.


class Search:
    def __init__(self, internal, opened, hazard, loop):
        self.failure = ffi.new("hw_failure *")
        self.failure[0] = internal.hw_worst_failure(opened.model, HAZARDS.index(hazard), loop)
        phase = opened.struct.parameters.failed_phase[HAZARDS.index(hazard)]
        self.state = ffi.new("onset_search *", [opened.model, self.failure, phase])
        due_m = internal.hw_nominal(opened.model, self.failure.sample_s).position_m
        self.to_edge_m = abs(self.failure.edge_m - due_m)
        self.oldest_s = internal.oldest_age(opened.model, self.failure, self.to_edge_m)


@pytest.mark.parametrize(("name", "power"), [("baseline", 0.5), ("bang-bang", 1.0)])
def test_the_boldest_phase_is_the_fastest_that_passes_or_else_the_nearest_miss(
    internal, name, power
):
    opened, draw = Opened(internal, variant(name)), np.random.default_rng(0)
    cases = draw.uniform([0.05, 0, -4, -1.5], [3, 4, 4, 0], (300, 4))
    cases[::10, 0] = cases[::20, 1] = 0
    for width_m, carry_m, room_m, least in cases:
        if width_m == 0:
            carry_m = 0.0  # No room to wander means no speed to wander with.
        fractions = np.linspace(max(least, -1), 1, 4001)
        misses_m = fractions * carry_m - (1 - fractions**2) ** power * width_m - room_m
        miss_m = ffi.new("double *", 99.0)
        found = internal.boldest_fraction(
            opened.model, width_m, carry_m, room_m, fractions[0], miss_m
        )
        assert max(miss_m[0], 0) == pytest.approx(max(misses_m.min(), 0), abs=1e-3)
        passing = fractions[misses_m <= 0]
        expected = passing.max() if passing.size else fractions[misses_m.argmin()]
        assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", [name for name in VARIANTS if name != "brick wall"])
@pytest.mark.parametrize("hazard", HAZARDS)
def test_an_age_scores_its_worst_speed_or_else_less_the_more_it_misses(internal, name, hazard):
    guideway = variant(name)
    opened, plain = Opened(internal, guideway), PlainSolution(guideway.file, hazard, bound=True)
    angles = (
        np.linspace(0, 360, 7201) if plain.failed_angle is None else np.array([plain.failed_angle])
    )
    for loop in (3, guideway.loop_count // 2, guideway.loop_count - 1):
        search, caught = Search(internal, opened, hazard, loop), []
        for age_s in np.geomspace(0.01, 1.5 * search.oldest_s, 12):
            position_m, speed_mps = plain.deviated(search.failure.sample_s - age_s, angles)
            beyond_m = plain.sign * (position_m + speed_mps * age_s - search.failure.edge_m)
            beyond_m += plain.strength * age_s**2 / 2
            score = internal.score_age(search.state, age_s)
            if beyond_m.min() > 0:
                assert score < CAUGHT
                caught.append(score + beyond_m.min())
            else:
                assert age_s <= search.oldest_s
                worst_mps = np.max(plain.sign * speed_mps[beyond_m <= 0]) + plain.strength * age_s
                limit_mps = plain.sign * search.failure.limit_mps  # The score may run past it.
                assert min(score, limit_mps) == pytest.approx(min(worst_mps, limit_mps), abs=2e-3)
        assert np.ptp(caught) < 0.02


@pytest.mark.parametrize("name", ["baseline", "steep", "gentle stop", "climbing steeply"])
@pytest.mark.parametrize("hazard", HAZARDS)
def test_the_oldest_age_is_when_a_failure_has_made_up_all_that_it_could_lose(
    internal, name, hazard
):
    """It may lose the range of speeds at once, or follow the steepest ramp for ever."""
    opened = Opened(internal, variant(name))
    search, model = Search(internal, opened, hazard, 50), opened.model
    widest, age_s = internal.hw_corridor_at(model, model.highest_speed_mps), search.oldest_s
    gained_m = search.failure.strength_mps2 * age_s**2 / 2 - widest.speed_mps * age_s
    lost_m = min(
        (model.highest_speed_mps - model.lowest_speed_mps) * age_s,
        model.steepest_mps2[HAZARDS.index(hazard)] * age_s**2 / 2,
    )
    assert gained_m - lost_m == pytest.approx(search.to_edge_m + widest.position_m)


@pytest.mark.parametrize(
    ("seed", "hazard", "loop"),
    [
        (30, "stop", 0),
        (59, "stop", 29),
        (77, "overspeed", 27),
        (89, "overspeed", 2),
        (177, "stop", 14),
        (195, "stop", 102),
        (231, "stop", 55),
    ],
)
@from_the_corridor
def test_rows_that_a_coarser_search_gets_wrong(seed, hazard, loop):
    guideway = generated.guideway(seed, fixed_phases=seed % 3 == 0)
    plain_s = PlainSolution(guideway.file, hazard, bound=True).headway_s(loop)
    row_s = Kernel(guideway).table()[hazard]["headway_s"][loop]
    assert row_s - SEARCH_ALLOWANCE_S == pytest.approx(plain_s, abs=1e-3)


@pytest.mark.parametrize(("seed", "hazard", "loop"), [(191, "overspeed", 0), (223, "stop", 114)])
def test_of_equally_bad_failures_the_youngest_is_kept(internal, seed, hazard, loop):
    opened = Opened(internal, generated.guideway(seed))
    search = Search(internal, opened, hazard, loop)
    worst = internal.worst_age(search.state)
    as_bad = min(worst.value, search.failure.direction * search.failure.limit_mps) - 1e-3
    ages_s = np.linspace(0, worst.at, 2000)
    first_s = next(age_s for age_s in ages_s if internal.score_age(search.state, age_s) >= as_bad)
    assert worst.at - first_s < 1.0
    assert worst.at < search.oldest_s - 5.0


@pytest.mark.parametrize(("spare_mps", "dated"), [(1e-3, True), (6e-4, False), (0.0, False)])
def test_a_car_with_almost_no_speed_to_spare_is_dated_up_to_an_hour_back(spare_mps, dated):
    """It has some 3 m to gain. If that takes too long, the row puts it on the edge at top speed."""
    top_mps = 44 * 0.3048 + spare_mps
    guideway = load_line("example:baseline", {"car.max_speed": f"{top_mps!r} m/s"})
    row = Kernel(guideway).table()["overspeed"][5]
    sample_s = guideway.check_time_s(5) - guideway.file.protection.sample_time_s
    edge_m = 60 * 0.3048 + guideway.file.protection.beam_width_m / 2
    age_s = sample_s - row["onset_time_s"]
    if dated:
        assert 1000 < age_s < 3600
        assert row["onset_position_m"] + top_mps * age_s == pytest.approx(edge_m, abs=1.0)
    else:
        onset = (age_s, row["onset_position_m"], row["onset_speed_mps"], *row["failed_phase"])
        assert onset == pytest.approx((0, edge_m, top_mps, 1, 0))


def test_a_phase_that_starts_beyond_the_edge_fails_at_the_sample():
    kernel = Kernel(variant("fixed phases"))
    parameters = kernel.struct.parameters
    parameters.corridor_lead_s, parameters.failed_phase[0] = 0.5, (-0.8, 0.6)
    row = kernel.table()["stop"][5]
    assert row["onset_time_s"] == 5.5 * parameters.interval_s - parameters.sample_time_s
    assert row["onset_position_m"] == pytest.approx(50 * 0.3048 - parameters.beam_width_m / 2)


@pytest.mark.parametrize(("search", "phase"), [(False, (0, -1)), (True, (1, 0))])
def test_a_brick_wall_takes_the_stated_phase_only_if_phases_are_fixed(search, phase):
    changes = VARIANTS["brick wall"] | {"phases.mode": "fixed", "phases.stop_leader": "0 deg"}
    row = Kernel(load_line("example:baseline", changes), search_phases=search).table()["stop"][5]
    assert tuple(row["failed_phase"]) == pytest.approx(phase)


def test_a_runaway_gains_speed_until_it_levels_out(internal):
    stated = {"direction": 1, "strength_mps2": 2, "limit_mps": 14, "edge_m": 100, "speed_mps": 10}
    failure = ffi.new("hw_failure *", stated | {"sample_s": 5})
    for time_s, expected in [(6, (111, 12, 0)), (7, (124, 14, 0)), (9, (152, 14, 0))]:
        state = internal.hw_failure_state(failure, time_s)
        assert (state.position_m, state.speed_mps, state.acceleration_mps2) == expected
