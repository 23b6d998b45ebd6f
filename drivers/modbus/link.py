"""What a driver asks of a Modbus connection. Addresses are the zero-based ones on the wire."""

from collections.abc import Sequence
from typing import Protocol

from drivers.errors import DeviceError
from drivers.language import mark, tr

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
NO_GATEWAY_PATH = 10
NO_SUCH_UNIT = 11
PERMISSION_DENIED = 0x80  # Huawei's own

_MEANINGS = {
    ILLEGAL_FUNCTION: mark("it does not allow this; is control over Modbus enabled?"),
    ILLEGAL_ADDRESS: mark("it has no such register; are kind and unit_id right?"),
    ILLEGAL_VALUE: mark("it does not accept the value"),
    DEVICE_FAILURE: mark("it reports an internal failure"),
    BUSY: mark("it is busy"),
    NO_GATEWAY_PATH: mark("the gateway has no path to it; is unit_id right?"),
    NO_SUCH_UNIT: mark("nothing answers on that unit; is unit_id right?"),
    PERMISSION_DENIED: mark(
        "permission denied; with the installer's account, enable Modbus TCP without restriction on "
        "the SDongle and connect through that, or use RS485"
    ),
}


class Refused(DeviceError):
    """The device answered with a Modbus exception."""

    def __init__(self, code: int, what: str = mark("The device refused a request")) -> None:
        why = tr(_MEANINGS.get(code, mark("the reason is unknown")))
        super().__init__(tr("{what} (Modbus exception {code}): {why}", what=tr(what), code=code, why=why))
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
