"""What the kernel asks of its solvers, and the index that picks one root of several."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import generated
from tests.controller.kernel.internals import Opened, ffi
from tests.controller.variants import VARIANTS, variant
from tests.exact_rows import from_the_corridor
from tests.lines import load_line


def solve(internal, name):
    opened = Opened(internal, variant(name))
    rows = [ffi.new("hw_row[]", opened.struct.loop_count) for _ in range(2)]
    assert (
        internal.hw_table(opened.struct, opened.cells, len(opened.cells), *rows) == internal.HW_OK
    )


def watch_roots(internal, name, look):
    found = []

    @ffi.callback("watcher")
    def watcher(*call):
        internal.root_watcher = ffi.NULL  # Some of the functions find roots of their own.
        found.append(look(*call))
        internal.root_watcher = watcher

    internal.root_watcher = watcher
    try:
        solve(internal, name)
    finally:
        internal.root_watcher = ffi.NULL
    return found


@pytest.mark.parametrize("function", ["past_target", "phase_balance"])
def test_newton_starts_close_to_its_root(internal, function):
    def look(f, _, low, high, guess, root):
        return abs(guess - root) / (high - low) if f == getattr(internal, function) else np.nan

    assert np.nanmedian(watch_roots(internal, "baseline", look)) < 0.01


@pytest.mark.parametrize("name", VARIANTS)
def test_every_root_is_bracketed_and_sought_with_its_true_slope(internal, name):
    """The safeguards would hide a wrong slope, at many times the cost."""

    def look(f, context, low, high, _, root):
        values = [f(context, at).value for at in (low, high, root - 1e-6, root, root + 1e-6)]
        return [*values, f(context, root).slope]

    found = watch_roots(internal, name, look)
    at_low, at_high, before, at_root, after, slope = np.array(found).T
    assert at_low.max() <= 1e-9
    assert at_high.min() >= -1e-9
    np.testing.assert_allclose(at_root, 0, atol=1e-8)
    np.testing.assert_allclose(slope, (after - before) / 2e-6, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("name", ["baseline", "steep", "climbing steeply", "crawling"])
@pytest.mark.parametrize("side", [1.0, -1.0])
def test_the_index_finds_when_a_reach_first_gets_to_a_place(internal, name, side):
    opened = Opened(internal, variant(name))
    guideway, model, cells = opened.struct, opened.model, opened.cells
    reach = ffi.new("hw_reach *", {"model": model, "side": side, "braking": True})
    assert internal.hw_reach_index(reach, cells) - cells == len(cells) // 2
    ends_s = guideway.pieces[1].start_s - 2, guideway.pieces[guideway.piece_count - 1].start_s + 2
    times_s = np.linspace(*ends_s, 1500)[:: int(side)]
    places_m = np.array([internal.hw_reach_at(reach, time_s).reach_m for time_s in times_s])
    records = side * places_m >= np.maximum.accumulate(side * places_m)
    assert records.all() != (name == "steep" or (name, side) == ("crawling", 1.0))
    # The last record before a fall may lie just beyond the top.
    sure = records & np.append(records[1:], True)
    found_s = [internal.hw_reach_time(reach, place_m) for place_m in places_m[sure]]
    np.testing.assert_allclose(found_s, times_s[sure], atol=1e-6)
    # The cells cut each inner piece into equal parts, and know the record up to their own ends.
    starts_s = np.sort(
        [side * piece.start_s for piece in guideway.pieces[1 : guideway.piece_count]]
    )
    edges_s = np.interp(np.arange(16 * len(starts_s) - 15) / 16, range(len(starts_s)), starts_s)
    indexed = reach.cells[0 : reach.cell_count]
    np.testing.assert_allclose([getattr(cell, "from") for cell in indexed][1:], edges_s[:-1])
    fine_s = np.interp(np.arange(20 * len(edges_s) - 19) / 20, range(len(edges_s)), edges_s)
    heights_m = [side * internal.hw_reach_at(reach, side * at_s).reach_m for at_s in fine_s]
    best_m = np.maximum.accumulate(heights_m)[::20]
    np.testing.assert_allclose([cell.best for cell in indexed], best_m, atol=1e-4)
    for cell, end_s in zip(indexed, edges_s, strict=True):
        rates_mps = [
            internal.hw_reach_at(reach, side * at_s).reach_rate_mps
            for at_s in (getattr(cell, "from"), end_s)
        ]
        assert (abs(cell.peak - end_s) > 1e-12) == (rates_mps[0] > 0 > rates_mps[1])
    for cell in (indexed[1], indexed[len(indexed) - 1]):  # Next to where the speed is constant.
        at_s = side * (getattr(cell, "from") + cell.peak) / 2
        found_s = internal.hw_reach_time(reach, internal.hw_reach_at(reach, at_s).reach_m)
        assert name == "steep" or side * found_s == pytest.approx(side * at_s, abs=1e-8)


@pytest.mark.parametrize("side", [1.0, -1.0])
def test_an_index_for_a_stretch_takes_just_its_pieces_and_gives_the_same_times(internal, side):
    whole, part = (Opened(internal, variant("baseline")) for _ in range(2))
    places_m = [piece.position_m for piece in whole.model.pieces[0:7]]
    reaches = [ffi.new("hw_reach *", {"model": o.model, "side": side}) for o in (whole, part)]
    internal.hw_reach_index(reaches[0], whole.cells)
    for low_m, high_m, first, last in [
        (-90, -50, 0, 1),
        (-50, 50, 0, 2),
        (10, 50, 0, 2),
        (places_m[2] + 1, places_m[3] + 20, 1, 4),
        (places_m[3] + 1, places_m[6] + 50, 2, 6),
        (places_m[6] + 10, places_m[6] + 50, 4, 6),
    ]:
        part.model.stretch_m, reaches[1].first_piece = [low_m, high_m], 3
        internal.hw_reach_index(reaches[1], part.cells)
        assert (reaches[1].first_piece, reaches[1].last_piece) == (first, last)
        for place_m in (low_m + 2, high_m - 2):
            found_s = [internal.hw_reach_time(reach, place_m) for reach in reaches]
            assert found_s[1] == pytest.approx(found_s[0])


def test_the_nominal_state_does_not_depend_on_what_was_asked_before(internal):
    opened = Opened(internal, variant("steep"))
    model = opened.model
    starts_s = [piece.start_s for piece in model.pieces[0 : model.piece_count]]
    times_s = np.random.default_rng(0).uniform(starts_s[0] - 1, starts_s[-1] + 1, 500)
    for time_s in times_s:
        index = max(np.searchsorted(starts_s, time_s, "right") - 1, 0)
        piece, state = model.pieces[index], internal.hw_nominal(model, time_s)
        terms = [
            piece.position_m,
            piece.speed_mps,
            piece.acceleration_mps2 / 2,
            piece.jerk_mps3 / 6,
        ]
        position = np.polynomial.Polynomial(terms)
        expected = [position.deriv(order)(time_s - piece.start_s) for order in range(3)]
        assert [state.position_m, state.speed_mps, state.acceleration_mps2] == pytest.approx(
            expected
        )
        assert model.recent_piece == index


def test_the_costly_search_before_the_brakes_is_skipped_where_it_cannot_matter(internal):
    for name, skipped in [("baseline", True), ("climbing", False)]:
        internal.greatest_searches = 0
        solve(internal, name)
        assert (internal.greatest_searches == 0) == skipped


@pytest.mark.parametrize("name", VARIANTS)
@from_the_corridor
def test_a_row_stays_within_its_budget_of_work(internal, name):
    """Counted, not timed. Failures that drift along a ramp, and sooner brakes, take the most."""
    internal.nominal_calls = 0
    solve(internal, name)
    budgets = {"climbing steeply": 350, "gentle stop": 300, "no correction": 110}
    budgets |= {"no corridor": 100, "baseline": 50, "climbing": 50, "steep": 55, "brick wall": 30}
    budget = budgets.get(name, 80)
    assert internal.nominal_calls <= budget * 2 * variant(name).loop_count


def test_a_slice_of_a_string_stays_within_its_budget_of_work(internal):
    opened, limits = Opened(internal, variant("baseline")), ffi.new("hw_string_limits *")
    internal.nominal_calls = 0
    status = internal.hw_string(opened.struct, 16.0, opened.cells, len(opened.cells), limits)
    slices = 4 * (opened.struct.loop_count + 16.0 / opened.struct.parameters.interval_s)
    assert status == internal.HW_OK
    assert internal.nominal_calls <= 60 * slices


def test_a_time_in_the_piece_last_used_needs_no_search(internal):
    opened = Opened(internal, load_line("example:baseline"))  # Its own, to spoil.
    pieces = opened.model.pieces
    time_s = pieces[1].start_s + 0.1
    expected_m = internal.hw_nominal(opened.model, time_s).position_m
    for piece in pieces[3 : opened.model.piece_count]:
        piece.start_s = 0.0  # A search would be misled.
    assert internal.hw_nominal(opened.model, time_s).position_m == expected_m


def test_a_corridor_without_width_has_no_slope(internal):
    opened = Opened(internal, variant("baseline"))
    assert internal.hw_corridor_speed_slope(opened.model, (0.0, 0.0)) == 0


@pytest.mark.parametrize("side", [1.0, -1.0])
def test_the_index_holds_where_a_ramp_touches_both_endless_pieces(internal, side):
    opened = Opened(internal, variant("baseline"))
    pieces = ffi.new("hw_piece[]", [(0, 0, 10, 0, 0), (5, 50, 10, 0.25, 0), (9, 92, 11, 0, 0)])
    opened.struct.pieces, opened.struct.piece_count = pieces, len(pieces)
    assert internal.hw_model_open(opened.model, opened.struct) == internal.HW_OK
    reach = ffi.new("hw_reach *", {"model": opened.model, "side": side, "braking": True})
    internal.hw_reach_index(reach, opened.cells)
    for time_s in (-3.0, 4.0, 5.1, 7.0, 8.9, 10.0, 30.0):
        place_m = internal.hw_reach_at(reach, time_s).reach_m
        assert internal.hw_reach_time(reach, place_m) == pytest.approx(time_s, abs=1e-8)


def test_the_nearest_joint_may_be_ahead_or_behind(internal):
    model = Opened(internal, variant("steep"))
    joints_s = np.array(
        [piece.start_s for piece in model.model.pieces[1 : model.model.piece_count]]
    )
    for time_s in np.random.default_rng(0).uniform(joints_s[0] - 9, joints_s[-1] + 9, 300):
        assert internal.hw_to_nearest_joint(model.model, time_s) == abs(joints_s - time_s).min()


def test_a_near_piece_is_found_without_a_look_at_the_far_ones(internal):
    opened = Opened(internal, variant("baseline"))
    pieces = ffi.new("hw_piece[]", [(n, 10 * n, 10, 0, 0) for n in range(40)])
    opened.struct.pieces, opened.struct.piece_count = pieces, len(pieces)
    assert internal.hw_model_open(opened.model, opened.struct) == internal.HW_OK
    for recent, wanted in itertools.product(range(40), repeat=2):
        opened.model.recent_piece = recent
        internal.hw_nominal(opened.model, wanted + 0.5)
        assert opened.model.recent_piece == wanted
    for piece in pieces[15:40]:
        piece.start_s = 0.0  # A search of them all would be misled.
    for wanted in range(6, 14):
        opened.model.recent_piece = 10
        internal.hw_nominal(opened.model, wanted + 0.5)
        assert opened.model.recent_piece == wanted


@pytest.mark.parametrize("name", ["baseline", "steep"])
@pytest.mark.parametrize("side", [1.0, -1.0])
def test_the_index_alone_never_gives_less_headway_than_the_root(internal, name, side):
    opened = Opened(internal, variant(name))
    reach = ffi.new("hw_reach *", {"model": opened.model, "side": side})
    internal.hw_reach_index(reach, opened.cells)
    starts_s = [piece.start_s for piece in opened.model.pieces[1 : opened.model.piece_count]]
    extra_s = [
        side * (internal.hw_reach_time(reach, at_m) - internal.hw_reach_time_bound(reach, at_m))
        for at_m in np.random.default_rng(0).uniform(-50, 250, 500)
    ]
    assert min(extra_s) == 0  # Past the ends it is exact.
    assert 0 < max(extra_s) <= np.diff(starts_s).max() / 16


@pytest.mark.parametrize("make", [generated.guideway, generated.exposed_guideway])
@given(generated.seeds, st.floats(0, 1), st.floats(0.01, 5))
def test_no_leaders_stopping_place_moves_faster_than_its_bound(internal, make, seed, place, span_s):
    guideway = make(seed)
    opened = Opened(internal, guideway)
    reach = ffi.new("hw_reach *", {"model": opened.model, "side": -1.0, "braking": True})
    from_s = place * guideway.loop_count * guideway.interval_s
    times_s = np.linspace(from_s, from_s + span_s, 50)
    places_m = [internal.hw_reach_at(reach, time_s).reach_m for time_s in times_s]
    fastest_mps = (np.diff(places_m) / np.diff(times_s)).max()
    assert fastest_mps <= internal.hw_reach_rate_bound(reach, from_s, times_s[-1]) + 1e-6


@pytest.mark.parametrize("make", [generated.guideway, generated.exposed_guideway])
@given(generated.seeds, st.floats(0, 1, exclude_max=True), st.floats(0.01, 5))
def test_no_runaways_stopping_place_moves_slower_than_its_bound(
    internal, make, seed, place, span_s
):
    guideway = make(seed)
    opened, loop = Opened(internal, guideway), int(place * guideway.loop_count)
    runaway = ffi.new(
        "hw_failure *", internal.hw_worst_failure(opened.model, internal.HW_OVERSPEED, loop)
    )
    times_s = runaway.sample_s + np.array([0, 1e-5, *np.linspace(0, span_s, 50)[1:]])
    places_m = [internal.hw_failure_stop(opened.model, runaway, time_s) for time_s in times_s]
    slowest_mps = (np.diff(places_m) / np.diff(times_s)).min()
    bound_mps = internal.hw_runaway_rate_bound(opened.model, runaway, times_s[-1])
    assert bound_mps <= slowest_mps + 1e-4
    if internal.hw_failure_state(runaway, times_s[-1]).speed_mps < runaway.limit_mps:
        assert bound_mps == pytest.approx(slowest_mps, rel=1e-4)


def brake_search(internal, hazard, early_s, levels_after_s, value):
    """Over one second of brakes, from a sample at 10 s. Gives the worst, and every time tried."""
    opened, tried = Opened(internal, variant("baseline")), []
    opened.struct.parameters.early_leader_s = early_s
    failure = {"sample_s": 10.0, "strength_mps2": 2.0, "speed_mps": 9.0}
    failure["limit_mps"] = 9.0 + 2 * levels_after_s * (-1 if hazard == "HW_STOP" else 1)
    pair = {"model": opened.model, "hazard": getattr(internal, hazard), "failure": failure}
    pair = ffi.new("hw_pair *", pair | {"first_s": 10.0, "deadline_s": 11.0})

    @ffi.callback("double(void *, double)")
    def function(_, at_s):
        tried.append(at_s)
        return value(at_s)

    return internal.worst_brakes(function, pair).at, tried


@pytest.mark.parametrize(
    ("hazard", "early_s", "levels_after_s", "corners_s"),
    [
        ("HW_STOP", 0.13, 0.41, [10.13, 10.54]),
        ("HW_OVERSPEED", 0.13, 0.41, [10.13, 10.41]),
        ("HW_OVERSPEED", 0.41, 0.13, [10.13, 10.41]),
        ("HW_OVERSPEED", 0.0, 0.97, [10.97]),
        ("HW_STOP", 0.13, 3.0, [10.13]),
    ],
)
def test_the_worst_brakes_may_stand_alone_at_a_corner(
    internal, hazard, early_s, levels_after_s, corners_s
):
    for corner_s in corners_s:

        def spike(at_s, corner_s=corner_s):
            return 99.0 if abs(at_s - corner_s) < 1e-9 else at_s

        internal.greatest_searches = 0
        worst_s, tried = brake_search(internal, hazard, early_s, levels_after_s, spike)
        assert worst_s == pytest.approx(corner_s)
        assert internal.greatest_searches == len(corners_s) + 1
        assert (tried.count(10.0), min(tried), max(tried)) == (1, 10.0, pytest.approx(11.0))


def test_brake_times_that_differ_only_by_rounding_go_to_the_whole_delay(internal):
    assert brake_search(internal, "HW_STOP", 0.0, 3.0, lambda at_s: -1e-10 * at_s)[0] == 11.0


@pytest.mark.parametrize("name", ["baseline", "climbing", "climbing steeply"])
def test_within_a_piece_the_bound_on_a_stopping_place_holds_and_is_close(internal, name):
    opened = Opened(internal, variant(name))
    reach = ffi.new("hw_reach *", {"model": opened.model, "side": -1.0, "braking": True})
    pieces = list(opened.model.pieces[0 : opened.model.piece_count])
    for piece, following in itertools.pairwise(pieces[1:]):
        times_s = np.linspace(piece.start_s, following.start_s, 12)[1:-1]
        fastest_mps = max(internal.hw_reach_at(reach, at_s).reach_rate_mps for at_s in times_s)
        bound_mps = internal.hw_reach_rate_bound(reach, times_s[0], times_s[-1])
        assert fastest_mps <= bound_mps + 1e-9
        if piece.acceleration_mps2 == piece.jerk_mps3 == 0:
            assert bound_mps == pytest.approx(fastest_mps)
