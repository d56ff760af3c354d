"""Guideways for property tests: gentle and steep, crawling and fast, with every option."""

import itertools
import os
import random

from hypothesis import strategies as st

from headway_controller.errors import InputError
from headway_controller.track.guideway.model import lay_out
from headway_wayside.site.validation import derive_site
from tests.lines import table_of_line


def document(seed, *, fixed_phases=False):
    draw = random.Random(seed)

    def between(low, high):
        return low * (high / low) ** draw.random()

    def sometimes(rare, usual):
        return rare if draw.random() < 0.15 else usual

    speeds = [between(1, 30)]
    segments = []
    for _ in range(draw.randint(1, 5)):
        if draw.random() < 0.4:
            segments.append({"duration": f"{between(0.5, 12)} s"})
        else:
            speeds.append(between(1, 30))
            rates = {"acceleration": f"{between(0.4, 3)} m/s^2", "jerk": f"{between(0.4, 5)} m/s^3"}
            segments.append({"speed": f"{speeds[-1]} m/s", **rates})
    interval = between(0.08, 0.6)
    sample_time = sometimes(0, between(0.01, 0.2) * interval)
    narrowed = f"{speeds[0] * draw.uniform(2 * sample_time, interval)} m"
    angles = ("stop_leader", "stop_follower", "overspeed_leader", "overspeed_follower")
    return {
        "car": {
            "length": f"{between(2, 10)} m",
            "correction_acceleration": f"{between(0.2, 2)} m/s^2",
            "max_speed": f"{max(speeds) * (1 + between(0.02, 0.5))} m/s",
            "deviation": draw.choice(["sinusoidal", "bang-bang"]),
        },
        "brake": {
            "deceleration": f"{between(1, 6)} m/s^2",
            "jerk": f"{between(1, 12)} m/s^3",
            "tolerance": sometimes(0, between(0.01, 0.3)),
        },
        "failure": {
            "stop_deceleration": sometimes("brick wall", f"{between(0.5, 30)} m/s^2"),
            "overspeed_acceleration": f"{between(0.5, 5)} m/s^2",
        },
        "protection": {
            "interval": f"{interval} s",
            "beam_width": f"{sometimes(0, min(between(0.02, 0.4), 0.8 * speeds[0] * interval))} m",
            "sample_time": f"{sample_time} s",
            "reaction_delay": f"{between(0.05, 0.8)} s",
            "safety_margin": f"{sometimes(0, between(0.3, 4))} m",
            **sometimes({"corridor_length": narrowed}, {}),
        },
        "guideway": {"entry_speed": f"{speeds[0]} m/s", "segments": segments},
        "phases": {"mode": "fixed"} | {key: f"{draw.uniform(0, 360):.1f} deg" for key in angles}
        if fixed_phases
        else {},
    }


def exposed_document(seed, *, even=False):
    """With grades, and by turns a clamp, load, wind and poor grip. `even`: one grade, no air."""
    made, draw = document(seed), random.Random(f"conditions {seed}")
    length_m = guideway(seed).length_m
    ratio, adhesion = draw.choice([1, draw.uniform(1, 1.6)]), draw.uniform(0.15, 0.9)
    made["brake"]["kind"] = draw.choice(["controlled", "clamp"])
    weakest_g = float(made["brake"]["deceleration"].split()[0]) * 0.7 / ratio / 9.81
    steepest_percent = min(12, 55 * min(weakest_g, adhesion))
    made["car"] |= {"empty_mass": "2000 kg", "payload": f"{2000 * (ratio - 1)} kg"}
    made["conditions"] = {"adhesion": adhesion}
    if not even and draw.random() < 0.6:
        made["car"]["drag_area"] = f"{draw.uniform(0.5, 4) * min(1, steepest_percent / 5)} m^2"
        made["conditions"]["wind"] = f"{draw.uniform(0, 15)} m/s"

    def grade():
        return f"{steepest_percent * draw.uniform(-1, 1):.3f} %"

    starts_m = sorted(draw.uniform(0, length_m) for _ in range(0 if even else draw.randint(1, 5)))
    made["guideway"]["entry_grade"] = grade()
    made["guideway"]["grades"] = [
        {
            "start": f"{start_m} m",
            "grade": grade(),
            "vertical_curve": f"{(next_m - start_m) * draw.choice([0, draw.random()])} m",
        }
        for start_m, next_m in itertools.pairwise([*starts_m, length_m])
    ]
    return made


# Each is a run of grades, as shares of the steepest.
SHAPES = {
    "dip": (-1, 0),
    "hump": (1, -1, 0),
    "sag": (-1, 1, 0),
    "crest": (1, 1, 1, 1, -1, -1, -1, -1),
    "steps": (-0.3, -1, 0.3, 1),
    "sawtooth": (1, -1) * 12,
}


def rugged_document(seed):
    """With short, sharp changes of grade that are nearly more than the brake can hold."""
    made, draw = exposed_document(seed), random.Random(f"rugged {seed}")
    line = lay_out(made, "")
    conditions, brake = line.conditions, line.file.brake
    holds_mps2 = 0.95 * 9.8 * conditions.adhesion
    if brake.kind == "clamp":
        full_mps2 = brake.deceleration_mps2 * (1 - brake.tolerance) / conditions.load_ratio
        holds_mps2 = min(holds_mps2, full_mps2)
    spare_g = (holds_mps2 - conditions.drag_per_m * conditions.wind_mps**2) / 9.81
    steepest = min(spare_g * draw.uniform(0.5, 0.95), 0.25)
    shares = list(SHAPES.values())[seed % len(SHAPES)]
    step_m = min(2 * 20 ** draw.random(), line.length_m / len(shares))
    first_m = round(draw.uniform(0, line.length_m - step_m * len(shares)), 3)
    curve_m = step_m * draw.choice([0, draw.random()])
    made["guideway"]["entry_grade"] = "0 %"
    made["guideway"]["grades"] = [
        {
            "start": f"{first_m + number * step_m} m",
            "grade": f"{100 * share * steepest:.3f} %",
            "vertical_curve": f"{curve_m} m",
        }
        for number, share in enumerate(shares)
    ]
    return made


def rugged_guideway(seed):
    return lay_out(rugged_document(seed), f"rugged {seed}")


def exposed_guideway(seed, **options):
    return lay_out(exposed_document(seed, **options), f"exposed {seed}")


def guideway(seed, **options):
    return lay_out(document(seed, **options), f"generated {seed}")


def bears_its_required_headway(seed):
    table = table_of_line(guideway(seed))
    try:
        derive_site(table, table.required_loops)
    except InputError as refusal:
        if "sectors may stop up to" in str(refusal):  # About one guideway in 400.
            return False
        raise
    return True


def some_seeds(count):
    """For a test that draws its own cases. HEADWAY_EXAMPLES multiplies them as it does the rest."""
    return range(max(count * int(os.environ.get("HEADWAY_EXAMPLES", 30)) // 30, 1))


seeds = st.integers(0, 2**32)
protectable_seeds = seeds.filter(bears_its_required_headway)
