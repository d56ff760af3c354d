"""A Modbus port's site keys, and a module that answers as the standard says."""

import struct

from pymodbus.framer import FramerRTU

from headway_controller.inputs.validation import validate
from headway_wayside.site.installation import wire
from headway_wayside.site.schema import Port, Receiver

WATCHDOG_S = 0.3


def wiring_for(kind, url, receivers=({},), **keys):
    """Each receiver has 8 loops, and is unit 1 unless its keys say otherwise."""
    usual = {"name": "bus", "kind": kind, "url": url, "latency": "2 ms"}
    watchdog = {"watchdog": f"{WATCHDOG_S} s"} if kind.startswith("modbus") else {}
    port = validate(usual | watchdog | keys, Port, 1)
    members = [
        Receiver(**{"port": "bus", "address": 1, "loops": [8 * n, 8 * n + 7]} | own)
        for n, own in enumerate(receivers)
    ]
    return wire([port], members, keyed=False, owners={})[0]


def rtu_frame(body):
    return body + FramerRTU.compute_CRC(body).to_bytes(2, "big")


class Module:
    """Inputs and relays. Any write that it takes feeds its one watchdog."""

    def __init__(self, now_s, functions=(1, 2, 5, 15)):
        self.inputs, self.functions = 0, functions
        self._now_s, self._closed, self._fed_s = now_s, set(), 0.0

    @property
    def closed(self):
        if self._now_s() >= self._fed_s + WATCHDOG_S:
            self._closed = set()
        return self._closed

    def answer(self, body):
        """Returns the reply. A request and a reply are each a unit id and a PDU."""
        unit, function, address, word = struct.unpack(">BBHH", body[:6])
        if function not in self.functions:
            return bytes([unit, function | 0x80, 1])
        if function in (1, 2):
            bits = self.inputs if function == 2 else sum(1 << coil for coil in self.closed)
            size = (word + 7) // 8
            data = (bits >> address & (1 << word) - 1).to_bytes(size, "little")
            return bytes([unit, function, size]) + data
        count, bits = (1, word == 0xFF00) if function == 5 else (word, body[7])
        kept = self.closed - set(range(address, address + count))
        self._closed = kept | {address + n for n in range(count) if bits >> n & 1}
        self._fed_s = self._now_s()
        return body[:6]
