"""Modbus TCP and RTU, through pymodbus."""

import logging
import os
import select
import socket
import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple
from weakref import WeakValueDictionary

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ModbusIOException
from pymodbus.pdu import ModbusPDU

from drivers.errors import DeviceError
from drivers.language import mark, tr
from drivers.modbus.link import READ_HOLDING, READ_INPUT, WRITE_MANY, WRITE_ONE, Refused
from drivers.settings import DeviceSettings

# Every failure becomes a DeviceError, which the caller logs once; pymodbus would log each try.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)

_ONE_CLIENT = mark("Many devices serve only one client: is another program connected to it?")
_links: WeakValueDictionary[str, "WireLink"] = WeakValueDictionary()


def open_link(settings: DeviceSettings) -> "WireLink":
    """Devices at one address take turns on one connection: an RS485 bus has one master, and many dongles one client."""
    return _links.setdefault(settings.address, WireLink(settings))


def forget_link(address: str) -> None:
    _links.pop(address, None)


class _Request(NamedTuple):
    function: int
    unit: int
    address: int

    def in_words(self) -> str:
        if self.function in (READ_HOLDING, READ_INPUT):
            return tr("read register {address} of unit {unit}", address=self.address, unit=self.unit)
        return tr("write register {address} of unit {unit}", address=self.address, unit=self.unit)


class WireLink:
    def __init__(self, settings: DeviceSettings) -> None:
        self.writes = 0
        self._settings, self._spec = settings, settings.spec
        self._lock = threading.Lock()
        self._quiet_until_s = 0.0
        # No retries: pymodbus would repeat writes, and the next poll comes soon enough.
        self._client: ModbusTcpClient | ModbusSerialClient
        if settings.serial_port:
            self._client = ModbusSerialClient(
                settings.serial_port,
                baudrate=settings.baud or self._spec.baud,
                parity=settings.parity[0].upper(),
                timeout=self._spec.timeout_s,
                retries=0,
            )
        else:
            self._client = ModbusTcpClient(
                str(settings.host), port=settings.tcp_port, timeout=self._spec.timeout_s, retries=0
            )

    def read(self, unit: int, address: int, count: int, function: int = READ_HOLDING) -> list[int]:
        fetch = self._client.read_input_registers if function == READ_INPUT else self._client.read_holding_registers
        request = _Request(function, unit, address)
        registers = self._exchange(request, lambda: fetch(address, count=count, device_id=unit)).registers
        if len(registers) != count:
            self._hang_up()
            raise DeviceError(
                tr(
                    "{address} sent {count} registers when asked for {wanted}.",
                    address=self._settings.address,
                    count=len(registers),
                    wanted=count,
                )
            )
        return list(registers)

    def write(self, unit: int, address: int, values: Sequence[int], function: int = WRITE_MANY) -> None:
        def send() -> ModbusPDU:
            self.writes += 1
            if function == WRITE_ONE:
                (value,) = values
                return self._client.write_register(address, value, device_id=unit)
            return self._client.write_registers(address, list(values), device_id=unit)

        self._exchange(_Request(function, unit, address), send)

    def close(self) -> None:
        if _links.get(self._settings.address) is self:
            del _links[self._settings.address]
        self._hang_up()

    def _hang_up(self) -> None:
        with self._lock:
            self._client.close()

    def _exchange(self, request: _Request, send: Callable[[], ModbusPDU]) -> ModbusPDU:
        with self._lock:
            self._get_ready()
            try:
                reply = send()
            except Exception as error:  # a garbled reply can raise almost anything inside pymodbus
                self._client.close()  # or a late reply could pass for the answer to the next request
                raise DeviceError(self._why_unanswered(request, error)) from error
            finally:
                self._quiet_until_s = time.monotonic() + self._spec.gap_s
        if reply.function_code == request.function:
            return reply
        where, what = self._settings.address, request.in_words()
        if reply.isError():
            raise Refused(reply.exception_code, tr("{where} refused to {what}", where=where, what=what))
        self._hang_up()
        raise DeviceError(tr("{where} answered some other request when asked to {what}.", where=where, what=what))

    def _get_ready(self) -> None:
        """Connect if need be, and wait out the pause that the device needs."""
        if self._was_hung_up_on():
            self._client.close()
        if not self._client.connected:
            self._connect()
        if (pause_s := self._quiet_until_s - time.monotonic()) > 0:
            time.sleep(pause_s)

    def _why_unanswered(self, request: _Request, error: Exception) -> str:
        where, what = self._settings.address, request.in_words()
        if isinstance(error, ModbusIOException):
            return tr("{where} did not answer when asked to {what}.", where=where, what=what)
        return tr(
            "{where} broke off when asked to {what}. {one_client}", where=where, what=what, one_client=tr(_ONE_CLIENT)
        )

    def _was_hung_up_on(self) -> bool:
        """Between requests a device says nothing, unless it has restarted or closed an idle connection."""
        connection = self._client.socket
        return isinstance(connection, socket.socket) and bool(select.select([connection], [], [], 0)[0])

    def _connect(self) -> None:
        where = self._settings.address
        if isinstance(self._client, ModbusSerialClient):
            if not self._client.connect():
                raise DeviceError(tr("Cannot open {where}: {why}", where=where, why=_why_not_opened(where)))
        else:
            try:  # pymodbus would swallow the reason
                target = (str(self._settings.host), self._settings.tcp_port)
                self._client.socket = socket.create_connection(target, self._spec.timeout_s)
            except OSError as error:
                raise DeviceError(
                    tr(
                        "Cannot connect to {where}: {strerror}. Is the address right, and Modbus TCP on?",
                        where=where,
                        strerror=error.strerror or error,
                    )
                ) from error
        self._quiet_until_s = time.monotonic() + self._spec.settle_s


def _why_not_opened(serial_port: str) -> str:
    if not os.path.exists(serial_port):  # noqa: PTH110  (Path.exists raises where a folder is closed)
        return tr("there is no such port. Is the adapter plugged in?")
    if not os.access(serial_port, os.F_OK):  # systemd's device policy refuses even this
        return tr("the service may not open this kind of port. Allow it with DeviceAllow; see docs/install.md.")
    if not os.access(serial_port, os.R_OK | os.W_OK):
        return tr('permission denied. Add the user to the group "dialout".')
    return tr("another program is using it, or it is not a serial port.")
