"""A train whose runs can be worked out by hand."""

from headway_controller.rail.railway import assemble

MASS_KG = 100_000.0
# It gains 1 m/s^2, loses 0.5 m/s^2, and has no resistance.
TRAIN = {
    "cars": 2,
    "car_length": "50 m",
    "empty_mass": "40 t",
    "payload": "10 t",
    "max_speed": "20 m/s",
    "effort": [{"speed": "0 m/s", "force": "50 kN"}],
    "braking": [{"deceleration": "0.5 m/s^2"}],
}


def railway(train=(), path=(), driving=()):
    document = {
        "train": TRAIN | dict(train),
        "path": {"length": "2000 m"} | dict(path),
        "driving": dict(driving),
    }
    return assemble(("plain.toml", document), ("plain.toml", document), {})
