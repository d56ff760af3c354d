"""Networks as a surveyor would hand them over: no length takes a whole number of anything."""

import random

from tests.generated_networks import _Builder

KINDS = ("station ring", "bypass ring", "two rings", "station line", "sidings", "ring", "merge")


class _Survey:
    def __init__(self, seed):
        self.draw = random.Random(f"survey {seed}")
        builder = _Builder(seed, 1)
        self.shared, self.line_mps = builder.shared, builder.line_mps
        self.clearance_m = builder.clearance_m
        self.sections, self.stations = [], []

    def _length_m(self, least_s, most_s):
        return round(self.line_mps * self.draw.uniform(least_s, most_s), 2)

    def _change(self, speed_mps):
        rate = f"{self.draw.uniform(0.9, 1.6):.2f} m/s^"
        return {"speed": f"{speed_mps} m/s", "acceleration": rate + "2", "jerk": rate + "3"}

    def _add(self, name, following, keys):
        if self.draw.random() < 0.3:
            grade = f"{self.draw.uniform(-6, 6):.1f} %"
            keys["grades"] = [
                {"start": "1 m", "grade": grade, "vertical_curve": "4 m"},
                {"start": f"{self.draw.uniform(6, 12):.1f} m", "grade": "0 %"},
            ]
        self.sections.append({"name": name, "next": following.split()} | keys)

    def track(self, name, following, least_s=14, most_s=45):
        """Plain, with a slow zone, given by its limits, or cut in two with one short piece."""
        length_m, line = self._length_m(least_s, most_s), f"{self.line_mps} m/s"
        slow_mps = round(self.line_mps * self.draw.uniform(0.55, 0.9), 1)
        form = self.draw.choice(["plain", "slow zone", "limits", "cut"])
        keys = {"entry_speed": line, "segments": [{"length": f"{length_m} m"}]}
        if form == "slow zone":
            zone = [self._change(slow_mps), {"length": f"{self._length_m(1, 4)} m"}]
            last = [self._change(self.line_mps), {"length": f"{self._length_m(1, 6)} m"}]
            keys["segments"] += zone + last
        elif form == "limits":
            at_m = round(length_m * self.draw.uniform(0.1, 0.7), 1)
            curve = {"start": f"{at_m} m", "length": "40 m", "radius": f"{slow_mps**2:.0f} m"}
            keys = {"length": f"{length_m} m", "limits": [{"start": "0 m", "speed": line}]}
            keys |= {"curves": [curve], "acceleration": "1.2 m/s^2", "jerk": "1.2 m/s^3"}
        elif form == "cut":
            piece = {"entry_speed": line, "segments": [{"length": f"{self._length_m(0.7, 4)} m"}]}
            self._add(name, f"{name}+", keys)
            self.sections.append({"name": f"{name}+", "next": following.split()} | piece)
            return
        self._add(name, following, keys)

    def station(self, name, following):
        self.track(f"{name}-past", following, 11, 25)
        slow_mps = round(self.draw.uniform(2, 5), 1)
        hold = {"length": f"{self.clearance_m + self._length_m(0.5, 2):.2f} m"}
        segments = [hold, self._change(slow_mps), {"length": f"{self._length_m(0.3, 1)} m"}]
        self._add(f"{name}-in", "", {"entry_speed": f"{self.line_mps} m/s", "segments": segments})
        first, last = ({"length": f"{self._length_m(*s)} m"} for s in ((0.3, 1), (1, 10)))
        segments = [first, self._change(self.line_mps), last]
        self._add(
            f"{name}-out", following, {"entry_speed": f"{slow_mps} m/s", "segments": segments}
        )
        self.stations.append({"name": name, "arrival": f"{name}-in", "departure": f"{name}-out"})

    def siding(self, name, following):
        self.track(f"{name}-main", following)
        self.track(f"{name}-side", following)

    def build(self, kind):
        if kind == "station ring":
            count = self.draw.randint(1, 3)
            for n in range(count):
                self.track(f"arc{n}", f"stop{n}-past stop{n}-in", 6)
                self.station(f"stop{n}", f"arc{(n + 1) % count}")
        elif kind == "bypass ring":
            self.track("north", "a-main a-side", 6)
            self.siding("a", "south")
            self.track("south", "stop-past stop-in", 6)
            self.station("stop", "north")
        elif kind == "two rings":
            self.track("shared", "east west", 6)
            self.track("east", "stop-past stop-in")
            self.station("stop", "back")
            self.track("back", "shared")
            self.track("west", "shared", 30, 70)
        elif kind == "station line":
            self.track("approach", "stop-past stop-in", 6)
            self.station("stop", "onward")
            self.track("onward", "", 6)
        elif kind == "sidings":
            self.track("approach", "a-main a-side", 6)
            self.siding("a", "middle")
            self.track("middle", "b-main b-side", 6)
            self.siding("b", "onward")
            self.track("onward", "", 6)
        elif kind == "ring":
            count = self.draw.randint(1, 4)
            for n in range(count):
                self.track(f"arc{n}", f"arc{(n + 1) % count}", 20)
        else:
            assert kind == "merge"
            self.track("left", "onward", 8)
            self.track("right", "onward", 8)
            self.track("onward", "", 6)
        for keys in self.sections:
            if len(keys["next"]) == 2:
                keys["diverge_clearance"] = f"{self.clearance_m} m"
            if sum(keys["name"] in other["next"] for other in self.sections) == 2:
                keys["merge_clearance"] = f"{self.clearance_m} m"
        return self.shared | {"sections": self.sections, "stations": self.stations}


def document(seed, kind=None):
    """Kinds go by turns."""
    return _Survey(seed).build(kind or KINDS[seed % len(KINDS)])
