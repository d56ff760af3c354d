"""The Modbus requests that a site makes, and the only replies that answer each.

Modbus Application Protocol V1.1b3, sections 6.1, 6.2, 6.5, 6.11 and 7.
"""

import math
import struct
from dataclasses import dataclass
from enum import IntEnum

EXCEPTION = 0x80  # Added to the function's code in a reply that reports an error.
REFUSED = "answers with Modbus exception"
SILENT = "is silent"
MISMATCHED = "gives a reply that does not match the request"
TOO_LATE = "got its permit too late for the relay's watchdog"


class Function(IntEnum):
    READ_COILS = 1
    READ_INPUTS = 2
    WRITE_COIL = 5
    WRITE_COILS = 15


@dataclass(frozen=True)
class Request:
    unit: int
    function: Function
    address: int
    count: int = 1
    closes: bool = False  # For WRITE_COIL. WRITE_COILS only ever opens.

    @property
    def reads(self) -> bool:
        return self.function in (Function.READ_COILS, Function.READ_INPUTS)

    @property
    def opens(self) -> bool:
        return not self.reads and not self.closes

    @property
    def pdu(self) -> bytes:
        """The function's code and its data, which RTU and TCP each put in a frame."""
        if self.function == Function.WRITE_COIL:
            return struct.pack(">BHH", self.function, self.address, 0xFF00 * self.closes)
        head = struct.pack(">BHH", self.function, self.address, self.count)
        return head if self.reads else head + bytes([self._data_bytes]) + bytes(self._data_bytes)

    @property
    def reply_head(self) -> bytes:
        """How the reply must start: a write's address and value or count, or a read's size."""
        return bytes([self.function, self._data_bytes]) if self.reads else self.pdu[:5]

    def is_answered_by(self, unit: int, pdu: bytes) -> bool:
        if unit != self.unit:
            return False
        if len(pdu) == 2 and pdu[0] == self.function | EXCEPTION:
            return True
        head = self.reply_head
        return pdu.startswith(head) and len(pdu) == len(head) + self.reads * self._data_bytes

    def outcome(self, pdu: bytes) -> int | str:
        """The bits in a reply that answers this request, the first lowest, or what is wrong."""
        if pdu[0] & EXCEPTION:
            return f"{REFUSED} {pdu[1]}"
        return int.from_bytes(pdu[len(self.reply_head) :], "little") & (1 << self.count) - 1

    @property
    def _data_bytes(self) -> int:
        return math.ceil(self.count / 8)
