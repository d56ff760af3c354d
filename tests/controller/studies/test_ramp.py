"""Most of these use long loops and few points, which make the same search quick."""

import tomllib

import numpy as np
import pytest

import headway
from headway_controller.inputs.notation.toml_rewriting import rewritten
from headway_controller.studies.ramp.bench import Bench, shaped, with_segments
from headway_controller.studies.ramp.design import design_ramp
from headway_controller.studies.ramp.excerpt import excerpt
from headway_controller.studies.ramp.stretches import row_spans, stretches_of
from headway_controller.tables.table import compute_table
from headway_controller.track.network.joining import lay_out_track

FOOT_M = 0.3048
SHAPE = [{"speed": "8 mph", "acceleration": "0.05 g"}, {"speed": "20 mph", "acceleration": "0.1 g"}]


def hold(length):
    return {"length": length}


def change(mph):
    return {"speed": f"{mph} mph", "acceleration": "0.1 g", "jerk": "0.1 g/s"}


def with_shape(document, index, shape):
    segment = document["guideway"]["segments"][index]
    return with_segments(document, 0, {index: shaped(segment, shape)})


def line(*segments, **changes):
    overrides = {"protection.loop_length": "20 ft", "guideway.segments": list(segments)}
    return headway.load("example:baseline", overrides | changes)


STATION = (hold("100 ft"), change(5), hold("60 ft"))


@pytest.fixture(autouse=True)
def few_points(monkeypatch):
    monkeypatch.setattr("headway_controller.studies.ramp.design.SHAPE_POINTS", 4)


def test_a_generous_limit_stops_where_the_slow_zone_governs():
    design = design_ramp(line(*STATION), "100 km", None)
    same_interval = {"guideway.entry_speed": "5 mph", "protection.interval": f"{20 / 44} s"}
    slow = headway.table(line(hold("60 ft"), **same_interval))
    assert design.best.required_loops == slow.required_loops
    assert design.best.governing.segment == 2
    assert design.best.ramp.length_m < min(design.uniform.ramp.length_m, 1000 * FOOT_M)


def test_a_ramp_that_costs_no_loop_is_left_plain():
    design = design_ramp(line(hold("900 ft"), change(29.9), hold("100 ft")), "400 ft", None)
    assert design.best is design.plain is design.original
    assert design.best.governing.segment == 0


def test_two_stations_are_shaped_by_turns():
    two = line(hold("100 ft"), change(8), hold("99 ft"), change(30), hold("900 ft"), *STATION[1:])
    first = design_ramp(two, "450 ft", None)
    assert (first.index, first.best.governing.segment) == (5, 1)
    assert first.best.ramp_loops < first.best.required_loops < first.original.required_loops
    second = design_ramp(first.best.guideway, "450 ft", None)
    assert second.index == 1
    assert second.best.required_loops < first.best.required_loops


def test_a_ramp_is_shaped_though_another_needs_more():
    two = line(hold("100 ft"), change(8), hold("99 ft"), change(30), hold("900 ft"), *STATION[1:])
    design = design_ramp(two, "400 ft", 1)
    assert design.best.ramp_loops < design.uniform.ramp_loops < design.original.ramp_loops
    assert design.best.required_loops <= design.original.required_loops


def test_a_shaped_ramp_is_kept_if_it_is_best_and_replaced_if_it_is_too_long(monkeypatch):
    shaped = design_ramp(line(*STATION), "450 ft", None).best
    shorter = design_ramp(shaped.guideway, "350 ft", None)
    assert shorter.best.ramp.length_m <= 350 * FOOT_M < shaped.ramp.length_m
    assert shaped.required_loops < shorter.best.required_loops < shorter.plain.required_loops
    monkeypatch.setattr("headway_controller.studies.ramp.design.SHAPE_POINTS", 1)
    again = design_ramp(shaped.guideway, "450 ft", None)
    assert again.best is again.original


