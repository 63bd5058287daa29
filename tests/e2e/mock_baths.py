"""Baths as their manuals describe them, behind a pseudo-terminal or a loopback port."""

import asyncio
import os
import re
import select
import socket
import threading
import time
import tty

from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext

try:
    from pymodbus.server import ModbusTcpServer
except ImportError:  # Debian 12
    from pymodbus.server.async_io import ModbusTcpServer


class Bath:
    """Each reading takes it nine tenths of the way to its set point, but only while it runs."""

    ending = b"\r\n"

    def __init__(self, tcp=False):
        self.set_point, self.temperature, self.running, self.highest = 21.0, 21.0, False, 200
        self.writes, self.complaints = [], []
        self.silent = self.probe_dead = self.closed = False
        if tcp:
            self._listener = socket.create_server(("127.0.0.1", 0))
            self.path = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        else:
            self._listener, (self._master, self._slave) = None, os.openpty()
            tty.setraw(self._slave)
            self.path = os.ttyname(self._slave)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.closed = True
        self._thread.join()
        assert self.complaints == []

    def _serve(self):
        while self._listener and not self.closed:
            if select.select([self._listener], [], [], 0.05)[0]:
                with self._listener.accept()[0] as connection:
                    self._converse(connection.fileno())
        if not self._listener:
            self._converse(self._master)

    def _converse(self, descriptor):
        heard = b""
        while not self.closed:
            if not select.select([descriptor], [], [], 0.05)[0]:
                continue
            try:
                heard += (more := os.read(descriptor, 256))
                while (command := self.split(heard)) is not None:
                    heard = heard[len(command):]
                    for byte in b"" if self.silent else self.answer(command):
                        os.write(descriptor, bytes([byte]))
            except OSError:
                return
            if not more:
                return

    def split(self, heard):
        head, found, _ = heard.partition(self.ending)
        return head + found if found else None

    def answer(self, command):
        reply = self.reply(command[:-len(self.ending)].decode())
        return b"" if reply is None else reply.encode() + b"\r\n"

    def read(self):
        self.temperature += 0.9 * self.running * (self.set_point - self.temperature)
        return self.temperature

    def write(self, celsius):
        self.writes.append(celsius)
        if celsius <= self.highest:
            self.set_point = celsius
        return celsius <= self.highest


class Julabo(Bath):
    """Orders get no reply, even bad ones. It keeps a tenth of a degree, and needs 250 ms."""

    ending, kind = b"\r", "julabo"

    def __init__(self):
        self._ready = time.monotonic()
        super().__init__()

    def reply(self, command):
        # Counted from the start, so that a command which this thread takes late is no fault.
        if time.monotonic() < self._ready:
            self.complaints.append(f"{command} came too soon")
        self._ready += 0.25
        if match := re.fullmatch(r"OUT_SP_00 (-?\d+\.\d+)", command):
            self.write(round(float(match[1]), 1))
        elif match := re.fullmatch(r"OUT_MODE_05 ([01])", command):
            self.running = match[1] == "1"
        elif command == "IN_SP_00":
            return f"\x13{self.set_point:.1f}\x11"
        elif command in ("IN_PV_00", "IN_PV_02"):
            return "---.--" if self.probe_dead else f"{self.read():.2f}"
        else:
            self.complaints.append(command)


class Lauda(Bath):
    kind = "lauda"

    def reply(self, command):
        if match := re.fullmatch(r"OUT_SP_00_(-?\d{1,3}\.\d\d)", command):
            return "OK" if self.write(float(match[1])) else "ERR_6"
        if command in ("START", "STOP"):
            self.running = command == "START"
            return "OK"
        if command == "IN_SP_00":
            return f"{self.set_point:06.2f}"
        if command in ("IN_PV_00", "IN_PV_03"):
            return "ERR_33" if self.probe_dead else f"{self.read():06.2f}"
        self.complaints.append(command)
        return "ERR_3"


class Huber(Bath):
    """It replies with the value that it now has, which is not the one sent if that is refused."""

    kind = "huber"

    def reply(self, command):
        address, word = re.fullmatch(r"\{M(\w\w)([0-9A-F]{4}|\*{4})", command).groups()
        number = None if word == "****" else int.from_bytes(bytes.fromhex(word), "big", signed=True)
        if address == "00" and number is not None:
            self.write(number / 100)
        if address == "14" and number is not None:
            self.running = bool(number)
        value = (100 * self.set_point if address == "00" else self.running if address == "14"
                 else 0x7FFF if address not in ("01", "07")
                 else -15100 if self.probe_dead else 100 * self.read())
        return f"{{S{address}{round(value) & 0xFFFF:04X}"


def crc(data):
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 * (value & 1)
    return value.to_bytes(2, "little")


class Eurotherm(Bath):
    """Modbus RTU, with one implied decimal. It has no switch, and always controls."""

    kind = "modbus"

    def split(self, heard):
        return heard[:8] if len(heard) >= 8 else None

    def answer(self, frame):
        self.running = True
        register, number = frame[3], int.from_bytes(frame[4:6], "big", signed=True)
        if frame[0] != 1 or crc(frame[:6]) != frame[6:]:
            return b""
        if (frame[1], register) == (6, 2):
            body = frame[:6] if self.write(number / 10) else bytes([1, 0x86, 3])
        elif frame[1] == 3 and register in (1, 2):
            value = self.set_point if register == 2 else 3276.7 if self.probe_dead else self.read()
            body = bytes([1, 3, 2]) + round(10 * value).to_bytes(2, "big", signed=True)
        else:
            body = bytes([1, frame[1] | 0x80, 2])
        return body + crc(body)


class Pymodbus:
    """Another project's Modbus server: hundredths in registers 10 and 11, and a switch in 12."""

    kind = "modbus"

    def __init__(self):
        self.writes = writes = []

        class Registers(ModbusSequentialDataBlock):
            """Its addresses count from 1, and those on the wire from 0."""

            def setValues(self, address, values):
                super().setValues(address, values)
                if address == 12:
                    writes.append(values[0] / 100)
                    super().setValues(11, values)

        self._registers = Registers(11, [2100, 2100, 0])
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        asyncio.run_coroutine_threadsafe(self._start(), self._loop).result()

    async def _start(self):
        device = ModbusSlaveContext(di=self._registers, hr=self._registers)
        self._server = ModbusTcpServer(ModbusServerContext(device), address=("127.0.0.1", 0))
        self._task = asyncio.create_task(self._server.serve_forever())
        # Its name differs between releases.
        while not (listener := getattr(self._server, "transport", None)
                   or getattr(self._server, "server", None)):
            await asyncio.sleep(0)
        self.path = f"tcp://127.0.0.1:{listener.sockets[0].getsockname()[1]}"

    @property
    def running(self):
        return self._registers.getValues(13) == [1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        asyncio.run_coroutine_threadsafe(self._server.shutdown(), self._loop).result()
