"""`sim` and `replay` on networks, at a lower speed, and with a restart."""

import json

import numpy as np
import pytest
from rich.console import Console

import headway
from headway.render.display import display_for
from headway.simulation.api import Request
from headway.simulation.live_view import frame

EXAMPLE = "example:station-loop"


@pytest.mark.slow
def test_a_restart_is_journalled_and_replays(cli, tmp_path):
    journal, plot = tmp_path / "run.mcap", tmp_path / "run.png"
    ran = cli(
        f"sim {EXAMPLE} --fault stop:0@25s --restart --journal {journal} --plot {plot} --json"
    )
    result = json.loads(ran.out)
    assert (ran.status, result["tripped"], result["collided"]) == (0, True, False)
    assert result["restarted_s"] > result["trip_time_s"] > 25
    assert "the operator takes car 0 off" in [line["text"] for line in result["log"]]
    assert plot.read_bytes().startswith(b"\x89PNG")
    again = json.loads(cli(f"replay {journal} --json").out)
    assert (again["matches"], again["trip_time_s"]) == (True, result["trip_time_s"])
    story = " ".join(line["text"] for line in again["log"])
    assert "taken a car off reset: 5 cars found, to start at a crawl the speed will reach" in story


@pytest.mark.parametrize("source", [EXAMPLE, "example:baseline"])
def test_the_whole_system_runs_slower(cli, tmp_path, source):
    run = headway.simulate(source, speed="50 %", faults=["stop:0@30s"], journal=tmp_path / "j")
    full = headway.simulate(source, faults=["stop:0@30s" if source == EXAMPLE else "stop:0@5s"])
    assert (run.safe, run.tripped) == (True, True)
    assert run.headway_s / run.headway_loops == pytest.approx(
        2 * full.headway_s / full.headway_loops
    )
    assert run.position_m(0, 8.0) == pytest.approx(full.position_m(0, 4.0), abs=3)
    assert cli(f"replay {tmp_path / 'j'}").status == 0


def test_a_single_line_restarts_too():
    run = headway.simulate("example:baseline", faults=["silent:6@22s"], restart=True)
    assert (run.safe, run.false_stop) == (True, False)
    assert any("cars found" in text for _, text in run.log)
    assert run.restarted_s > 40


def test_a_car_has_no_place_while_it_is_in_a_berth():
    run = headway.simulate(EXAMPLE, duration="30 s")
    assert (run.tripped, run.restarted_s) == (False, None)
    assert np.isnan(run.position_m(6, 1.0))
    assert run.speed_mps(0, [1.0, 15.0]) == pytest.approx([2, 10], abs=1.0)


def test_a_fault_that_never_happens_is_noted():
    run = headway.simulate(EXAMPLE, faults=["stop:0@5s", "stop:1@300s"])
    assert run.safe
    assert "1 fault never got the chance to happen." in run.notes


def test_the_live_view_has_a_row_for_each_section():
    frames = []

    def watch(record, supervisor):
        if 27 < record.now_s < 27.1:
            with (console := Console(width=80)).capture() as captured:
                console.print(frame(record, supervisor.state, display_for("metric"), 80))
            frames.append(captured.get())

    request = Request(None, None, ["stop:0@25s"], None, False, 0, None, None, None, None)
    request.run(request.table(EXAMPLE), watch=watch)
    rows = {line.split()[0]: line.split()[1] for line in frames[0].splitlines()[1:9]}
    assert "stopped" in frames[0]
    assert set(rows["south"]) == {"x", "|", "0"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (f"{EXAMPLE} --fault stop:9@5s --cars 4", "names car 9, but the cars are 0 to 3"),
        (f"{EXAMPLE} --fault silent:99@5s", "the receivers are 0 to 23"),
        (f"{EXAMPLE} --cars 0", "between 1 and 2,000"),
        (f"{EXAMPLE} --duration 9e6s", "the limit is 20,000,000"),
        (f"{EXAMPLE} --duration soon", "duration"),
        (f"{EXAMPLE} --speed 150%", "from 1 % to 100 %"),
        (f"{EXAMPLE} --headway '15 loops'", "`headway layout` fits"),
        (f"{EXAMPLE} --headway '10 loops'", "shorter than the required"),
        (f"{EXAMPLE} --worst-case stop:999", "there is no loop 999"),
        (f"{EXAMPLE} --worst-case stop:244", "the exit loop"),
        (f"{EXAMPLE} --worst-case stop:5 --restart", "no restart or duration"),
        (f"{EXAMPLE} --worst-case stop:5 --cars 3", "has 2 cars"),
        ("example:baseline --fault merge:0@5s", "needs a merge"),
        ("example:baseline --fault ramp:0@5s --duration 9s", "needs a diverge"),
        (f"{EXAMPLE} --restart --speed 50%", "and have 16; try a longer --headway"),
        ("example:baseline --restart --set car.correction_acceleration=0g", "no car can restart"),
    ],
)
def test_bad_requests(cli, options, message):
    ran = cli(f"sim {options}")
    assert (ran.status, message in ran.err) == (2, True), ran.err


def test_the_plot_names_no_car_that_it_does_not_show(cli, tmp_path):
    ran = cli("sim example:baseline --fault stop:0@5s --restart --plot run.svg")
    assert "4 cars at" in ran.out
    assert "3 cars admitted" in ran.out
    picture = (tmp_path / "run.svg").read_text()
    assert [f"car {car}" in picture for car in range(4)] == [True, True, True, False]
