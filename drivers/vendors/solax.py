"""SolaX G4 hybrids, by remote control: one request carries the battery's power and its timeout."""

from drivers.base import REFRESHES_PER_TIMEOUT, Command, Traits, Watchdog
from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.language import mark, tr
from drivers.modbus.codec import encode
from drivers.modbus.link import READ_INPUT, Link, Refused
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.vendors.inverter import ControlledInverter

# Input registers.
_IS_UNLOCKED = 0x54
_REMOTE_MODE_SHOWN = 0x100
# Settings are read at one address and written at another.
_WORKING_MODE_SHOWN, _WORKING_MODE, _SELF_USE = 0x8B, 0x1F, 0
_PASSWORD, _DELIVERED_PASSWORD = 0x00, 2014
_REMOTE_CONTROL, _OFF, _PUSH_POWER = 0x7C, 0, 4
_SET_ANEW = 1
_FOR_OTHER_MODES = [0] * 10  # 0x7E to 0x87, which this mode does not use

_CAVEAT = mark(
    "A SolaX should end its command after the timeout, but only the maker's description says so "
    "for this mode, and one owner's did not go back to self-use. `madeira check --write` shows "
    "what yours does."
)
_TOO_OLD = mark("This SolaX has no remote control of the kind that came with the fourth generation (G4).")
_LOCKED = mark(
    "The SolaX is locked, and its password is not the one it was delivered with. Ask the installer to unlock it."
)


class SolaxInverter(ControlledInverter):
    def __init__(self, settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> None:
        super().__init__(settings, battery, clock, link)
        timeout_s = settings.revert_after_s or 20
        self.traits = Traits(
            takes_window=False,
            watchdog=Watchdog.UNCONFIRMED,
            timeout_s=timeout_s,
            refresh_s=timeout_s / REFRESHES_PER_TIMEOUT,
            caveat=_CAVEAT,
            commands_dc=True,
        )
        self._has_remote_control: bool | None = None
        self._is_in_control = False

    def _command(self, command: Command) -> None:
        if not self._is_in_control:
            self._refuse_if_blocked()  # an older generation means something else by these addresses
            self._unlock()
        self._is_in_control = False
        self._remote_control(_PUSH_POWER, round(self.traits.timeout_s), discharge_w=-1000 * command.low_kw)
        self._is_in_control = True

    def _release(self) -> None:
        self._is_in_control = False
        if self._has_remote_control is not False:
            self._remote_control(_OFF)

    def _clear_leftovers(self) -> None:
        if self._get(_WORKING_MODE_SHOWN) not in (_SELF_USE, None) and not self._obstacle():
            self._unlock()
            self._store(tr("working mode"), _WORKING_MODE, _SELF_USE)

    def _obstacle(self) -> str:
        is_shown = self._get(_REMOTE_MODE_SHOWN, function=READ_INPUT) is not None
        self._has_remote_control = self._has_remote_control or is_shown  # a later refusal must not stop a hand-back
        return "" if is_shown else tr(_TOO_OLD)

    def _remote_control(self, mode: int, timeout_s: int = 0, discharge_w: float = 0) -> None:
        """The inverter takes the block only whole."""
        block = [mode, _SET_ANEW, *_FOR_OTHER_MODES, timeout_s, *encode(discharge_w, "s32", low_word_first=True)]
        try:
            self._send(_REMOTE_CONTROL, block)
        except Refused:
            if not self._unlock():
                raise
            try:
                self._send(_REMOTE_CONTROL, block)
            except Refused as refusal:
                raise DeviceError(tr(_LOCKED)) from refusal

    def _unlock(self) -> bool:
        """Return whether it was locked, as after every restart. A wrong password would lock an open inverter."""
        is_locked = self._get(_IS_UNLOCKED, function=READ_INPUT) == 0
        if is_locked:
            self._put(_PASSWORD, _DELIVERED_PASSWORD)
        return is_locked
