"""What the kernel asks of its solvers, and the index that picks one root of several."""

import numpy as np
import pytest

from controller.kernel.binding import Kernel
from tests.controller.internals import ffi, guideway_of
from tests.controller.variants import VARIANTS, variant


def workspace(internal, guideway):
    return ffi.new("hw_cell[]", internal.HW_CELLS_PER_PIECE * guideway.piece_count)


@pytest.mark.parametrize("name", VARIANTS)
def test_every_root_is_bracketed_and_sought_with_its_true_slope(internal, name):
    """The safeguards would hide a wrong slope, at many times the cost."""
    kernel, found = Kernel(variant(name)), []

    @ffi.callback("void(hw_tangent_function, void *, double, double, double)")
    def watcher(f, context, low, high, root):
        internal.root_watcher = ffi.NULL  # Some of the functions find roots of their own.
        values = [f(context, at).value for at in (low, high, root - 1e-6, root, root + 1e-6)]
        found.append([*values, f(context, root).slope])
        internal.root_watcher = watcher

    guideway = guideway_of(kernel)
    cells = workspace(internal, guideway)
    rows = [ffi.new("hw_row[]", guideway.loop_count) for _ in range(2)]
    internal.root_watcher = watcher
    status = internal.hw_table(guideway, cells, len(cells), *rows)
    internal.root_watcher = ffi.NULL
    assert status == internal.HW_OK
    at_low, at_high, before, at_root, after, slope = np.array(found).T
    assert at_low.max() <= 1e-9
    assert at_high.min() >= -1e-9
    np.testing.assert_allclose(at_root, 0, atol=1e-8)
    np.testing.assert_allclose(slope, (after - before) / 2e-6, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("name", ["baseline", "steep", "climbing steeply", "crawling"])
@pytest.mark.parametrize("side", [1.0, -1.0])
def test_the_index_finds_when_a_reach_first_gets_to_a_place(internal, name, side):
    kernel, model = Kernel(variant(name)), ffi.new("hw_model *")
    guideway = guideway_of(kernel)
    assert internal.hw_model_open(model, guideway) == internal.HW_OK
    reach = ffi.new("hw_reach *", {"model": model, "side": side, "braking": True})
    cells = workspace(internal, guideway)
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


def test_the_nominal_state_does_not_depend_on_what_was_asked_before(internal):
    kernel, model = Kernel(variant("steep")), ffi.new("hw_model *")
    assert internal.hw_model_open(model, guideway_of(kernel)) == internal.HW_OK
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
