"""What can go wrong between the processor and the track, and what it does to a frame."""

import random
from typing import Literal, NamedTuple

from headway_hil.emulators.virtual.bus import Passage
from headway_wayside.links.protocol import frames
from headway_wayside.links.protocol.frames import Kind

FrameKind = Literal["latch", "report", "permit", "stop"]
FRAME_KINDS: dict[FrameKind, Kind] = {
    "latch": Kind.LATCH,
    "report": Kind.REPORT,
    "permit": Kind.PERMIT,
    "stop": Kind.STOP,
}
ON_THE_WIRE = ("lose", "corrupt", "delay", "repeat", "noise", "forge")
ELSEWHERE = ("power-off", "reboot", "stuck-on", "stuck-off", "unplug", "hang", "crash")

_LONGEST_DELAY_INTERVALS = 6
_WRONG_KEY = bytes(frames.KEY_BYTES)


class LinkFaultPlan(NamedTuple):
    """A fault of a link or a receiver. Its times are in intervals of the master clock."""

    kind: str
    frames: FrameKind  # For one on the wire.
    receivers: range
    from_check: float
    checks: float
    size: float  # From 0 to 1: how long a delay, which bit, which loop.

    @property
    def harmless(self) -> bool:
        """Whether the protocol must tolerate it, with no stop of its own and none made late."""
        spoils_stops = self.kind in ON_THE_WIRE and self.frames == "stop"
        return spoils_stops or self.kind in ("repeat", "noise", "forge")

    @property
    def loses_stops(self) -> bool:
        """Whether STOP frames are lost too. One that got through would hide a bad permit."""
        if self.frames == "stop":
            return self.kind in ("lose", "corrupt", "delay")
        return self.frames == "permit" and self.harmless

    @property
    def trigger(self) -> Kind:
        """The frames that it acts on. A forged STOP rides on a LATCH, as no real one is sent."""
        return Kind.LATCH if self[:2] == ("forge", "stop") else FRAME_KINDS[self.frames]

    def from_s(self, interval_s: float) -> float:
        return (self.from_check + 0.5) * interval_s

    def delay_s(self, interval_s: float) -> float:
        return _LONGEST_DELAY_INTERVALS * interval_s * self.size**3

    def apply(self, passage: Passage, interval_s: float) -> list[tuple[float, bytes]]:
        """Returns what arrives in the frame's place, each with its extra delay."""
        wire, delay_s = passage.wire, self.delay_s(interval_s)
        if self.kind == "lose":
            return []
        if self.kind == "corrupt":
            spoilt = bytearray(wire)
            at, bit = divmod(int(self.size * 8 * (len(wire) - 2)), 8)
            spoilt[1 + at] ^= 1 << bit
            return [(0.0, bytes(spoilt))]
        if self.kind == "delay":
            return [(delay_s, wire)]
        if self.kind == "repeat":
            return [(0.0, wire), (delay_s, wire)]
        if self.kind == "noise":
            return [(0.0, random.Random(self.size).randbytes(int(200 * self.size)) + wire)]
        # A forger sees all that the frame says, and lacks only the key.
        forged = passage.frame
        if forged.kind == Kind.PERMIT:
            forged = forged._replace(payload=frames.PERMIT_PAYLOAD.pack(frames.LONGEST_PERMIT_US))
        elif self.frames == "stop":
            forged = forged._replace(kind=Kind.STOP, payload=b"\xff" * 32)
        elif forged.kind == Kind.LATCH:
            forged = forged._replace(processor_boot=forged.processor_boot ^ 1)
        else:
            forged = forged._replace(payload=bytes(len(forged.payload)))
        return [(0.0, frames.encode(forged, _WRONG_KEY if self.size < 0.5 else None) + wire)]

    def __str__(self) -> str:
        first, last = self.receivers[0], self.receivers[-1]
        where = f"receiver {first}" if first == last else f"receivers {first} to {last}"
        what = f"{self.kind}, on {self.frames} frames" if self.kind in ON_THE_WIRE else self.kind
        return f"link fault ({what}) at {where}"
