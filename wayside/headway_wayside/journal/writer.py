"""Writes the journal on a thread of its own, so that no disk can delay a stop."""

import contextlib
import json
import os
import queue
import threading
import time
from collections.abc import Callable
from pathlib import Path

from mcap.writer import IndexType, Writer

from headway_controller.errors import InputError
from headway_wayside.core.messages import Admitted, Command, Decision, Input, Released
from headway_wayside.journal import records
from headway_wayside.site.model import Site

_MOST_QUEUED = 100_000
_LOSSLESS_QUEUED = 1_000
_CLOSING_S = 10.0

_Job = Callable[[], None]


class Journal:
    """An open journal file.

    If the disk fails or falls too far behind, the journal ends there and `problem` says so.
    A `lossless` journal makes its caller wait instead, which only simulated time can afford.
    """

    def __init__(
        self,
        path: Path,
        site: Site,
        *,
        about: records.Json,
        lossless: bool = False,
        on_problem: Callable[[str], None] = lambda problem: None,
    ) -> None:
        self.problem: str | None = None
        self._path = path
        self._used = False
        self._lossless = lossless
        self._on_problem = on_problem
        self._steps: queue.Queue[_Job | None] = queue.Queue(_LOSSLESS_QUEUED if lossless else 0)
        try:
            self._file = path.open("xb")
        except FileExistsError:
            raise InputError(
                f"{path}: exists already, and a journal is never overwritten"
            ) from None
        except (OSError, ValueError) as error:
            raise InputError(
                f"{path}: cannot be written: {getattr(error, 'strerror', error)}"
            ) from None
        # Without chunks, every record stands alone and a crash can spoil only the last.
        self._writer = Writer(self._file, use_chunking=False, index_types=IndexType.NONE)
        self._channels: dict[str, int] = {}
        self._crc = 0
        self._start_ns = time.time_ns()
        self._first_s: float | None = None
        configuration = records.site_to_json(site) | {"about": about}
        self._thread = threading.Thread(target=self._serve, args=[configuration], daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._steps.put(None)
        self._thread.join(None if self._lossless else _CLOSING_S)
        if self._thread.is_alive():
            self._give_up("the disk does not answer")
        elif not self._used:  # The run never began, and its name should be free for the next try.
            self._path.unlink(missing_ok=True)

    def record(self, now_s: float, given: Input, decision: Decision) -> None:
        self._used = True
        self._post(lambda: self._write_step(now_s, given, decision))

    def remark(self, now_s: float, text: str) -> None:
        """Records a line of text that is no input of the decision logic."""

        def write() -> None:
            self._write(records.REMARKS, {"time_s": now_s, "text": text}, self._at_ns(now_s))
            self._sync()

        self._post(write)

    def _post(self, job: _Job) -> None:
        if self._steps.qsize() >= _MOST_QUEUED:
            self._give_up("the disk is too slow")
        if self.problem is None:
            self._steps.put(job)

    def _give_up(self, cause: str) -> None:
        if self.problem is None:
            self.problem = f"{self._path}: the journal ends early: {cause}"
            self._on_problem(self.problem)

    def _serve(self, configuration: records.Json) -> None:
        steps = iter(self._steps.get, None)
        try:
            self._begin(configuration)
            for step in steps:
                step()
            self._writer.finish()  # type: ignore[no-untyped-call]
            self._sync()
        except Exception as error:
            self._give_up(getattr(error, "strerror", None) or repr(error))
            for _ in steps:  # So that nobody waits for room.
                pass
        with contextlib.suppress(OSError):
            self._file.close()

    def _begin(self, configuration: records.Json) -> None:
        self._writer.start(library="headway")
        for topic in records.TOPICS:
            name = f"headway.{topic.strip('/')}.v{records.FORMAT}"
            schema = self._writer.register_schema(name, "jsonschema", b'{"type":"object"}')
            self._channels[topic] = self._writer.register_channel(topic, "json", schema)
        self._write(records.CONFIGURATION, configuration, self._start_ns)
        self._sync()

    def _at_ns(self, now_s: float) -> int:
        if self._first_s is None:
            self._first_s = now_s
        return self._start_ns + round((now_s - self._first_s) * 1e9)

    def _write_step(self, now_s: float, given: Input, decision: Decision) -> None:
        at_ns = self._at_ns(now_s)
        topic, stored = records.input_to_json(given)
        self._write(topic, {"time_s": now_s} | stored, at_ns)
        self._write(
            records.DECISIONS, {"time_s": now_s} | records.decision_to_json(decision), at_ns
        )
        routine = all(isinstance(event, Admitted | Released) for event in decision.events)
        if isinstance(given, Command) or not routine:
            self._sync()
        elif self._steps.empty():
            self._file.flush()

    def _write(self, topic: str, stored: records.Json, at_ns: int) -> None:
        data = json.dumps(stored, separators=(",", ":"), allow_nan=False).encode()
        self._crc = records.chained_crc(self._crc, topic, data)
        self._writer.add_message(self._channels[topic], at_ns, data, at_ns, self._crc)

    def _sync(self) -> None:
        self._file.flush()
        os.fsync(self._file.fileno())
