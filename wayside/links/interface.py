"""What every link offers the processor."""

from typing import Protocol

from wayside.messages import Sample, Signals


class Link(Protocol):
    async def poll(self, check: int, deadline_s: float) -> Sample:
        """Reads every receiver. Those that have not answered by the deadline are silent."""

    def send(self, signals: Signals) -> None:
        """Starts the signals on their way, upstream sectors first. Never blocks."""
