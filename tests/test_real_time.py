"""The guards on tests that use the wall clock."""

import asyncio
import ctypes
import signal
import time

import pytest

from headway_hil.rig.virtual_time import run_virtually
from tests.real_time import StallWatch, watch_waits

pytestmark = pytest.mark.real_time


def test_a_stall_of_the_machine_is_measured():
    with StallWatch() as watch:
        watch.process.send_signal(signal.SIGSTOP)
        time.sleep(0.3)
        watch.process.send_signal(signal.SIGCONT)
    assert watch.longest_s > 0.2


def test_a_delay_of_the_tests_own_process_is_no_stall():
    with StallWatch() as watch:
        ctypes.PyDLL(None).sleep(2)  # It keeps the interpreter's lock, as a long computation would.
    assert watch.longest_s < 1.5


def test_sleeps_and_real_timers_are_noticed_and_virtual_ones_are_not(monkeypatch):
    waits = watch_waits(monkeypatch)
    run_virtually(lambda: asyncio.sleep(60))
    assert not waits
    time.sleep(0.001)
    asyncio.run(asyncio.sleep(0.5))
    assert [wait.split()[1] for wait in waits] == ["sleep", "timer"]
