import pytest

import headway
from headway_controller.studies.variation import parse_variation

BASELINE = "example:baseline"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("ramp.speed=3..5 mph step 1", "3 mph|4 mph|5 mph"),
        ("ramp.speed = 5 mph to 3 mph step 0.8 mph", "5 mph|4.2 mph|3.4 mph|3 mph"),
        ("car.length=1 m..300 cm step 1000 mm", "1 m|2 m|3 m"),
        ("brake.tolerance=0..0.3 step 0.1", "0|0.1|0.2|0.3"),
        ("ramp.speed=3, 5 mph, 2, 4 m/s", "3 mph|5 mph|2 m/s|4 m/s"),
        ("ramp.speed=20,25,30mph", "20 mph|25 mph|30 mph"),
        ("protection.reaction_delay=0.1,0.2 s", "0.1 s|0.2 s"),
        ("ramp.speed=1, 3..4 mph step 1", "1 mph|3 mph|4 mph"),
        ("ramp.jerk=0.5, 2x", "0.05 g/s|0.2 g/s"),
        ("ramp.speed=1..2x step 0.5", "5 mph|7.5 mph|10 mph"),
        ("protection.safety_margin=-1..1 ft step 1", "-1 ft|0 ft|1 ft"),
        ("failure.stop_deceleration=1e1 g, brick wall", "10 g|brick wall"),
    ],
)
def test_values(baseline, text, values):
    [found] = parse_variation(text, baseline.guideway).values.values()
    assert "|".join(found) == values


def test_a_range_without_a_step_takes_round_ones(baseline):
    numbers, unit = parse_variation("ramp.speed=3..20.2 mph", baseline.guideway).numbers()
    assert (numbers, unit) == ([*(n / 2 for n in range(6, 41)), 20.2], "mph")


@pytest.mark.parametrize(
    ("vary", "tie", "cause"),
    [
        ([], [], "one key or two"),
        (["3..9 mph"], [], "start with a key"),
        (["ramp.speed"], [], "give a range"),
        (["ramp.speed=3,5 mph"], [], "ambiguous"),
        (["car.length=1,250 ft"], [], "ambiguous"),
        (["car.length=1,250.5 ft"], [], "ambiguous"),
        (["car.length=0,5..2,5 m"], [], "ambiguous"),
        (["ramp.speed=3...9 mph"], [], "write a range"),
        (["ramp.speed=3..3 mph"], [], "ends where it starts"),
        (["ramp.speed=3 mph..9 ft"], [], "cannot be given in 'mph'"),
        (["ramp.speed=3..9 mph step 0"], [], "greater than zero"),
        (["ramp.speed=3..9 mph step 1e-30"], [], "limit of 10,000"),
        (["ramp.speed=3..9 mph step 0.01", "car.length=9..19 ft step 0.1"], [], "limit of 10,000"),
        (["ramp.speed=3, 4 mph; car.length=9 ft"], [], "as many values"),
        (["ramp.speed=3 mph", "guideway.segments[1].speed=4 mph"], [], "set the same thing"),
        (["protection.interval=0.2 s", "protection.loop_length=9 ft"], [], "set the same thing"),
        (["car.lenght=9, 10 ft"], [], "did you mean 'length'"),
        (["car.lenght=unchanged, 10 ft"], [], "did you mean 'length'"),
        (["car.length=9, 10"], [], "no value gives an answer"),
        (["conditions.wind=1x, 2x"], [], "other than zero"),
        (["ramp.speed=3 mph"], ["car.max_speed=2*car.length"], "not varied"),
        (["ramp.speed=3 mph"], ["car.max_speed=ramp.speed+1"], "write a tie"),
        (["ramp.speed=3 mph"], ["ramp.speed=2*ramp.speed"], "set the same thing"),
    ],
)
def test_refusals(vary, tie, cause):
    with pytest.raises(headway.InputError, match=f"^example:baseline: .*{cause}"):
        headway.sweep(BASELINE, *vary, tie=tie)


def test_too_much_work_is_refused_before_it_starts():
    long = headway.load(BASELINE, {"guideway.segments[0].length": "3000 km"})
    with pytest.raises(headway.InputError, match="loops is over the limit"):
        headway.sweep(long, "ramp.speed=3..9 mph step 0.01")


def test_each_point_is_the_table_of_its_settings():
    guideway = headway.load(BASELINE)
    sweep = headway.sweep(
        guideway,
        "guideway.entry_speed=20, 40 mph",
        "car.length=10, 25 ft; protection.safety_margin=0, 15 ft",
        tie=["car.max_speed=1.1*guideway.entry_speed"],
    )
    assert list(sweep.points[1].settings.values()) == ["40 mph", "10 ft", "0 ft", "44 mph"]
    assert len(sweep.points) == 4
    for point in sweep.points:
        table = headway.table(headway.load(BASELINE, point.settings))
        assert point.headway_s["required"] == table.required_headway_s
        assert point.unrounded_s["stop:worst"] == table.stop.headway_s.max()
        assert point.loops["overspeed:entry"] == table.overspeed.loops[0]
    assert guideway.document == headway.load(BASELINE).document


def test_a_point_without_an_answer_has_a_cause_and_no_figure():
    stopped, good, fast = headway.sweep(BASELINE, "ramp.speed=0, 5, 40 mph").points
    assert "no safe headway" in stopped.problem
    assert "car.max_speed" in fast.problem
    assert stopped.headway_s == fast.unrounded_s == {}
    assert (good.problem, good.loops["required"]) == (None, 70)
