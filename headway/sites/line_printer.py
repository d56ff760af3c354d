"""Prints from a thread, so that a paused terminal or a full pipe never holds up a poll."""

import contextlib
import os
import queue
import sys
import threading

from headway.render.display import printable

_MOST_QUEUED = 10_000
_PARTING_S = 2.0


class LinePrinter:
    def __init__(self) -> None:
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def say(self, line: str) -> None:
        if self._lines.qsize() < _MOST_QUEUED:  # The journal has it all.
            self._lines.put(line)

    def close(self) -> None:
        self._lines.put(None)
        self._thread.join(_PARTING_S)

    def _serve(self) -> None:
        for line in iter(self._lines.get, None):
            text = f"{printable(line)}\n".encode(sys.stdout.encoding, "backslashreplace")
            # Past sys.stdout, whose lock a stuck thread would still hold when Python exits.
            with contextlib.suppress(OSError):
                os.write(1, text)
