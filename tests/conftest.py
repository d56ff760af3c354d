import os
import shutil
import signal

import pytest
from hypothesis import HealthCheck, settings

import headway

pytest.register_assert_rewrite("tests.hil.links.live")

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

# A shell's background job ignores Ctrl-C, and so would every program that a test interrupts.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "links":
            item.add_marker("real_time")


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        program, package = mark.args
        if not shutil.which(program, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin"):
            pytest.skip(f"needs the system package {package}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("HEADWAY_FORBID_SKIPS"):
        report.outcome, report.longrepr = "failed", f"no test may skip here: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def baseline():
    return headway.table("example:baseline")


@pytest.fixture(scope="session")
def main_line():
    """1.2 km at 30 mph, where 21 loops separate cars and a string of them fits."""
    changes = {"guideway.segments[0].length": "1200 m", "ramp.speed": "30 mph"}
    return headway.table(headway.load("example:baseline", changes))


from tests.command_line import cli  # noqa: E402, F401 - a fixture for every package
