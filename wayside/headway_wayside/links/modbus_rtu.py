"""Modbus requests over a serial line, one at a time.

RTU has no transaction number, and a read's reply does not name its address, so a late one looks
like the answer to the next read. But a module answers in order. Each reply therefore goes to the
oldest unanswered request that it fits, and no request is made while one that would get the same
reply is unanswered. A request of another function goes first, since its reply shows that the
earlier one will never come.
"""

import math
import time
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from pymodbus.framer import FramerRTU

from headway_wayside.links.protocol.modbus import (
    EXCEPTION,
    MISMATCHED,
    SILENT,
    TOO_LATE,
    Function,
    Request,
)
from headway_wayside.links.serial_device import SerialDevice, explain
from headway_wayside.site.schema import Port
from headway_wayside.site.timing import byte_time_s, rtu_silence_s

_READ_S = 0.005
_FORGET_S = 10.0  # A request that is unanswered for this long is taken as lost.
_LONGEST_REPLY_BYTES = 9  # With 32 inputs.
_NOISY = "is on a bus that never falls silent"
_ECHOES = "is behind an adapter that hears itself; set echo = true"
_NO_ECHO = "is behind an adapter that did not hear itself, although echo = true"


class _Sent(NamedTuple):
    request: Request
    at_s: float


def _framed(body: bytes) -> bytes:
    return body + FramerRTU.compute_CRC(body).to_bytes(2, "big")


def _reply_size(head: bytes) -> int:
    """The size of the frame that would start with this unit, function and next byte."""
    if head[1] & EXCEPTION:
        return 5
    return 5 + head[2] if head[1] <= 4 else 8


class RtuLine:
    def __init__(self, port: Port, timeout_s: float, counts: Counter[str]) -> None:
        self._port = port
        self._timeout_s = timeout_s
        self._counts = counts
        self._silence_s = rtu_silence_s(port)
        self._device: SerialDevice | None = None
        self._received = b""
        self._busy_until_s = -math.inf
        self._unanswered: list[_Sent] = []
        self._doubt: str | None = None  # Why the present request's reply is not to be believed.

    def connect(self) -> SerialDevice:
        if self._device is None:
            self._device = SerialDevice(self._port, _READ_S, self._timeout_s)
            self._received, self._busy_until_s = b"", time.monotonic()
        return self._device

    def ask(self, request: Request, latest_s: float) -> int | str:
        try:
            return self._ask(self.connect(), request, latest_s)
        except Exception as error:
            self._counts["disconnected"] += self._device is not None
            self.close()
            return f"is cut off ({explain(error)})"

    def close(self) -> None:
        if self._device:
            self._device.close()
        self._device = None

    def _ask(self, device: SerialDevice, request: Request, latest_s: float) -> int | str:
        now_s, self._doubt = time.monotonic(), None
        self._unanswered = [sent for sent in self._unanswered if sent.at_s > now_s - _FORGET_S]
        self._keep_silence(device)
        while not request.opens and (self._doubt or self._is_ambiguous(request)):
            if self._doubt or not self._catch_up(device, request, now_s + self._timeout_s):
                return self._doubt or SILENT
        # The budget counts the silence as a part of the write.
        if time.monotonic() >= latest_s + self._silence_s:
            return TOO_LATE
        sent = _Sent(request, time.monotonic())
        for answered, pdu in self._exchange(device, sent):
            if answered is sent or self._still_open(answered.request, request):
                return self._doubt or request.outcome(pdu)
        return self._doubt or SILENT

    def _is_ambiguous(self, request: Request) -> bool:
        return any(
            (earlier.unit, earlier.reply_head) == (request.unit, request.reply_head)
            for earlier, _ in self._unanswered
        )

    def _still_open(self, answered: Request, request: Request) -> bool:
        """Whether the reply to an earlier opening answers this one too, which cannot wait."""
        closings = (r for r, _ in self._unanswered if r.closes and r.unit == request.unit)
        return request.opens and answered == request and not any(closings)

    def _catch_up(self, device: SerialDevice, request: Request, give_up_s: float) -> bool:
        """Whether the module answered anything. An exception will do, so it needs no such bit."""
        if time.monotonic() >= give_up_s:
            return False
        coils = request.function != Function.READ_COILS
        other = Request(request.unit, Function.READ_COILS if coils else Function.READ_INPUTS, 0)
        replies = self._exchange(device, _Sent(other, time.monotonic()))
        alive = any(answered.request.unit == request.unit for answered, _ in replies)
        self._keep_silence(device)
        return alive

    def _keep_silence(self, device: SerialDevice) -> None:
        """Returns once the bus has been silent for long enough to part two frames."""
        give_up_s = time.monotonic() + self._timeout_s
        while True:
            time.sleep(max(0.0, self._busy_until_s + self._silence_s - time.monotonic()))
            if not self._receive(device.read_waiting()):
                break
            if time.monotonic() >= give_up_s:
                self._doubt = _NOISY
                break
        list(self._replies())
        self._counts["malformed"] += bool(self._received)
        self._received = b""

    def _exchange(self, device: SerialDevice, sent: _Sent) -> Iterator[tuple[_Sent, bytes]]:
        """Sends a request, and gives each reply with the request that it answers, for a timeout."""
        request = sent.request
        frame = _framed(bytes([request.unit]) + request.pdu)
        self._unanswered.append(sent)
        device.write(frame)
        self._busy_until_s = time.monotonic() + len(frame) * byte_time_s(self._port)
        echo_due = self._port.echo
        could_be_reply = request.is_answered_by(request.unit, request.pdu)
        while time.monotonic() < sent.at_s + self._timeout_s:
            if not self._receive(device.read()):
                continue
            if echo_due and frame in self._received:
                self._received, echo_due = self._received.replace(frame, b"", 1), False
            elif self._received.startswith(frame) and not could_be_reply:
                self._doubt = _ECHOES
            if not echo_due:
                yield from self._replies()
        if echo_due and self._received:
            self._doubt = _NO_ECHO
        self._counts["no reply"] += 1

    def _receive(self, data: bytes) -> bool:
        if data:
            self._received += data
            self._busy_until_s = max(self._busy_until_s, time.monotonic())
        return bool(data)

    def _replies(self) -> Iterator[tuple[_Sent, bytes]]:
        while frame := self._next_frame():
            unit, pdu = frame[0], frame[1:-2]
            for place, sent in enumerate(self._unanswered):
                if sent.request.is_answered_by(unit, pdu):
                    others = [s for s in self._unanswered[:place] if s.request.unit != unit]
                    self._unanswered[: place + 1] = others
                    yield sent, pdu
                    break
            else:
                self._counts["mismatched reply"] += 1
                self._doubt = MISMATCHED

    def _next_frame(self) -> bytes | None:
        """Takes the first whole frame with a right CRC. A bus may add noise as it turns round."""
        received = self._received
        awaited = {(request.unit, request.function) for request, _ in self._unanswered}
        for start in range(len(received) - 2):
            size = _reply_size(received[start : start + 3])
            frame = received[start : start + size]
            if len(frame) == size and frame == _framed(frame[:-2]):
                self._counts["malformed"] += start > 0
                self._received = received[start + size :]
                return frame
            if len(frame) < size <= _LONGEST_REPLY_BYTES and (frame[0], frame[1]) in awaited:
                break  # The rest is on its way, and its data must not pass for a frame.
        return None
