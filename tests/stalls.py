"""A real-time test that fails while the machine stands still has shown nothing, and runs again.

The product stops the cars when it is held up for longer than its budget, as it should. A failure
with no measured stall is final, and so is the third. Every rerun is listed in the summary.
"""

import threading
import time

import pytest

# The rigs' budgets have more room than this, but a poll waits for several wakings in a row.
STALL_S = 0.03
_TICK_S = 0.005


class MachineStalledError(Exception):
    pass


class StallWatch:
    """Measures how late a sleeping thread of this process wakes."""

    def __enter__(self):
        self.longest_s, self._done = 0.0, threading.Event()
        self._thread = threading.Thread(target=self._watch, args=(time.monotonic(),), daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *failure):
        self._done.set()
        self._thread.join()

    def _watch(self, woke_s):
        while not self._done.is_set():
            time.sleep(_TICK_S)
            slept_s, woke_s = woke_s, time.monotonic()
            self.longest_s = max(self.longest_s, woke_s - slept_s - _TICK_S)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("real_time"):
            item.add_marker(pytest.mark.flaky(reruns=2, only_rerun=[MachineStalledError]))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    if not item.get_closest_marker("real_time"):
        return (yield)
    try:
        with StallWatch() as watch:
            return (yield)
    except Exception as error:
        if watch.longest_s < STALL_S:
            raise
        raise MachineStalledError(f"for {watch.longest_s * 1000:.0f} ms") from error
