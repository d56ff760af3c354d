"""The same traffic in SUMO: one lane, an induction loop for each loop, and nothing to spare."""

import importlib.util
import math
import os
import resource
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

from benchmarks.traffic import Traffic

# SUMO tells every detector on an edge of every car on it, and pays again at each change of edge.
# It is quickest with some tens of detectors to an edge.
_LEAST_EDGE_LOOPS = 16
_EDGE_STEP_M = 100.0
_SAMPLE_STEPS = 5_000


class Road:
    def __init__(self, traffic: Traffic, folder: Path) -> None:
        self._traffic, self._folder = traffic, folder
        self.edge_m = _EDGE_STEP_M * math.ceil(_LEAST_EDGE_LOOPS * traffic.loop_m / _EDGE_STEP_M)
        self._edges = range(math.ceil(traffic.loops * traffic.loop_m / self.edge_m))
        self._build_network()
        self._place_detectors()

    def whole_run_s(self, step_s: float) -> float:
        """Processor time for all of the traffic."""
        traffic = self._traffic
        # Two intervals more, for the last car's tail and for a start that is a step late.
        return self._stretch_s(step_s, 0.0, traffic.duration_s + 2 * traffic.guideway.interval_s)

    def sampled_run_s(self, step_s: float) -> float:
        """The same, scaled up from a stretch in which the road holds its mean number of cars.

        A step costs so much for the detectors and so much for each car, so the mean is what counts.
        """
        traffic, span_s = self._traffic, _SAMPLE_STEPS * step_s
        from_s = max((traffic.mean_at_once - 0.5) * traffic.headway_s - span_s / 2, 0.0)
        return self._stretch_s(step_s, from_s, span_s) * traffic.duration_s / span_s

    def _stretch_s(self, step_s: float, from_s: float, span_s: float) -> float:
        """Start-up is left out: a run of one step is taken off."""
        step_s = round(step_s, 3)  # SUMO counts milliseconds.
        self._schedule(step_s, from_s)
        start_up_s = self._simulate(step_s, step_s)
        spent_s = self._simulate(step_s, span_s)
        self._check_counts(from_s, from_s + span_s)
        return spent_s - start_up_s

    def _build_network(self) -> None:
        nodes = (
            f'<node id="n{n}" x="{n * self.edge_m}" y="0"/>' for n in range(len(self._edges) + 1)
        )
        speed = self._traffic.guideway.max_speed_mps
        edges = (
            f'<edge id="e{n}" from="n{n}" to="n{n + 1}" speed="{speed}"/>' for n in self._edges
        )
        self._write("road.nod.xml", "nodes", nodes)
        self._write("road.edg.xml", "edges", edges)
        self._run(
            "netconvert",
            "--node-files=road.nod.xml",
            "--edge-files=road.edg.xml",
            "--no-internal-links",
            "--output-file=road.net.xml",
        )

    def _place_detectors(self) -> None:
        """With no period, each writes one line at the end."""
        places = (divmod(place_m, self.edge_m) for place_m in self._detectors_m())
        loops = (
            f'<inductionLoop id="{n}" lane="e{edge:.0f}_0" pos="{own_m:.3f}" file="counts.xml"/>'
            for n, (edge, own_m) in enumerate(places)
        )
        self._write("loops.add.xml", "additional", loops)

    def _detectors_m(self) -> list[float]:
        return [(n + 0.5) * self._traffic.loop_m for n in range(self._traffic.loops)]

    def _schedule(self, step_s: float, from_s: float) -> None:
        """Drivers never dawdle, which is SUMO's cheapest case. Its time 0 is `from_s`."""
        traffic = self._traffic
        lines = [
            f'<vType id="car" length="{traffic.guideway.file.car.length_m}" sigma="0" speedDev="0"'
            f' maxSpeed="{traffic.speed_mps}" tau="{max(step_s, 1.0)}"/>',
            f'<route id="line" edges="{" ".join(f"e{n}" for n in self._edges)}"/>',
        ]
        for car in range(traffic.cars):
            enters_s = car * traffic.headway_s - from_s
            edge, own_m = divmod(max(-enters_s, 0.0) * traffic.speed_mps, self.edge_m)
            lines.append(
                f'<vehicle id="{car}" type="car" route="line" depart="{max(enters_s, 0.0):.3f}"'
                f' departEdge="{edge:.0f}" departPos="{own_m:.3f}" departSpeed="desired"/>'
            )
        self._write("cars.rou.xml", "routes", lines)

    def _simulate(self, step_s: float, span_s: float) -> float:
        return self._run(
            "sumo",
            "--net-file=road.net.xml",
            "--route-files=cars.rou.xml",
            "--additional-files=loops.add.xml",
            f"--step-length={step_s}",
            f"--end={span_s:.3f}",
            "--no-step-log",
            "--duration-log.disable",
            "--time-to-teleport=-1",
            "--collision.action=none",
            "--xml-validation.net=never",
            "--xml-validation.routes=never",
        )

    def _check_counts(self, from_s: float, to_s: float) -> None:
        """Each detector must have met the cars that the timetable brings to it."""
        traffic = self._traffic
        rows = ElementTree.parse(self._folder / "counts.xml").iter("interval")
        counts = {int(row.attrib["id"]): int(row.attrib["nVehEntered"]) for row in rows}
        assert len(counts) == traffic.loops, f"SUMO has {len(counts)} detectors"

        def passed(place_m: float, time_s: float) -> int:
            slots = (time_s - place_m / traffic.speed_mps) / traffic.headway_s
            return min(max(math.floor(slots) + 1, 0), traffic.cars)

        # A stretch may begin or end with a car over the detector.
        doubt = 0 if from_s == 0 and to_s >= traffic.duration_s else 1
        for loop, place_m in enumerate(self._detectors_m()):
            due = passed(place_m, to_s) - passed(place_m, from_s)
            assert abs(counts[loop] - due) <= doubt, f"loop {loop}: {counts[loop]} of {due} cars"
        assert any(counts.values()), "SUMO's detectors met no car"

    def _write(self, name: str, root: str, lines: Iterable[str]) -> None:
        (self._folder / name).write_text("\n".join([f"<{root}>", *lines, f"</{root}>"]))

    def _run(self, program: str, *options: str) -> float:
        """The program's own processor time, without the Python script that the wheel puts first."""
        spec = importlib.util.find_spec("sumo")
        if spec is None or spec.origin is None:
            sys.exit("this benchmark needs SUMO: pip install '.[bench]'")
        home = Path(spec.origin).parent
        before_s = _children_s()
        subprocess.run(
            [home / "bin" / program, "--xml-validation=never", *options],
            cwd=self._folder,
            env=os.environ | {"SUMO_HOME": str(home)},
            stdout=subprocess.DEVNULL,
            check=True,
        )
        return _children_s() - before_s


def _children_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
