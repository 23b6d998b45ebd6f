"""Modbus servers for a bus of twins. They frame their own replies, and so check the client's library too."""

import contextlib
import errno
import os
import select
import socket
import socketserver
import struct
import threading
import tty
from pathlib import Path

from pymodbus.framer import FramerRTU

from drivers.errors import DeviceError, InputError
from drivers.modbus.link import (
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    NO_SUCH_UNIT,
    READ_HOLDING,
    READ_INPUT,
    WRITE_MANY,
    WRITE_ONE,
    Refused,
)
from simulator.faults import Fault
from simulator.modbus.bus import Bus, TooSlow

LOOPBACK = "127.0.0.1"
_HEADER = struct.Struct(">HHHB")  # of Modbus TCP: the transaction, the protocol, the length and the unit
_EXCEPTION_BIT = 0x80  # in the function code of a refusal
_POLL_S = 0.02


def answer(bus: Bus, unit: int, request: bytes) -> bytes:
    """The reply to one request, without framing. Raises DeviceError where the device would send none."""
    function = request[0]
    try:
        if function not in (READ_HOLDING, READ_INPUT, WRITE_ONE, WRITE_MANY):
            raise Refused(ILLEGAL_FUNCTION)
        if len(request) < 5:
            raise Refused(ILLEGAL_VALUE)
        address, count = struct.unpack_from(">HH", request, 1)
        if function == WRITE_ONE:
            bus.write(unit, address, [count], function)  # this function has its value where the others have a count
        elif function == WRITE_MANY:
            if not count or len(request) != 6 + 2 * count:
                raise Refused(ILLEGAL_VALUE)
            bus.write(unit, address, struct.unpack_from(f">{count}H", request, 6), function)
        else:
            registers = bus.read(unit, address, count, function)
            return struct.pack(f">BB{count}H", function, 2 * count, *registers)
        return request[:5]
    except Refused as refusal:
        return bytes([function | _EXCEPTION_BIT, refusal.code])


class TcpServer(socketserver.ThreadingTCPServer):
    """Serves several clients, on loopback only, from the moment it is made. Port 0 takes a free one."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 32

    def __init__(self, bus: Bus, port: int = 0) -> None:
        self.bus = bus
        self.clients: set[socket.socket] = set()
        try:
            super().__init__((LOOPBACK, port), _Client)
        except OSError as error:
            cure = "Stop the program that has it, or" if error.errno == errno.EADDRINUSE else "Above 1024,"
            raise InputError(
                f"Cannot listen on {LOOPBACK}:{port}: {error.strerror}. {cure} choose another port in the site file."
            ) from None
        self.port: int = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=(_POLL_S,), name="modbus-tcp", daemon=True).start()

    def stop(self) -> None:
        self.shutdown()
        self.server_close()
        for client in tuple(self.clients):
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)


class _Client(socketserver.StreamRequestHandler):
    server: TcpServer
    disable_nagle_algorithm = True

    def handle(self) -> None:
        if Fault.ONE_CLIENT in self.server.bus.plant.faults and any(map(_is_open, tuple(self.server.clients))):
            return
        self.server.clients.add(self.connection)
        with contextlib.suppress(OSError, DeviceError):
            while self._answer_one():
                pass
        self.server.clients.discard(self.connection)

    def _answer_one(self) -> bool:
        if len(header := self.rfile.read(_HEADER.size)) < _HEADER.size:
            return False
        transaction, protocol, length, unit = _HEADER.unpack(header)
        if protocol or not 2 <= length <= 254 or len(request := self.rfile.read(length - 1)) < length - 1:
            return False
        with contextlib.suppress(TooSlow):
            reply = answer(self.server.bus, unit, request)
            self.connection.sendall(_HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply)
        return True


def _is_open(connection: socket.socket) -> bool:
    """Its own thread may not have noticed yet that the client has gone."""
    try:
        return bool(connection.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT))
    except OSError as error:
        return isinstance(error, BlockingIOError)


class RtuServer:
    """Serves on a pseudo-terminal at `path`, from the moment it is made. `link` also names it, if given."""

    def __init__(self, bus: Bus, link: Path | None = None) -> None:
        self._bus, self._link = bus, link
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        self.path = os.ttyname(self._far)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="modbus-rtu", daemon=True)
        self._thread.start()
        try:
            if link:
                link.symlink_to(self.path)
        except OSError as error:
            self._link = None
            self.stop()
            raise InputError(
                f"Cannot make a simulated serial port at {link}: {error.strerror}. "
                'Give serial_port a path that does not exist yet, such as "/tmp/madeira-serial".'
            ) from None

    def stop(self) -> None:
        if self._stopping.is_set():
            return
        self._stopping.set()
        self._thread.join()
        os.close(self._near)
        os.close(self._far)
        if self._link:
            self._link.unlink(missing_ok=True)

    def _serve(self) -> None:
        frame = b""
        while not self._stopping.is_set():
            if not select.select([self._near], [], [], _POLL_S)[0]:
                frame = b""  # silence ends a frame
                continue
            frame += os.read(self._near, 256)
            if len(frame) >= 4 and frame == _with_checksum(frame[:-2]):
                self._reply_to(unit=frame[0], request=frame[1:-2])
                frame = b""

    def _reply_to(self, unit: int, request: bytes) -> None:
        with contextlib.suppress(DeviceError):
            reply = answer(self._bus, unit, request)
            if reply != bytes([request[0] | _EXCEPTION_BIT, NO_SUCH_UNIT]):  # on a serial bus, an absent unit is silent
                os.write(self._near, _with_checksum(bytes([unit]) + reply))


def _with_checksum(frame: bytes) -> bytes:
    return frame + FramerRTU.compute_CRC(frame).to_bytes(2)
