"""Seeded railways that use every key, for tests that hold one witness against another."""

import functools
import random

from headway.rail.blocks.api import design_of, read_brief
from headway_controller.rail.railway import assemble, parse_rail


def document(seed):
    draw = random.Random(seed)
    length_m, top_mps = draw.randrange(2500, 5000), draw.uniform(14, 30)
    mass_t, rate_mps2 = draw.uniform(20, 45), draw.uniform(0.85, 1.3)
    force_kn = mass_t * draw.uniform(1.1, 1.6)
    train = {
        "cars": draw.randint(1, 6),
        "car_length": f"{draw.uniform(10, 24):.2f} m",
        "empty_mass": f"{mass_t:.1f} t",
        "payload": f"{draw.uniform(0, 0.35) * mass_t:.1f} t",
        "rotating_mass": draw.choice([0, 0.1]),
        "max_speed": f"{top_mps:.1f} m/s",
        "mass_at": draw.choice(["length", "length", "nose"]),
        "braking": [
            {"speed": "8 m/s", "deceleration": f"{rate_mps2:.3f} m/s^2"},
            {"speed": "35 m/s", "deceleration": f"{rate_mps2 * draw.uniform(0.8, 1.1):.3f} m/s^2"},
        ],
        "resistance": {"formula": draw.choice(["davis", "dover"]), "frontal_area": "9 m^2"},
    }
    if seed % 4 == 3:
        train["initial_acceleration"] = "1.2 m/s^2"
    else:
        points = ((0, 1.0), (9, 1.0), (18, 0.55), (31, 0.3))
        train["effort"] = [
            {"speed": f"{v} m/s", "force": f"{n * force_kn:.1f} kN"} for v, n in points
        ]
    grades = [
        {
            "start": f"{start_m} m",
            "grade": f"{draw.uniform(-4, 4):.1f} %",
            **draw.choice([{}, {"vertical_curve": "120 m"}]),
        }
        for start_m in range(draw.randrange(50, 400), length_m, draw.randrange(300, 900))
    ]
    limits = [
        {"start": f"{start_m} m", "speed": f"{draw.uniform(0.5, 1.2) * top_mps:.1f} m/s"}
        for start_m in sorted(draw.sample(range(0, length_m, 300), draw.randint(0, 3)))
    ]
    stops_m = sorted(draw.sample(range(500, length_m - 400, 700), draw.randint(0, 3)))
    coasting = {"coast_from": f"{0.8 * top_mps:.1f} m/s"} if seed % 5 == 4 else {}
    return {
        "train": train,
        "driving": {"acceleration": draw.choice([1, 0.8]), "braking": draw.choice([1, 0.7])}
        | coasting,
        "path": {
            "length": f"{length_m} m",
            "origin": f"{draw.choice([0, 12345])} m",
            "grades": grades,
            "limits": limits,
            "stops": [{"at": f"{at_m + draw.random():.3f} m"} for at_m in stops_m],
            "dwell": f"{draw.randrange(0, 40)} s",
        },
        "safe_braking": {
            "reaction": f"{draw.uniform(0, 3):.1f} s",
            "runaway": f"{draw.uniform(0, 3):.1f} s",
            "build_up": f"{draw.uniform(0, 1.5):.1f} s",
            "derating": round(draw.uniform(0, 0.3), 2),
            "speed_tolerance": f"{draw.choice([0, 1])} m/s",
            "margin": f"{draw.choice([0, 10])} m",
            "load": draw.choice(["worst", "full"]),
        },
    }


def from_document(keys):
    return assemble(("generated.toml", keys), ("generated.toml", keys), {})


def from_text(text):
    return from_document(parse_rail(text.encode(), "generated.toml"))


def design(railway, headway_s, commands=(), speed=None, min_length=None):
    brief = read_brief(railway, f"{headway_s} s", commands, speed, min_length)
    return design_of(brief, None, lambda done, total: None)


@functools.cache
def designed(seed):
    """With blocks for a headway that is a little over the least, and that headway."""
    railway = from_document(document(seed))
    least_s = design(railway, 1).attempts[0].floor_s
    headway_s = round(least_s * (1.15 + 0.2 * (seed % 3)))
    return from_text(design(railway, headway_s).toml), headway_s


def awkward_document(seed):
    """With steps in both curves, and short steep falls, some of which beat the brake."""
    draw, keys = random.Random(f"awkward {seed}"), document(seed)
    train, mass_t = keys["train"], float(keys["train"]["empty_mass"].split()[0])

    def stepped(name, unit, least, most):
        low_mps, high_mps = sorted(draw.sample(range(4, 19), 2))
        speeds_mps = 0, low_mps, low_mps, high_mps, high_mps + draw.choice([0, 0.001, 0.5]), 40
        return [
            {"speed": f"{mps:.4f} m/s", name: f"{draw.uniform(least, most):.4f} {unit}"}
            for mps in speeds_mps
        ]

    train["braking"] = stepped("deceleration", "m/s^2", 0.7, 1.4)
    if "effort" in train:
        train["effort"] = stepped("force", "kN", 0.8 * mass_t, 1.8 * mass_t)
    grades, start_m = [], 30
    while start_m < 900:
        curve_m = draw.choice([0, 0, 15, 80])
        grade = f"{draw.uniform(-11, 4):.1f} %"
        grades.append({"start": f"{start_m} m", "grade": grade, "vertical_curve": f"{curve_m} m"})
        start_m += curve_m + draw.choice([1, 4, 40, 150])
    keys["path"]["grades"] = [*grades, {"start": f"{start_m} m", "grade": "0 %"}]
    return keys
