"""What a driver asks of a Modbus connection. Addresses are the zero-based ones on the wire."""

from collections.abc import Sequence
from typing import Protocol

from drivers.errors import DeviceError

READ_HOLDING = 3
READ_INPUT = 4
WRITE_ONE = 6
WRITE_MANY = 16
MAX_READ_COUNT = 125

ILLEGAL_FUNCTION = 1
ILLEGAL_ADDRESS = 2
ILLEGAL_VALUE = 3
DEVICE_FAILURE = 4
BUSY = 6
NO_SUCH_UNIT = 11
PERMISSION_DENIED = 0x80  # Huawei's own

_MEANINGS = {
    ILLEGAL_FUNCTION: "it does not allow this; is control over Modbus enabled?",
    ILLEGAL_ADDRESS: "it has no such register; are kind and unit_id right?",
    ILLEGAL_VALUE: "it does not accept the value",
    DEVICE_FAILURE: "it reports an internal failure",
    BUSY: "it is busy",
    10: "the gateway has no path to it; is unit_id right?",
    NO_SUCH_UNIT: "nothing answers on that unit; is unit_id right?",
    PERMISSION_DENIED: "permission denied; with the installer's account, enable Modbus TCP without restriction "
    "on the SDongle and connect through that, or use RS485",
}


class Refused(DeviceError):
    """The device answered with a Modbus exception."""

    def __init__(self, code: int, what: str = "The device refused a request") -> None:
        super().__init__(f"{what} (Modbus exception {code}): {_MEANINGS.get(code, 'the reason is unknown')}")
        self.code = code


class Link(Protocol):
    """Connects, and reconnects, when used. Raises only DeviceError, and never repeats a write that may have arrived."""

    @property
    def writes(self) -> int:
        """Write requests sent so far."""

    def read(self, unit: int, address: int, count: int, function: int = READ_HOLDING) -> list[int]:
        """Exactly `count` registers."""

    def write(self, unit: int, address: int, values: Sequence[int], function: int = WRITE_MANY) -> None: ...

    def close(self) -> None: ...
