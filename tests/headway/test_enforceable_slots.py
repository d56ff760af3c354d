"""The wayside can need more than a network's rows do, and then the table must say so."""

import re

import pytest

from headway_controller.errors import InputError
from headway_wayside.site.validation import derive_site
from tests.controller.track.tracks import change, document, saved, section, solved

SIDING = (
    section("approach", "main side", 90, diverge_clearance="15 m"),
    section("main", "", 60),
    section("side", "", 24, change(4), 12),
)


def bypass(longer_intervals):
    """With so gentle a stop, a leader that a dead receiver brakes early is the worst case."""
    made = document(
        section("approach", "main bypass", 60, diverge_clearance="15 m"),
        section("main", "onward", 300),
        section("bypass", "onward", 300 + 3 * longer_intervals),
        section("onward", "", 60, merge_clearance="15 m"),
    )
    made["failure"]["stop_deceleration"] = "0.2 g"
    return made


@pytest.mark.parametrize(("longer_intervals", "slot_loops"), [(0, 9), (24, 12), (16, 16)])
def test_a_slot_that_the_wayside_refuses_is_unsafe_and_the_one_advised_will_do(
    cli, longer_intervals, slot_loops
):
    file = saved(bypass(longer_intervals))
    result = cli(f"table {file} --json")
    assert (result.status, result.json["safe"], result.json["slot_loops"]) == (1, False, 8)
    assert re.search(f"cannot enforce .* a slot of {slot_loops} loops", result.json["notes"][0])
    assert f"a slot of {slot_loops} loops" in " ".join(cli(f"sim {file}").err.split())
    longer = f"{file} --set 'slot={slot_loops} loops'"
    assert (cli(f"table {longer}").status, cli(f"sim {longer} --duration 5s").status) == (0, 0)


def test_where_no_longer_slot_is_in_step_the_advice_is_a_new_layout():
    [note, *_] = solved(bypass(8)).notes
    assert "`headway layout` to fit the speeds to a longer slot" in note
    with pytest.raises(InputError, match="out of phase"):
        solved(bypass(8), slot="9 loops")


def test_a_network_whose_loops_cannot_be_read_is_unsafe():
    made = document(*SIDING)
    made["protection"]["beam_width"] = "3.5 m"
    table = solved(made)
    assert not table.safe
    assert "the beam must be narrower" in table.notes[0]


def test_a_site_names_a_rule_that_it_makes_stricter(cli):
    table = solved(document(*SIDING, slot="11 loops"))
    assert (table.spacings[2], table.stricter_rules(derive_site(table, 11).spacings)) == (22, ())
    assert "only one slot in 3 on 'side'" in cli(f"site {saved(table.guideway.document)}").out


@pytest.mark.parametrize("command", ["table", "report"])
def test_a_slot_that_only_a_real_site_refuses_has_a_note(cli, command):
    made = document(*SIDING)
    made["protection"]["reaction_delay"] = "0.02 s"  # Too short for a serial link.
    refused, result = cli(f"site {saved(made)}"), cli(f"{command} net.toml --json")
    assert (refused.status, result.json["safe"]) == (2, True)
    [note] = (note for note in result.json["notes"] if "holds only in simulation" in note)
    assert refused.err.strip().rpartition(": ")[2] in note


def test_a_circuit_on_which_no_car_can_start_says_so(cli):
    made = document(section("ring", "ring", 330))
    made["car"]["correction_acceleration"] = "0.001 m/s^2"
    notes = cli(f"table {saved(made)} --set 'slot=10 loops' --json").json["notes"]
    refused = cli("sim net.toml --set 'slot=10 loops'")
    assert refused.err.strip().partition("net.toml: w")[2] in notes[0]
    assert notes[0].startswith("With no entry")


def test_a_site_that_meets_its_own_budget_does_not_repeat_the_stock_budgets_refusal(cli):
    made = document(
        section("a", "c", 450, speed=15),
        section("b", "c", 450, speed=15, interval="1/3"),
        section("c", "", 60, change(6, 1.5), 24, speed=0, merge_clearance="15 m"),
        car={"length": "12 m", "correction_acceleration": "1 m/s^2", "max_speed": "16.5 m/s"},
        brake={"deceleration": "6 m/s^2", "jerk": "2 m/s^3", "tolerance": 0.05},
        failure={"stop_deceleration": "3 m/s^2", "overspeed_acceleration": "0.5 m/s^2"},
    )
    made["protection"] |= {"interval": "0.25 s", "reaction_delay": "0.25 s"}
    table, site = cli(f"table {saved(made)}"), cli("site net.toml")
    assert (table.status, site.status, "cannot enforce" in site.out) == (1, 0, False)
