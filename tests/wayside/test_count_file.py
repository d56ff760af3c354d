"""The count on disk, and a real processor that is killed and started again over it."""

import asyncio
import errno
import os
import threading

import pytest

from headway_hil.rig.virtual_time import run_virtually
from headway_wayside.core.messages import Alarm, Memory, Remove, Reset, Sample, Stop
from headway_wayside.journal.replay import replay
from headway_wayside.journal.writer import Journal
from headway_wayside.runtime import count_file, live_count
from headway_wayside.runtime.clock import SiteClock
from headway_wayside.runtime.count_file import CountFile, Entry
from headway_wayside.runtime.processor import Processor
from headway_wayside.site.validation import derive_site
from headway_wayside.wording import in_words

CHECKED = Reset(track_checked=True)
MEMORY = Memory(3, (1,), 20, None, (1, 40), (60,))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "site.count"


def reopened(path, loop_count=100):
    file = CountFile(path, loop_count, lambda problem: None)
    file.close()
    return file.recalled


def stored(path, *, is_open=False):
    file = CountFile(path, 100, pytest.fail)
    file.keep(Entry.of(MEMORY._replace(rate=0.5), is_open=is_open))
    file.close()


def test_what_is_kept_is_recalled(path):
    assert reopened(path) is None
    stored(path)
    assert reopened(path) == reopened(path) == MEMORY
    assert reopened(path, 99) == MEMORY._replace(end_loops=(), places=None)


def test_a_doubt_outlasts_any_number_of_starts(path):
    stored(path, is_open=True)
    for recalled in (reopened(path), reopened(path)):
        assert (recalled.cars, recalled.failed_loop) == (3, 20)
        assert "ended while cars could run" in recalled.count_unknown


@pytest.fixture
def killed(path, tmp_path, monkeypatch):
    """The live copy of a processor that was killed before its disk had the last car."""
    monkeypatch.setattr(live_count, "_FOLDER", tmp_path)
    file = CountFile(path, 100, pytest.fail)
    file.keep(Entry.of(MEMORY._replace(cars=2, places=(1, 40, 70)), is_open=True))
    file.wait()
    lagging = path.read_bytes()
    file.keep(Entry.of(MEMORY, is_open=True))
    [live] = tmp_path.glob("headway-count-*")
    left = live.read_bytes()
    file.close()
    path.write_bytes(lagging)
    live.write_bytes(left)
    return live


def test_a_kill_loses_nothing_even_if_the_disk_lags(path, killed):
    assert reopened(path) == reopened(path) == MEMORY
    assert not list(killed.parent.glob("headway-count-*"))


@pytest.mark.parametrize("left", [b"", b"0badc0de {}\n", None])
def test_without_a_sound_live_copy_the_count_is_unknown(path, killed, left):
    killed.unlink() if left is None else killed.write_bytes(left)
    recalled = reopened(path)
    assert (recalled.cars, "ended while cars could run" in recalled.count_unknown) == (2, True)


def test_a_live_copy_that_missed_a_change_is_taken_away(path, tmp_path, monkeypatch):
    monkeypatch.setattr(live_count, "_FOLDER", tmp_path)
    file = CountFile(path, 100, pytest.fail)
    file.keep(Entry.of(MEMORY, is_open=True))
    assert list(tmp_path.glob("headway-count-*"))
    monkeypatch.setattr(os, "pwrite", lambda *_: 0)
    file.keep(Entry.of(MEMORY._replace(cars=4), is_open=True))
    assert not list(tmp_path.glob("headway-count-*"))
    file.close()


def test_any_damage_means_unknown(path):
    stored(path)
    whole = path.read_bytes()
    flipped = [whole[:n] + bytes([whole[n] ^ 1]) + whole[n + 1 :] for n in range(0, len(whole), 7)]
    for spoilt in [*flipped, whole[:-9], whole + whole, b"", bytes(len(whole)), b"00000000 "]:
        path.write_bytes(spoilt)
        assert "is damaged" in reopened(path).count_unknown


def test_a_folder_that_is_not_there_is_no_first_start(tmp_path):
    assert "cannot be read" in reopened(tmp_path / "unmounted" / "site.count").count_unknown


def test_the_contents_are_synced_before_they_take_the_name_and_the_name_after(path, monkeypatch):
    named = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: named.append(path.exists()))
    reopened(path)
    assert named == [False, True]