@pytest.mark.parametrize("module", ["bench", "design"])
def test_refused_shapes_are_passed_over(monkeypatch, module):
    def refusing(track):
        if any(each.length_m > 360 * FOOT_M for each in stretches_of(track)):
            raise headway.InputError("too fast for the curve")
        return track

    name, original = {
        "bench": ("lay_out_track", lay_out_track),
        "design": ("compute_table", compute_table),
    }[module]
    monkeypatch.setattr(
        f"headway_controller.studies.ramp.{module}.{name}",
        (lambda *given: refusing(original(*given)))
        if module == "bench"
        else lambda track: original(refusing(track)),
    )
    design = design_ramp(line(*STATION), "450 ft", None)
    assert design.best.ramp.length_m <= 360 * FOOT_M
    assert design.refusal == "too fast for the curve"
    if module == "bench":  # The search hears of it, and can make the most of what is left.
        assert design.best.required_loops < design.uniform.required_loops
        assert design.uniform.required_loops < design.plain.required_loops


@pytest.mark.parametrize(
    "before",
    [
        [change(20), hold("5.0123 km")],
        [hold("5.0123 km"), change(20)],
        [hold("5.0123 km"), change(20), hold("3 ft")],
    ],
)
def test_an_excerpt_has_the_rows_of_the_whole_guideway(before):
    narrowed = {"protection.corridor_length": "12 ft"}
    guideway = line(*before, change(5), hold("30 ft"), change(15), hold("2 km"), **narrowed)
    index = len(before)
    bench = Bench(guideway, stretches_of(guideway), index, 15.0, 100.0)
    _, needs_s = bench.measure(SHAPE)
    whole = lay_out_track(with_shape(guideway.document, index, SHAPE), "whole")
    requirements = row_spans(headway.table(whole))
    wanted_s = requirements.headway_s[requirements.involve([stretches_of(whole)[index]])]
    assert len(needs_s) < len(requirements.headway_s) / 5
    np.testing.assert_allclose(needs_s[needs_s > 0], wanted_s, atol=1e-5)


def test_an_excerpt_keeps_the_grades_in_their_places():
    grades = [
        {"start": "100 m", "grade": "2 %"},
        {"start": "800 m", "grade": "-2 %", "vertical_curve": "200 m"},
        {"start": "1050 m", "grade": "1 %"},
        {"start": "9 km", "grade": "0 %"},
    ]
    guideway = line(hold("1 km"), change(5), hold("9 km"), **{"guideway.grades": grades})
    stretches = stretches_of(guideway)
    document, index = excerpt(guideway, stretches, 1, 5.0, 100.0)
    part = lay_out_track(document, "excerpt")
    profile = part.file.profile
    start_m = 1000 - stretches_of(part)[index].start_m
    assert profile.entry_grade == pytest.approx(0.02 - 0.04 * (start_m - 800) / 200)
    kept = [(start_m + g.start_m, g.vertical_curve_m, g.grade) for g in profile.grades]
    np.testing.assert_allclose(kept, [(start_m, 1000 - start_m, -0.02), (1050, 0, 0.01)], atol=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        '[[guideway.segments]]\nspeed = "1"\n\n# kept\n[[guideway.segments]]\nlength = "2"\n',
        '[guideway]\nsegments = [\n  { speed = "1" }, # kept\n  { length = "2" },\n]\n',
        'guideway.segments = [{speed = "1", shape = [{speed = "3"}]}] # kept',
        '[[guideway.segments]] # kept\nspeed = "1"\n[[guideway.segments.shape]]\nspeed = "3"\n',
    ],
)
def test_any_layout_takes_a_shape_and_keeps_its_comments(text):
    document = with_shape(tomllib.loads(text), 0, SHAPE) | {"name": 'a "b"\n'}
    written = rewritten(text, document)
    assert tomllib.loads(written) == document
    assert "# kept" in written
    assert "# kept\nshape" not in written.replace("]] # kept", "")


@pytest.mark.parametrize("text", ["", "not = [toml", '[[guideway.segments]]\nprofile = "run.csv"'])
def test_the_document_overrules_the_text(text):
    document = {"guideway": {"segments": [{"points": [{"time": "0 s"}, {"time": "1 s"}]}]}}
    assert tomllib.loads(rewritten(text, document)) == document
