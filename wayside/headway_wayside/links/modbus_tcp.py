"""Modbus requests over TCP, one at a time."""

import contextlib
import socket
import struct
import time
from collections import Counter
from urllib.parse import urlsplit

from headway_controller.errors import InputError, quoted
from headway_wayside.links.protocol.modbus import MISMATCHED, SILENT, TOO_LATE, Request

_HEADER = struct.Struct(">HHHB")  # Transaction, protocol, length from the unit on, and unit.
_LONGEST_PDU = 253


def _server(url: str) -> tuple[str, int]:
    with contextlib.suppress(ValueError):
        parts = urlsplit(url)
        stray = parts.path.strip("/") or parts.query or parts.port == 0
        if parts.scheme == "tcp" and parts.hostname and not stray:
            return parts.hostname, parts.port or 502
    raise InputError(f"url: {quoted(url)} is not of the form tcp://HOST:PORT")


class TcpLine:
    """A connection that ends on any failure, so that a late reply answers no later request."""

    def __init__(self, url: str, timeout_s: float, counts: Counter[str]) -> None:
        self._server = _server(url)
        self._timeout_s = timeout_s
        self._counts = counts
        self._socket: socket.socket | None = None
        self._transaction = 0

    def connect(self) -> socket.socket:
        if self._socket is None:
            self._socket = socket.create_connection(self._server, self._timeout_s)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._socket

    def ask(self, request: Request, latest_s: float) -> int | str:
        try:
            stream = self.connect()
            if time.monotonic() >= latest_s:
                return TOO_LATE
            pdu = self._exchange(stream, request)
        except OSError:
            self.close()
            self._counts["no reply"] += 1
            return SILENT
        if pdu is None:
            self.close()
            self._counts["mismatched reply"] += 1
            return MISMATCHED
        return request.outcome(pdu)

    def close(self) -> None:
        if self._socket:
            with contextlib.suppress(OSError):
                self._socket.close()
        self._socket = None

    def _exchange(self, stream: socket.socket, request: Request) -> bytes | None:
        """The reply's PDU, or None if the reply is not this request's."""
        self._transaction = self._transaction % 0xFFFF + 1
        deadline_s, pdu = time.monotonic() + self._timeout_s, request.pdu
        stream.settimeout(self._timeout_s)
        stream.sendall(_HEADER.pack(self._transaction, 0, 1 + len(pdu), request.unit) + pdu)
        header = _receive(stream, _HEADER.size, deadline_s)
        transaction, protocol, length, unit = _HEADER.unpack(header)
        if (transaction, protocol) != (self._transaction, 0) or not 1 <= length - 1 <= _LONGEST_PDU:
            return None
        reply = _receive(stream, length - 1, deadline_s)
        return reply if request.is_answered_by(unit, reply) else None


def _receive(stream: socket.socket, size: int, deadline_s: float) -> bytes:
    data = b""
    while len(data) < size:
        stream.settimeout(max(deadline_s - time.monotonic(), 0.0))
        if not (more := stream.recv(size - len(data))):
            raise ConnectionError
        data += more
    return data
