import pytest

import headway
from headway.files.bundled import example_text
from headway_controller.errors import InputError
from tests.controller.track.tracks import section, table

EXAMPLE = "example:station-loop"


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("sections.north.next", "wset", r"sections\[1].next: .* no section 'wset'; .*'west'"),
        ("sections.north.next", ["west", "west"], "two different ones"),
        ("sections.north.name", "east", r"sections\[1].name: 'east' is sections\[0]'s"),
        ("sections.north.name", " north", "is not a name"),
        ("sections.north.name", "a\x1b[2J", "is not a name"),
        ("sections.north.entry_speed", "9 m/s", "sections\\[1]"),
        ("sections.north-out.entry_speed", "0 m/s", "entry_speed"),
        ("sections.south.next", "west", "3 sections lead into 'west'"),
        ("sections.north.next", ["west", "south-out"], "straight into the merge"),
        ("sections.north.diverge_clearance", "9 m", "does not end at a diverge"),
        ("sections.north.merge_clearance", "9 m", "does not start at a merge"),
        ("sections.north.interval", "2/5", "whole fraction"),
        ("sections.north.interval", "0.6 s", "whole fraction"),
        ("sections.north.interval", "0/3", "whole fraction"),
        ("sections.north.interval", "1/0", "neither a fraction"),
        ("sections.north.interval", "1/5", "1/3, 1/5 take 15 polls"),
        ("sections.north.entry_grade", "2 %", r"sections\[2].entry_grade"),
        ("sections.nort.next", "west", "none is named 'nort'"),
        ("stations.North.arrival", "north", "must end at the platform"),
        ("stations.North.departure", "north", "must start at the platform"),
        ("stations.North.arrival", "south-in", "another station has this section"),
        ("stations.South.name", "North", r"stations\[1].name"),
        ("stations.North.enter_every", 0, "enter_every"),
        ("stations.North.enter_every", "1.5", "enter_every"),
        ("slot", "many", "slot"),
        ("car.passengers", "seated.", "car.passengers: .*did you mean 'seated'"),
        ("car.max_speed", "9 m/s", "below the line speed"),
        ("protection.sample_time", "0.06 s", r"sections\[4].*under half the interval"),
        ("ramp.speed", "3 m/s", "name a section"),
    ],
)
def test_a_slip_is_refused_with_its_cause(key, value, cause):
    with pytest.raises(InputError, match=f"^{EXAMPLE}: .*{cause}"):
        headway.network(EXAMPLE, {key: value})


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ([section("a", "a", 96, speed=None)], "entry_speed: this key is required"),
        ([section("a", "b", 96), section("b", "", 96, speed=9)], "leads into it at 10 m/s"),
        ([section("in", "ring", 96), section("ring", "ring", 96)], "never reach an exit"),
        ([], "sections"),
    ],
)
def test_an_impossible_layout_is_refused(sections, cause):
    with pytest.raises(InputError, match=cause):
        table(*sections)


def test_a_file_is_a_line_or_a_network(tmp_path):
    (path := tmp_path / "both.toml").write_text(example_text("station-loop") + "\n[guideway]\n")
    with pytest.raises(InputError, match="not both"):
        headway.network(path)
    for source in ("example:baseline", EXAMPLE):
        assert headway.network(source).slot_s == headway.table(headway.load(source)).slot_s


def test_a_clearance_that_is_left_out_is_generous_and_noted():
    result = table(section("a", "b c", 96), section("b", "", 96), section("c", "", 96))
    assert result.guideway.sections[0].diverge_clearance_m == 40
    assert "within 40.0 m of the switch" in result.notes[0]


def test_a_clearance_is_at_least_a_cars_length():
    result = headway.network(EXAMPLE, {"sections.east.diverge_clearance": "1 m"})
    assert result.guideway.sections[0].diverge_clearance_m == 3


def test_a_rule_can_be_set_from_the_command_line(cli):
    stations = cli(f"table {EXAMPLE} --json --set stations.North.enter_every=4").json["stations"]
    assert [rule["enter_every"] for rule in stations] == [4, 2]
