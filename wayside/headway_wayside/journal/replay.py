"""Runs a journal's inputs through the decision logic again."""

import itertools
import json
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, Protocol

from mcap.records import Channel, Message
from mcap.stream_reader import StreamReader
from mcap.writer import MCAP0_MAGIC

from headway_controller.errors import InputError
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.validation import check_format
from headway_controller.track.network.joining import join_sections
from headway_wayside.core.messages import Decision, Input, Refused, Sample
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.journal import records
from headway_wayside.site.model import Site
from headway_wayside.wording import in_words

_LONGEST_RECORD_BYTES = 64 * 1024 * 1024
_MOST_EVENTS = 10_000
_LONGEST_VALUE_CHARACTERS = 200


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
    mismatch_time_s: float | None = None
    rules: int = records.RULES  # The edition under which it was written.
    trailing_bytes: int = 0  # After the journal's end. They are not replayed.

    @property
    def other_rules(self) -> str | None:
        """Whether it was written under "earlier" or "later" rules than this release has."""
        if self.rules == records.RULES:
            return None
        return "earlier" if self.rules < records.RULES else "later"

    def note_mismatch(self, time_s: float, text: str | None) -> None:
        if text and self.mismatch is None:
            self.mismatch, self.mismatch_time_s = text, time_s

    def note(self, event: records.Json) -> None:
        if len(self.events) < _MOST_EVENTS:
            self.events.append(event)


class Follower(Protocol):
    """An observer of a replay. It gets each step and remark, as a journal does."""

    def record(self, now_s: float, given: Input, decision: Decision) -> None: ...

    def remark(self, now_s: float, text: str) -> None: ...


Follow = Callable[[Site, Supervisor], Follower]


def replay(path: Path, follow: Follow | None = None) -> Replay:
    try:
        file = path.open("rb")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    with file, error_context(path):
        reader = _Reader(file)
        messages = reader.messages()
        topic, configuration = next(messages, ("", {}))
        if topic != records.CONFIGURATION:
            raise InputError("is not a headway journal, or its configuration is cut off or damaged")
        check_format(configuration.get("format"), records.FORMAT)
        try:
            result = _rerun(_begin(configuration), messages, follow)
            result.rules = int(configuration.get("rules", 1))
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(
                f"has a record that makes no sense before byte {file.tell()}: {error!r}"
            ) from None
        result.ending, result.damaged = reader.ending, reader.damaged
        result.trailing_bytes = reader.trailing_bytes
        return result


class _Reader:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.ending: str | None = None
        self.damaged = False
        self.trailing_bytes = 0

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
        else:
            self._look_past_the_end()

    def _look_past_the_end(self) -> None:
        end = self._file.tell()
        following = self._file.read(len(MCAP0_MAGIC))
        if following:
            self.trailing_bytes = self._file.seek(0, 2) - end
            what = "another journal" if following == MCAP0_MAGIC else "other data"
            self.ending = f"ends at byte {end:,}, and is followed by {what}"

    def _has_more_after(self, whole_to: int) -> bool:
        """Whether more follows than a crash leaves, which is one spoilt record and zeros."""
        self._file.seek(whole_to)
        tail = self._file.read(_LONGEST_RECORD_BYTES)
        blocks = iter(lambda: self._file.read(1 << 20), b"")
        return (
            tail.count(b'{"time_s"') > 1
            or MCAP0_MAGIC in tail
            or any(block.strip(b"\0") for block in blocks)
        )


def _begin(configuration: records.Json) -> Replay:
    """Starts a replay. A guideway that only earlier rules accepted counts as a mismatch."""
    try:
        return Replay(records.site_from_json(configuration))
    except InputError as refusal:
        if "sections" not in configuration["guideway"]:
            raise
        site = records.site_from_json(configuration, join_sections)
        return Replay(site, mismatch=f"at the start, since its guideway is refused ({refusal})")


def _rerun(
    result: Replay, messages: Iterator[tuple[str, records.Json]], follow: Follow | None
) -> Replay:
    site = result.site
    supervisor = Supervisor(site.compiled)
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
            if decision is not None:
                result.note_mismatch(time_s, f"before {time_s:.3f} s, a decision is missing")
            given = records.input_from_json(topic, stored, site.layout.loop_count)
            result.samples += isinstance(given, Sample)
            decision = supervisor.step(given, time_s)
            if follower:
                follower.record(time_s, given, decision)
            continue
        if result.mismatch is None:
            result.note_mismatch(time_s, _difference(stored, decision))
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
    if then == now:
        return None
    for event in decision.events:
        if isinstance(event, Refused) and not any(e["event"] == "refused" for e in then["events"]):
            command = type(event.command).__name__.lower()
            reason = in_words(event.why)
            return f"{when}, a {command} command was accepted and is now refused: {reason}"
    key = next(key for key in then if then[key] != now[key])
    if key != "events":
        return f"{when}, {_change(key, then[key], now[key])}"
    old, new = next(p for p in itertools.zip_longest(then[key], now[key]) if p[0] != p[1])
    if not old or not new or old["event"] != new["event"]:
        return f"{when}, {_change('an event', old, new)}"
    key = next(key for key in old | new if (key in old, old.get(key)) != (key in new, new.get(key)))
    subject = f"{key} in the {old['event']} event"
    return f"{when}, {_change(subject, old.get(key), new.get(key))}"


def _change(subject: str, then: object, now: object) -> str:
    old, new = (textwrap.shorten(json.dumps(v), _LONGEST_VALUE_CHARACTERS) for v in (then, now))
    return f"{subject} was {old} and is now {new}"
