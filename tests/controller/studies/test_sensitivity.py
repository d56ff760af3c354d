import pytest

import headway
from headway_controller.track.network.joining import lay_out_track
from tests.controller.variants import VARIANTS
from tests.headway.awkward_guideway import awkward_document


def test_the_usual_study_puts_the_greatest_effect_first():
    study = headway.sensitivity("example:baseline")
    assert next(iter(study.groups)) == "brake.deceleration"
    weaker, stronger = study.groups["brake.deceleration"]
    assert weaker.settings == {"brake.deceleration": "0.225 g"}
    assert weaker.loops["required"] > study.base.loops["required"] > stronger.loops["required"]
    assert [p.settings["car.max_speed"] for p in study.groups["car.max_speed"]] == [
        "30 mph",
        "36.3 mph",
    ]


@pytest.mark.parametrize("name", ["climbing", "brick wall", "no correction", "fixed phases"])
def test_the_usual_changes_all_have_answers(name):
    study = headway.sensitivity(headway.load("example:baseline", VARIANTS[name]))
    assert [p.problem for group in study.groups.values() for p in group if p.problem] == []
    assert {"ramp.jerk", "line speed and top speed"} <= set(study.groups)
    assert study.not_varied == {
        "brick wall": ("failure.stop_deceleration",),
        "no correction": ("car.correction_acceleration",),
    }.get(name, ())


def test_presets_and_lists_are_varied_too():
    study = headway.sensitivity(lay_out_track(awkward_document(), "awkward"), by="20%")
    assert study.groups["brake.deceleration"][0].settings == {"brake.deceleration": "0.32 g"}
    assert list(study.groups["every ramp's jerk"][1].settings.values()) == ["0.24 g/s"] * 2
    for number, value in enumerate(["-1.6 %", "0.8 %"]):  # A fall and a climb are never mixed.
        key = f"guideway.grades[{number}].grade"
        assert study.groups[key][0].settings == {key: value}


@pytest.mark.parametrize(
    ("vary", "options", "cause"),
    [
        ([], {"by": "10"}, "not a percentage"),
        ([], {"by": "100 %"}, "not a percentage"),
        (["car.length=9 ft"], {"whitten": True}, "only one of"),
        (["car.length=9 ft", "car.length=8 ft"], {}, "varied twice"),
        (["car.length=9 ft", "car.lenght=8 ft"], {}, "did you mean"),
        ([], {"show": ["deviation"]}, "not a measure"),
    ],
)
def test_refusals(vary, options, cause):
    with pytest.raises(headway.InputError, match=cause):
        headway.sensitivity("example:baseline", *vary, **options)
