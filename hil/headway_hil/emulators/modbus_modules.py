"""Input modules and watchdog relays on pymodbus's own servers."""

import asyncio
import functools
import logging

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from headway_hil.emulators.base import Emulator
from headway_hil.emulators.serial_bus import Adapter
from headway_wayside.links.mqtt.embedded import HOST, free_port
from headway_wayside.links.protocol.frames import MOST_LOOPS
from headway_wayside.site.installation import Wiring

_HANG_S = 1.0
_WRITE_COIL = 5
_READ_COILS = 1
_READ_INPUTS = 2


class ModbusEmulator(Emulator):
    """Each receiver is one device: its loops are inputs from 0, and its relay is coil 0."""

    async def _start(self) -> None:
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)
        self._inputs = dict.fromkeys(self.receivers, 0)
        self._watchdogs: dict[int, asyncio.TimerHandle] = {}
        self.hung: set[int] = set()  # These take requests and do not answer.
        self.servers: dict[str, ModbusTcpServer | ModbusSerialServer] = {}
        self._tcp_ports: dict[str, int] = {}
        for wiring in self.wirings:
            await self.serve(wiring)

    async def serve(self, wiring: Wiring) -> None:
        """A TCP server that is started again has its old address."""
        name = wiring.port.name
        devices = [self._device(wiring, receiver) for receiver in wiring.receivers]
        if wiring.port.kind == "modbus-tcp":
            tcp_port = self._tcp_ports.setdefault(name, free_port())
            self.urls[name] = f"tcp://{HOST}:{tcp_port}"
            self.servers[name] = ModbusTcpServer(devices, address=(HOST, tcp_port))
        else:
            self.urls[name], device = self._crossed_adapters(len(self.servers))
            self.servers[name] = ModbusSerialServer(devices, port=device, baudrate=wiring.port.baud)
        await self.servers[name].serve_forever(background=True)
        self._cleanup.push_async_callback(self.servers[name].shutdown)

    def _crossed_adapters(self, number: int) -> tuple[str, str]:
        near_name, far_name = (self.folder / f"tty{number}{end}" for end in "ab")
        near = Adapter(near_name, lambda data: emulator.write(data))
        emulator: Adapter = Adapter(far_name, near.write)
        self._cleanup.callback(near.unplug)
        self._cleanup.callback(emulator.unplug)
        return str(near_name), str(far_name)

    def _device(self, wiring: Wiring, number: int) -> SimDevice:
        async def act(
            function: int,
            start_address: int,
            address: int,
            count: int,
            registers: list[int],
            written: list[int] | list[bool] | None,
        ) -> ExcCodes | None:
            if number in self.hung:
                await asyncio.sleep(_HANG_S)
                return ExcCodes.DEVICE_BUSY
            if number in self.silenced:
                return ExcCodes.GATEWAY_NO_RESPONSE
            if function == _READ_INPUTS:
                registers[1], registers[0] = divmod(self._inputs[number], 1 << 16)
            elif function == _READ_COILS:
                registers[0] = self.carriers[number]
            elif function == _WRITE_COIL and written:
                self._switch(number, bool(written[0]), wiring.port.watchdog_s or 0.0)
            return None

        def block(kind: DataType, values: list[bool] | int) -> list[SimData]:
            return [SimData(0, values=values, datatype=kind)]

        bits = functools.partial(block, DataType.BITS, [False] * MOST_LOOPS)
        words = functools.partial(block, DataType.REGISTERS, 0)
        return SimDevice(
            wiring.receivers[number].address, (bits(), bits(), words(), words()), action=act
        )

    def _switch(self, number: int, closed: bool, watchdog_s: float) -> None:
        self._carrier(number, closed)
        if number in self._watchdogs:
            self._watchdogs[number].cancel()
        self._watchdogs[number] = self.loop.call_later(watchdog_s, self._carrier, number, False)

    def _set_inputs(self, receiver: int, loops: int) -> None:
        self._inputs[receiver] = loops