class Shift:
    """One start of a processor. A car enters at check 5, and its beacon dies on loop 20."""

    def __init__(self, site, path, orders, *, car=True, checks=30, record=None, waits=True):
        self.problems, self.refusals, self.events, self.permits, self.stops = [], [], [], [], []
        self._car = car
        self.file = CountFile(path, site.layout.loop_count, self.problems.append)

        async def main():
            def after_check(check):
                for order in orders.get(check, ()):
                    if callable(order):
                        order()
                    else:
                        self.refusals.append(processor.submit(order))
                if waits:
                    self.file.wait()
                self.left_by_a_kill = path.read_bytes()
                return check < checks

            processor = Processor(site, self, self.events.append, SiteClock(), record, self.file)
            await processor.run(after_check)

        run_virtually(main)
        if waits:
            self.file.close()  # It takes the live copy away, as a power cut would.
            path.write_bytes(self.left_by_a_kill)

    async def poll(self, check, deadline_s):
        await asyncio.sleep(0)
        return Sample(check, 1 << check - 5 if self._car and 5 <= check < 25 else 0)

    def send(self, signals):
        self.permits += [signals.check] * bool(signals.permit)
        self.stops += [signals.check] * bool(signals.stop)


@pytest.fixture(scope="module")
def site(main_line):
    return derive_site(main_line, 21)


@pytest.fixture
def fill_disk(monkeypatch):
    def full(path, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(count_file, "_RETRY_S", 0.001)
    return lambda: monkeypatch.setattr(count_file, "_replace", full)


def test_a_failed_car_outlasts_a_kill_and_the_journal_replays(site, path, tmp_path):
    first = Shift(site, path, {0: [Reset()]})
    assert (first.refusals, first.permits[0]) == ([None], 1)
    journal = Journal(tmp_path / "run.mcap", site, about={}, lossless=True)
    orders = {1: [Reset(), Remove(), Reset()]}
    second = Shift(site, path, orders, car=False, record=journal.record)
    journal.close()
    assert second.refusals == ["the car that failed on loop 20 has not been taken off", None, None]
    assert replay(tmp_path / "run.mcap").mismatch is None


def test_a_power_cut_while_cars_run_keeps_the_count_and_doubts_it(site, path):
    Shift(site, path, {0: [Reset()]}, checks=10)
    orders = {1: [Reset(), CHECKED, Remove(), CHECKED]}
    unknown, unheard, *rest = Shift(site, path, orders, car=False).refusals
    assert ("unknown" in unknown, "hear 0 of 1" in unheard, rest) == (True, True, [None, None])


def test_a_disk_that_fills_while_cars_run_stops_nothing_and_is_not_trusted(
    site, path, tmp_path, fill_disk, monkeypatch
):
    journal = Journal(tmp_path / "run.mcap", site, about={}, lossless=True)
    orders = {0: [Reset()], 3: [fill_disk], 28: [Remove(), Reset()]}
    first = Shift(site, path, orders, record=journal.record)
    journal.close()
    assert first.permits[:24] == list(range(1, 25))
    assert "No space left" in first.refusals[-1]
    assert (len(first.problems), replay(tmp_path / "run.mcap").mismatch) == (1, None)
    monkeypatch.undo()
    assert "unknown" in Shift(site, path, {1: [Reset()]}, car=False).refusals[0]


def test_a_disk_that_fails_at_the_reset_gives_no_permit_without_word(site, path, fill_disk):
    shift = Shift(site, path, {0: [fill_disk, Reset()], 9: [Reset(), CHECKED]}, car=False)
    assert "No space left" in next(in_words(e.why) for e in shift.events if isinstance(e, Alarm))
    assert ("unknown" in shift.refusals[1], shift.permits[0]) == (True, 10)
    assert "is damaged" in reopened(path).count_unknown


@pytest.mark.parametrize("hangs_at", [0, 3])
def test_a_disk_that_hangs_delays_no_stop(site, path, monkeypatch, hangs_at):
    freed, files = threading.Event(), []
    keep = CountFile.keep

    def keep_and_wait(file, entry):
        keep(file, entry)
        if not files:
            file.wait()

    def hang():
        files.append(monkeypatch.setattr(os, "fsync", lambda descriptor: freed.wait()))

    monkeypatch.setattr(CountFile, "keep", keep_and_wait)
    orders = {0: [Reset()], 12: [Stop()]}
    orders[hangs_at] = [hang, *orders.get(hangs_at, ())]
    shift = Shift(site, path, orders, waits=False)
    assert (shift.permits, 12 in shift.stops) == (list(range(1, 13)) if hangs_at else [], True)
    monkeypatch.setattr(count_file, "_PATIENCE_S", -1.0)
    while not shift.file.problem:  # Until its thread has begun the write.
        os.sched_yield()
    assert "does not answer" in shift.file.problem
    freed.set()
