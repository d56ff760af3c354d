"""Runs a journal's inputs through the decision logic again."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, Protocol

from mcap.records import Channel, Message
from mcap.stream_reader import StreamReader
from mcap.writer import MCAP0_MAGIC

from controller.documents import blaming
from controller.errors import InputError
from controller.validation import check_format
from wayside.journal import records
from wayside.logic.supervisor import Supervisor
from wayside.messages import Decision, Input, Sample
from wayside.site import Site

_LONGEST_RECORD_BYTES = 64 * 1024 * 1024
_MOST_EVENTS = 10_000


@dataclass
class Replay:
    site: Site
    samples: int = 0
    admitted: int = 0
    released: int = 0
    last_time_s: float | None = None
    trip_time_s: float | None = None  # Of the first alarm after the first reset.
    mismatch: str | None = None  # The first.
    ending: str | None = None  # Why the file stops short, if it does.
    damaged: bool = False  # Records are lost, and not only at the end.
    events: list[records.Json] = field(default_factory=list)  # As journalled.

    def note(self, event: records.Json) -> None:
        if len(self.events) < _MOST_EVENTS:
            self.events.append(event)


class Follower(Protocol):
    """It is told what a journal is told, as the logic decides again."""

    def record(self, now_s: float, given: Input, decision: Decision) -> None: ...

    def remark(self, now_s: float, text: str) -> None: ...


Follow = Callable[[Site, Supervisor], Follower]


def replay(path: Path, follow: Follow | None = None) -> Replay:
    try:
        file = path.open("rb")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    with file, blaming(path):
        reader = _Reader(file)
        messages = reader.messages()
        topic, configuration = next(messages, ("", {}))
        if topic != records.CONFIGURATION:
            raise InputError("is not a headway journal, or its configuration is cut off or damaged")
        check_format(configuration.get("format"), records.FORMAT)
        try:
            result = _rerun(records.site_from_json(configuration), messages, follow)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(
                f"has a record that makes no sense before byte {file.tell()}: {error!r}"
            ) from None
        result.ending, result.damaged = reader.ending, reader.damaged
        return result


class _Reader:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.ending: str | None = None
        self.damaged = False

    def messages(self) -> Iterator[tuple[str, records.Json]]:
        topics, whole_to, crc = {}, 0, 0
        try:
            for record in StreamReader(self._file, record_size_limit=_LONGEST_RECORD_BYTES).records:
                if isinstance(record, Channel):
                    topics[record.id] = record.topic
                elif isinstance(record, Message):
                    topic = topics[record.channel_id]
                    crc = records.chained_crc(crc, topic, record.data)
                    if record.sequence != crc:
                        raise ValueError("wrong checksum")
                    whole_to = self._file.tell()
                    if topic in records.TOPICS:
                        yield topic, dict(json.loads(record.data))
        except Exception:  # The reader has no one kind of error for a short or spoilt record.
            self.damaged = self._has_more_after(whole_to)
            self.ending = f"is {'damaged' if self.damaged else 'cut off'} after byte {whole_to:,}"

    def _has_more_after(self, whole_to: int) -> bool:
        """A crash spoils one record and may leave zeros. It leaves no later record and no end."""
        self._file.seek(whole_to)
        tail = self._file.read(_LONGEST_RECORD_BYTES)
        blocks = iter(lambda: self._file.read(1 << 20), b"")
        return (
            tail.count(b'{"time_s"') > 1
            or tail.endswith(MCAP0_MAGIC)
            or any(block.strip(b"\0") for block in blocks)
        )


def _rerun(
    site: Site, messages: Iterator[tuple[str, records.Json]], follow: Follow | None
) -> Replay:
    result = Replay(site)
    supervisor = Supervisor(site)
    follower = follow(site, supervisor) if follow else None
    decision: Decision | None = None
    has_run = False
    for topic, stored in messages:
        time_s = result.last_time_s = float(stored["time_s"])
        if topic == records.REMARKS:
            result.note({"event": "remark", "time_s": time_s, "text": stored["text"]})
            if follower:
                follower.remark(time_s, str(stored["text"]))
            continue
        if topic != records.DECISIONS:
            if decision is not None and result.mismatch is None:
                result.mismatch = f"before {time_s:.3f} s, a decision is missing"
            given = records.input_from_json(topic, stored, site.layout.loop_count)
            result.samples += isinstance(given, Sample)
            decision = supervisor.step(given, time_s)
            if follower:
                follower.record(time_s, given, decision)
            continue
        if result.mismatch is None:
            result.mismatch = _difference(stored, decision)
        decision = None
        for event in stored["events"]:
            has_run |= event["event"] == "cleared"
            if event["event"] == "alarm" and has_run and result.trip_time_s is None:
                result.trip_time_s = event["time_s"]
            result.admitted += event["event"] == "admitted"
            result.released += event["event"] == "released"
            if event["event"] not in ("admitted", "released"):
                result.note(event)
    return result


def _difference(stored: records.Json, decision: Decision | None) -> str | None:
    when = f"at {stored['time_s']:.3f} s"
    if decision is None:
        return f"{when}, a decision has no input"
    then, now = records.substance(stored), records.substance(records.decision_to_json(decision))
    for key, value in then.items():
        if value != now[key]:
            return f"{when}, {key} was {json.dumps(value)} and is now {json.dumps(now[key])}"
    return None
