"""Valid networks for tests and campaigns. A seed picks the kind, the cars and the sizes."""

import functools
import math
import random

from headway_controller.tables.table import compute_table
from headway_controller.track.guideway.model import lay_out
from headway_controller.track.network.joining import lay_out_track

KINDS = ("siding", "ring", "station ring", "station line", "bypass", "merge")
# Fractions that go together within the limit on polls.
_DIVISIONS = ((1,), (1, 2), (1, 3), (1, 2, 3), (1, 2, 4), (1, 5))
_ROOMY_SLOT_LOOPS = 60


class _Builder:
    """The same seed draws the same figures, whatever the slot."""

    def __init__(self, seed, slot_loops):
        self.draw = draw = random.Random(f"network {seed}")
        self.slot_loops = slot_loops
        self.interval_s = round(draw.uniform(0.2, 0.4), 3)
        self.line_mps = round(draw.uniform(7, 14), 2)
        self.clearance_m = round(draw.uniform(6, 20), 1)
        self.divisions = draw.choice(_DIVISIONS)
        self.sections, self.stations = [], []
        self.shared = {
            "car": {
                "length": f"{draw.uniform(2.5, 4.5):.2f} m",
                "correction_acceleration": f"{draw.uniform(1, 1.8):.2f} m/s^2",
                "max_speed": f"{self.line_mps * draw.uniform(1.05, 1.25):.2f} m/s",
                "deviation": draw.choice(["sinusoidal", "bang-bang"]),
            },
            "brake": {
                "deceleration": f"{draw.uniform(3, 5):.2f} m/s^2",
                "jerk": f"{draw.uniform(4, 10):.2f} m/s^3",
                "tolerance": round(draw.uniform(0, 0.1), 3),
            },
            "failure": {
                "stop_deceleration": draw.choice(["brick wall", "1 g", "0.6 g"]),
                "overspeed_acceleration": f"{draw.uniform(2, 3):.2f} m/s^2",
            },
            "protection": {
                "interval": f"{self.interval_s} s",
                "beam_width": f"{draw.uniform(0.04, 0.1):.3f} m",
                "sample_time": f"{draw.uniform(0.002, 0.008):.4f} s",
                "reaction_delay": f"{draw.uniform(0.15, 0.3):.3f} s",
                "safety_margin": f"{draw.uniform(0.5, 2):.2f} m",
            },
        }

    @property
    def leg_slots(self):
        """Long enough for a merge: its clearance, a runaway's stop, and the slot between rivals."""
        slot_m = self.slot_loops * self.interval_s * self.line_mps
        return 3 + math.ceil(self.clearance_m / slot_m)

    def _hold(self, intervals):
        return {"duration": f"{intervals * self.interval_s:.12f} s"}

    def _change(self, speed_mps):
        rate = f"{self.draw.uniform(1, 1.8):.2f} m/s^"
        return {"speed": f"{speed_mps} m/s", "acceleration": rate + "2", "jerk": rate + "3"}

    def _intervals(self, entry_mps, segments):
        profile = {"entry_speed": f"{entry_mps} m/s", "segments": segments}
        line = lay_out(self.shared | {"guideway": profile}, "a ramp")
        return line.nominal.starts_s[-1] / self.interval_s

    def _add(self, name, following, entry_mps, segments, division):
        keys = {"name": name, "next": following.split(), "entry_speed": f"{entry_mps} m/s"}
        self.sections.append(keys | {"interval": f"1/{division}", "segments": segments})

    def level(self, name, following, slots):
        """A quarter of these have short loops too."""
        division = self.draw.choice(self.divisions) if self.draw.random() < 0.25 else 1
        self._add(name, following, self.line_mps, [self._hold(slots * self.slot_loops)], division)

    def slowing(self, name):
        clear = (self.clearance_m + 6) / self.line_mps / self.interval_s
        change = self._change(round(self.draw.uniform(2, 5), 2))
        segments = [self._hold(clear), change, self._hold(self.draw.uniform(2, 8))]
        self._add(name, "", self.line_mps, segments, self.draw.choice(self.divisions))

    def speeding(self, name, following):
        slow_mps = round(self.draw.uniform(2, 5), 2)
        ramp = [self._hold(self.draw.uniform(3, 8)), self._change(self.line_mps)]
        spare = -self._intervals(slow_mps, ramp) % 1
        segments = [*ramp, self._hold(spare + self.leg_slots * self.slot_loops)]
        self._add(name, following, slow_mps, segments, self.draw.choice(self.divisions))

    def dipping(self, name, following, slots):
        """It slows and recovers, and takes so many slots or the fewest more that it can."""
        slow_mps = round(self.line_mps * self.draw.uniform(0.5, 0.9), 2)
        dip = [self._hold(self.slot_loops), self._change(slow_mps), self._change(self.line_mps)]
        taken = self._intervals(self.line_mps, dip)
        slots = max(slots, math.ceil(taken / self.slot_loops) + self.leg_slots)
        segments = [*dip, self._hold(slots * self.slot_loops - taken)]
        self._add(name, following, self.line_mps, segments, self.draw.choice(self.divisions))

    def station(self, name, following):
        """The main line past a station, from its diverge to its merge."""
        self.level(f"{name}-past", following, self.leg_slots + self.draw.randint(0, 1))
        self.slowing(f"{name}-in")
        self.speeding(f"{name}-out", following)
        ramps = {"arrival": f"{name}-in", "departure": f"{name}-out"}
        self.stations.append({"name": name, "dwell": f"{self.draw.randint(5, 30)} s"} | ramps)

    def build(self, kind):
        def some():
            return self.draw.randint(1, 3)

        if kind == "siding":
            self.level("approach", "main siding", some())
            self.level("main", "", self.leg_slots)
            self.slowing("siding")
        elif kind == "ring":
            count = some()
            for n in range(count):
                self.level(f"arc{n}", f"arc{(n + 1) % count}", 1 + some())
        elif kind == "station ring":
            count = self.draw.randint(1, 2)
            for n in range(count):
                self.level(f"arc{n}", f"stop{n}-past stop{n}-in", some())
                self.station(f"stop{n}", f"arc{(n + 1) % count}")
        elif kind == "station line":
            self.level("approach", "stop-past stop-in", some())
            self.station("stop", "onward")
            self.level("onward", "", some())
        elif kind == "bypass":
            self.level("approach", "main bypass", some())
            self.level("main", "onward", self.leg_slots + some())
            self.dipping("bypass", "onward", self.leg_slots + some())
            self.level("onward", "", some())
        else:
            assert kind == "merge"
            self.level("left", "onward", self.leg_slots)
            self.speeding("right", "onward")
            self.level("onward", "", some())
        for keys in self.sections:
            if len(keys["next"]) == 2:
                keys["diverge_clearance"] = f"{self.clearance_m} m"
            if sum(keys["name"] in other["next"] for other in self.sections) == 2:
                keys["merge_clearance"] = f"{self.clearance_m} m"
        parts = {"sections": self.sections, "stations": self.stations}
        return {"slot": f"{self.slot_loops} loops"} | self.shared | parts


def document(seed, kind=None, *, spare_loops=None):
    """The slot is the required headway and `spare_loops`, by default 0 to 3. Kinds go by turns."""
    kind = kind or KINDS[seed % len(KINDS)]
    spare_loops = random.Random(seed).randint(0, 3) if spare_loops is None else spare_loops

    def required_loops(made):
        return compute_table(lay_out_track(made, "a draft")).required_loops

    slot_loops = required_loops(_Builder(seed, _ROOMY_SLOT_LOOPS).build(kind)) + spare_loops
    # Shorter sections bring ramps nearer to the junctions, which can raise the need.
    while (needed := required_loops(made := _Builder(seed, slot_loops).build(kind))) > slot_loops:
        slot_loops = needed + spare_loops
    return made


def network(seed, kind=None, **options):
    return lay_out_track(document(seed, kind, **options), f"generated network {seed}")


@functools.cache
def table(seed, kind=None, **options):
    return compute_table(network(seed, kind, **options))
