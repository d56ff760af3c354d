import os

import pytest
from hypothesis import HealthCheck, settings

import headway

# HEADWAY_EXAMPLES=2000 turns the property tests into a long search.
settings.register_profile(
    "seeded",
    max_examples=int(os.environ.get("HEADWAY_EXAMPLES", 30)),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def baseline():
    return headway.table("example:baseline")


@pytest.fixture(scope="session")
def main_line():
    """1.2 km at 30 mph, where 21 loops separate cars and a string of them fits."""
    changes = {"guideway.segments[0].length": "1200 m", "ramp.speed": "30 mph"}
    return headway.table(headway.load("example:baseline", changes))
