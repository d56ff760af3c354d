"""Whether an operator's commands can reach the processor.

A granted subscription does not show it: Mosquitto's `acl_file` grants every one, and then withholds
the messages. So the processor sends itself a request for its status, by the way that a stop takes.
"""

import math
import secrets
from collections import Counter
from collections.abc import Iterator
from typing import Literal

from headway_wayside.control.envelope import COMMANDS, seal
from headway_wayside.links.mqtt.connection import Connection

_TEST_EVERY_S = 5.0
_PATIENCE_S = 2.0
# A broker may disconnect a client for a message that it forbids, so the tests must not go on.
_MOST_UNANSWERED = 3
_STILL = "Ctrl-C or a console can still stop"


class ContactWatch:
    def __init__(
        self, connection: Connection, counts: Counter[str], topic: str, key: bytes
    ) -> None:
        self._connection = connection
        self._counts = counts
        self._topic = f"{topic}/{COMMANDS}"
        self._test_id = secrets.token_hex(8)
        self._test = seal(COMMANDS, {"command": "status", "id": self._test_id}, key)
        self._outages = 0
        self._unanswered = 0
        self._received = False  # Since the latest test or outage.
        self._tested_s = -math.inf
        self._told: Literal["cut off", "refused", "in doubt"] | None = None

    def note_command(self, identity: str | None) -> bool:
        """Notes that a signed command got through. Returns whether it is only our own test."""
        self._received = True
        if identity == self._test_id:
            self._unanswered = 0
        return identity == self._test_id

    def warnings(self, now_s: float) -> Iterator[str]:
        """What has changed since the last call. Sends the test when it is due."""
        # By count, since an outage can be over between two looks, and may have lost a stop.
        if self._counts["disconnected"] > self._outages:
            self._outages = self._counts["disconnected"]
            self._received, self._tested_s = False, -math.inf
            if self._told not in ("cut off", "refused"):
                yield self._cut_off()
        if self._connection.problem:
            if self._connection.refused and self._told != "refused":  # Waiting will not mend it.
                yield self._cut_off()
            return
        if self._received and self._told:
            self._told = None
            yield "central control is back"
        if now_s >= self._tested_s + _TEST_EVERY_S:
            self._tested_s = now_s
            if self._unanswered < _MOST_UNANSWERED:
                self._received, self._unanswered = False, self._unanswered + 1
                self._connection.publish(self._topic, self._test)
        elif (
            now_s >= self._tested_s + _PATIENCE_S
            and not self._received
            and self._told != "in doubt"
        ):
            self._told = "in doubt"
            yield (
                "central control may be cut off: the broker does not pass on a test message to "
                f"{self._topic}; let the processor read and write that topic; {_STILL}"
            )

    def _cut_off(self) -> str:
        self._told = "refused" if self._connection.refused else "cut off"
        return f"central control is cut off ({self._connection.last_problem}); {_STILL}"
