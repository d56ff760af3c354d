"""Keeps the count of cars and the failed cars on disk, for a processor that is started again.

A thread does the writing, so no disk can delay a stop. The file therefore lags, and says so
itself: it is marked open before any permit leaves, and closed only when the line has stopped.
It also names a live copy that does not lag, which is taken instead if it is still there.
"""

import contextlib
import json
import os
import threading
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from headway_wayside.core.messages import Memory
from headway_wayside.runtime.live_count import LiveCount, take_live_count

FORMAT = 1
_PATIENCE_S = 2.0  # For one write.
_RETRY_S = 1.0
_LONGEST_BYTES = 1 << 20
_NOTHING = Memory(0, (), None, None)
_MEMORY = TypeAdapter(Memory)


class Entry(NamedTuple):
    """What the file holds."""

    memory: Memory
    is_open: bool  # Cars could still enter or fail when it was written.

    @staticmethod
    def of(memory: Memory, *, is_open: bool) -> "Entry":
        """An entry without the clock's rate, since a processor starts at its site's speed."""
        return Entry(memory._replace(rate=None), is_open)

    @property
    def for_disk(self) -> "Entry":
        """The entry without what would change at every poll while cars run."""
        if not self.is_open:
            return self
        return self._replace(memory=self.memory._replace(end_loops=(), places=None))

    @property
    def recalled(self) -> Memory:
        """What a processor that finds only this entry starts from."""
        doubt = "the processor ended while cars could run" if self.is_open else None
        return self.memory._replace(count_unknown=self.memory.count_unknown or doubt)


class CountFile:
    """The count on disk. Open it only while holding the site's ports.

    `recalled` is the memory that it held, or None at a site's first start.
    """

    def __init__(self, path: Path, loop_count: int, on_problem: Callable[[str], None]) -> None:
        self._path = path
        self._loop_count = loop_count
        self._on_problem = on_problem
        self.recalled = self._read()
        self._live = LiveCount()
        self._latest = self._wanted = Entry(self.recalled or _NOTHING, is_open=False)
        # None while the disk may hold a closed entry, or another.
        self._synced: Entry | None = None
        self._failure: str | None = None
        self._writing_since_s: float | None = None
        self._closing = False
        self._news = threading.Condition()  # Never held while the disk works.
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        self.wait()

    @property
    def problem(self) -> str | None:
        """Why the file cannot be kept up to date."""
        since_s = self._writing_since_s
        if since_s is not None and time.monotonic() - since_s > _PATIENCE_S:
            return f"{self._path} cannot be written: the disk does not answer"
        return self._failure

    @property
    def is_open(self) -> bool:
        """Whether a processor that started now would know that the count may be short."""
        with self._news:
            return self._wanted.is_open and self._synced is not None and self._synced.is_open

    def keep(self, entry: Entry) -> None:
        """Queues an entry without waiting. Of several that are queued, only the last is written."""
        if entry != self._latest:
            self._latest = entry
            self._live.keep(self._encode(entry))
        if entry.for_disk != self._wanted:
            with self._news:
                self._wanted = entry.for_disk
                self._news.notify_all()

    def wait(self) -> None:
        """Waits until the latest entry is on the disk, or the disk has failed."""
        with self._news:
            self._news.wait_for(lambda: self._is_current() or self._failure, _PATIENCE_S)

    def close(self) -> None:
        with self._news:
            self._closing = True
            self._news.notify_all()
        self._thread.join(_PATIENCE_S)
        self._live.close()

    def _is_current(self) -> bool:
        return self._synced == self._wanted and not self._failure

    def _read(self) -> Memory | None:
        try:
            if not os.path.lexists(self._path):
                self._path.parent.stat()  # A disk that is not mounted is no first start.
                return None
            if not self._path.is_file():
                raise ValueError("not a file")
            with self._path.open("rb") as file:
                entry, loop_count, live = _decode(file.read(_LONGEST_BYTES))
                owner = os.fstat(file.fileno()).st_uid
        except OSError as error:
            return _NOTHING._replace(count_unknown=f"{self._path} cannot be read: {error.strerror}")
        except (ValueError, LookupError, TypeError):
            return _NOTHING._replace(count_unknown=f"{self._path} is damaged")
        memory = entry.recalled
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            memory = _decode(take_live_count(live, owner))[0].memory
        if loop_count == self._loop_count:
            return memory
        return memory._replace(end_loops=(), places=None)  # The track has been laid out anew.

    def _serve(self) -> None:
        closing = False
        while not closing:
            with self._news:
                if self._failure:
                    self._news.wait_for(lambda: self._closing, _RETRY_S)
                self._news.wait_for(lambda: self._closing or not self._is_current())
                if self._is_current():
                    return
                entry, closing = self._wanted, self._closing
                if not entry.is_open:
                    self._synced = None
            self._store(entry)

    def _store(self, entry: Entry) -> None:
        self._writing_since_s, failure = time.monotonic(), None
        try:
            _replace(self._path, self._encode(entry))
        except (OSError, ValueError) as error:
            failure = f"{self._path} cannot be written: {getattr(error, 'strerror', error)}"
            warning = f"{failure}; a reset needs word that the track has been checked"
            if not (self._synced and self._synced.is_open) and not _empty(self._path):
                warning += ". What it holds is out of date: empty it before the next start"
            if not self._failure:
                self._on_problem(warning)
        with self._news:
            self._writing_since_s, self._failure = None, failure
            if not failure:
                self._synced = entry
            self._news.notify_all()

    def _encode(self, entry: Entry) -> bytes:
        stored = {"format": FORMAT, "loop_count": self._loop_count, "open": entry.is_open}
        rest = {"live": self._live.name, "memory": entry.memory._asdict()}
        text = json.dumps(stored | rest).encode()
        return b"%08x %s\n" % (zlib.crc32(text), text)


def _decode(data: bytes) -> tuple[Entry, int, str]:
    checksum, _, text = data.removesuffix(b"\n").partition(b" ")
    if checksum != b"%08x" % zlib.crc32(text) or (stored := json.loads(text))["format"] != FORMAT:
        raise ValueError("wrong checksum or format")
    entry = Entry(_MEMORY.validate_python(stored["memory"]), stored["open"])
    return entry, stored["loop_count"], stored["live"]


def _replace(path: Path, data: bytes) -> None:
    """Replaces a file's contents, so that a crash leaves either the old or the new."""
    draft = path.with_name(f"{path.name}.new")
    _write(draft, data)
    draft.replace(path)
    if os.name == "posix":  # Elsewhere a folder cannot be opened.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _empty(path: Path) -> bool:
    """Empties the file, so that no start trusts an old entry. Returns whether that worked."""
    with contextlib.suppress(OSError, ValueError):
        _write(path, b"")
        return True
    return not os.path.lexists(path)


def _write(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
