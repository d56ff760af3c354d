import io

import numpy as np
import pytest
from rich.console import Console

import headway
from headway.render.display import display_for
from headway.simulation import live_view, time_distance
from headway_hil.rig.processor_rig import Rig
from headway_hil.scenario.worst_case import worst_case
from headway_wayside.site.validation import derive_site


def test_every_public_name_resolves_and_no_other():
    aliases = {"Guideway": "Network", "NetworkTable": "Table"}
    assert all(getattr(headway, n).__name__ == aliases.get(n, n) for n in headway.__all__)
    with pytest.raises(AttributeError):
        _ = headway.tabel


def test_a_tables_arrays_cannot_be_changed(baseline):
    arrays = [
        baseline.start_m,
        baseline.length_m,
        baseline.speed_mps,
        *vars(baseline.stop).values(),
    ]
    for array in arrays:
        assert array.shape == (110,)
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


@pytest.mark.parametrize(
    ("suffix", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xm")]
)
def test_plot_formats(tmp_path, suffix, magic):
    path = tmp_path / f"run.{suffix}"
    headway.plot(headway.simulate("example:baseline", cars=1), path)
    assert path.read_bytes()[:4] == magic


def test_the_plot_shows_the_failure_among_many_cars():
    run = headway.simulate("example:baseline", cars=40, faults=["overspeed:20@328s"])
    track, gaps = time_distance.draw(run, display_for("us")).axes
    labels = track.get_legend_handles_labels()[1]
    assert {"car 19", "car 20", "fault", "alarm", "brakes act", "no carrier"} <= set(labels)
    assert track.get_xlim()[0] < 328 < run.min_gap_time_s < track.get_xlim()[1]
    drawn_ft = min(np.min(line.get_ydata()) for line in gaps.lines if len(line.get_ydata()) > 2)
    assert drawn_ft == pytest.approx(run.min_gap_m / 0.3048, abs=0.01)


def test_the_live_view_shows_cars_and_dead_sectors(baseline):
    frames = []

    def watch(record, supervisor):
        console = Console(file=io.StringIO(), width=80, color_system=None)
        console.print(live_view.frame(record, supervisor.state, display_for("metric"), 80))
        frames.append(console.file.getvalue().splitlines())

    Rig(worst_case(derive_site(baseline, 70), "stop", 90, 2, 0), watch=watch).simulate()
    running = next(frame for frame in frames if "1" in frame[1])
    assert running[0].endswith("running")
    assert running[1].index("1") < running[1].index("0")
    assert "x" not in running[1]
    assert frames[-1][0].endswith("stopped")
    assert set(frames[-1][1].strip()) == {"x", "|", "0", "1"}
    assert any("alarm (late)" in line for line in frames[-1])


@pytest.mark.asyncio
async def test_simulate_works_inside_a_running_event_loop():
    assert headway.simulate("example:baseline", faults=["stop:0@5s"]).tripped


def test_a_hazard_that_is_misspelt_is_bad_input():
    network = headway.network("example:station-loop")
    for ask in (headway.table("example:baseline").rows, network.rows, network.headway_s):
        with pytest.raises(headway.InputError, match="did you mean 'stop'"):
            ask("stopp")
