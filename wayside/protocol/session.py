"""The processor's side of one port: which reports to believe, and what to answer."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from wayside.protocol import frames
from wayside.protocol.frames import BROADCAST, Frame, Kind

# Twice what a receiver's clock may be off by.
_CLOCK_ERROR = 0.002


class Reading(NamedTuple):
    loops: int
    latest_sample_s: float  # The sample was taken no later than this.
    arrival_s: float


@dataclass
class _Peer:
    loop_count: int
    boot: int | None = None
    sequence: int = 0
    report: Frame | None = None  # The latest in time.
    reading: Reading | None = None
    trouble: str | None = None  # Kept until a scan has reported it.
    permitted: bool = False
    must_hold: bool = False


class Session:
    """Times are on any one steady clock."""

    def __init__(self, loop_counts: Mapping[int, int], key: bytes | None, boot: int) -> None:
        self.counts: Counter[str] = Counter()
        self.strangers: set[int] = set()
        self.rival_heard = False
        self._peers = {address: _Peer(count) for address, count in loop_counts.items()}
        self._key = key
        self._parser = frames.Parser(key, self.counts)
        self._boot = boot
        self._sequence = 0

    @property
    def complete(self) -> bool:
        return all(peer.reading or peer.trouble for peer in self._peers.values())

    def latch(self, slot_s: float, addresses: Collection[int] = ()) -> bytes:
        """Starts a scan of our receivers, or of other addresses."""
        self._sequence += 1
        for peer in self._peers.values():
            peer.reading, peer.must_hold, peer.permitted = None, peer.permitted, False
        span = addresses or self._peers
        payload = frames.LATCH_PAYLOAD.pack(min(span), max(span), round(slot_s * 1e6))
        return self._encode(Kind.LATCH, payload)

    def feed(self, data: bytes, arrival_s: float) -> None:
        for frame in self._parser.feed(data):
            if dropped := self._take(frame, arrival_s):
                self.counts[dropped] += 1

    def finish(self) -> dict[int, Reading | str]:
        """Ends the scan with each receiver's reading, or what is wrong with it."""
        results: dict[int, Reading | str] = {}
        for address, peer in self._peers.items():
            if peer.trouble:
                peer.reading = None
            results[address] = peer.trouble or peer.reading or "is silent"
            peer.trouble = None
        return results

    def permit(self, address: int, expiry_s: float) -> bytes | None:
        """The receiver counts from when it reported, which was no later than we heard it."""
        peer = self._peers[address]
        if peer.reading is None or peer.boot is None or peer.permitted:
            return None
        life_us = int((expiry_s - peer.reading.arrival_s) * (1 - _CLOCK_ERROR) * 1e6)
        peer.permitted = True
        payload = frames.PERMIT_PAYLOAD.pack(min(max(life_us, 0), frames.LONGEST_PERMIT_US))
        frame = Frame(
            Kind.PERMIT, address, self._boot, self._sequence, peer.boot, peer.sequence, payload
        )
        return frames.encode(frame, self._key)

    def stop(self, addresses: Collection[int]) -> bytes:
        for address in addresses:
            peer = self._peers[address]
            peer.permitted = peer.must_hold = False
        return self._encode(Kind.STOP, frames.stop_payload(addresses))

    def _encode(self, kind: Kind, payload: bytes) -> bytes:
        frame = Frame(kind, BROADCAST, self._boot, self._sequence, payload=payload)
        return frames.encode(frame, self._key)

    def _take(self, frame: Frame, arrival_s: float) -> str | None:
        """Says why a frame was dropped, if it was."""
        if frame.processor_boot != self._boot:
            if frame.kind == Kind.LATCH:
                self.rival_heard = True
                for other in self._peers.values():
                    other.trouble = "is being polled by another processor"
            return "of another processor"
        if frame.kind != Kind.REPORT:
            return "echo"
        if len(frame.payload) != frames.REPORT_PAYLOAD.size:
            return "malformed"
        peer = self._peers.get(frame.address)
        if peer is None:
            self.strangers.add(frame.address)
            return "unknown address"
        # Even a late report counts here, or the slower of two twins would never be noticed.
        if peer.boot not in (None, frame.receiver_boot):
            peer.boot, peer.sequence = frame.receiver_boot, 0
            peer.trouble = "has restarted, or shares its address with another"
            return "new boot identity"
        # Boards flashed from one image may share even their boot identity.
        if peer.report and frame[:-1] == peer.report[:-1] and frame != peer.report:
            peer.trouble = "shares its address and boot identity with another"
            return "conflicting report"
        if frame.processor_sequence != self._sequence:
            return "late"
        if peer.reading and frame.receiver_sequence == peer.sequence:
            return "repeated"
        in_order = frame.receiver_sequence > peer.sequence and not peer.reading
        peer.boot, peer.sequence = frame.receiver_boot, frame.receiver_sequence
        peer.report = frame
        loop_count, flags, loops, age_us = frames.REPORT_PAYLOAD.unpack(frame.payload)
        if not in_order:
            peer.trouble = "has restarted its counter"
        elif loop_count != peer.loop_count or loops >> loop_count:
            peer.trouble = f"reports {loop_count} loops, and the site gives it {peer.loop_count}"
        elif peer.must_hold and not flags & frames.CARRIER_HELD:
            peer.trouble = "lost its carrier"
        else:
            peer.reading = Reading(loops, arrival_s - age_us * 1e-6 * (1 - _CLOCK_ERROR), arrival_s)
        return None
