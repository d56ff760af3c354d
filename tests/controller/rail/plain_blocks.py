"""Even blocks for the plain train. It needs 400 m from 20 m/s, and 100 m from 10 m/s."""

from tests.controller.rail.plain_trains import TRAIN
from tests.generated_railways import from_document

AT_ONCE = {"reaction": "0 s", "runaway": "0 s", "build_up": "0 s", "derating": 0}


def railway(commands=((20, 3), (10, 1)), blocks=(200,) * 15, path=(), train=(), safe_braking=()):
    code = [{"speed": f"{mps} m/s", "clear": clear} for mps, clear in commands]
    return from_document(
        {
            "train": TRAIN | dict(train),
            "path": {"length": f"{sum(blocks)} m"} | dict(path),
            "safe_braking": AT_ONCE | dict(safe_braking),
            "signals": {
                "codes": [{"name": "a", "commands": code}],
                "blocks": [{"length": f"{length_m} m", "code": "a"} for length_m in blocks],
            },
        }
    )
