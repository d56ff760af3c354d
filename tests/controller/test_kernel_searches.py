"""What the kernel asks of its solvers, and the index that picks one root of several."""

import numpy as np
import pytest

import headway
from tests.controller.internals import Opened, ffi
from tests.controller.variants import VARIANTS, variant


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
    """All that is left is each runaway's look at sooner brakes."""
    for name, skipped in [("baseline", True), ("climbing", False)]:
        internal.greatest_searches = 0
        solve(internal, name)
        assert (internal.greatest_searches == variant(name).loop_count) == skipped


@pytest.mark.parametrize("name", VARIANTS)
def test_a_row_stays_within_its_budget_of_work(internal, name):
    """Counted, not timed. Failures that drift along a ramp, and sooner brakes, take the most."""
    internal.nominal_calls = 0
    solve(internal, name)
    budgets = {"climbing steeply": 400, "gentle stop": 400, "climbing to the top speed": 120}
    budget = budgets.get(name, 100)
    assert internal.nominal_calls <= budget * 2 * variant(name).loop_count


def test_a_slice_of_a_string_stays_within_its_budget_of_work(internal):
    opened, limits = Opened(internal, variant("baseline")), ffi.new("hw_string_limits *")
    internal.nominal_calls = 0
    status = internal.hw_string(opened.struct, 16.0, opened.cells, len(opened.cells), limits)
    slices = 4 * (opened.struct.loop_count + 16.0 / opened.struct.parameters.interval_s)
    assert status == internal.HW_OK
    assert internal.nominal_calls <= 60 * slices


def test_a_time_in_the_piece_last_used_needs_no_search(internal):
    opened = Opened(internal, headway.load("example:baseline"))  # Its own, to spoil.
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
