"""Control through model 124, which confines the battery's DC power to [-OutWRte, InWRte] per cent of WChaMax."""

import logging
import math
from contextlib import suppress

from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.language import mark, tr
from drivers.modbus.codec import encode
from drivers.modbus.link import ILLEGAL_ADDRESS, ILLEGAL_VALUE, Refused
from drivers.sunspec.chain import Chain, Model
from drivers.sunspec.models import STORAGE, STORAGE_POINTS, Block
from drivers.written import Written

_NO_LIMITS, _LIMIT_CHARGE, _LIMIT_DISCHARGE = 0, 1, 2  # StorCtl_Mod: a bit for each edge of the window
_FROM_GRID = 1
_AT_ONCE = 0
_GRID_CHARGE_STEP_W = 10  # a GEN24 is reported to stick near 500 W when asked for anything in between
_CURE = mark("Allow control over Modbus in the inverter's settings, and check that it sees its battery.")
_NO_STORAGE = mark(
    "battery control (SunSpec model 124). Allow control over Modbus in the inverter's settings, and "
    "check that it sees its battery."
)
_log = logging.getLogger(__name__)


def control_blocked(storage: Block | None) -> str:
    """Why this block cannot be commanded, or nothing."""
    if storage is None:
        return tr("The inverter has no {no_storage}", no_storage=tr(_NO_STORAGE))
    if not storage.value("WChaMax"):
        return tr("The inverter gives no battery power rating (WChaMax). {cure}", cure=tr(_CURE))
    if storage.value("StorCtl_Mod") is None or storage.step(STORAGE_POINTS["InWRte"]) is None:
        return tr("The inverter does not offer its battery's power limits. {cure}", cure=tr(_CURE))
    if storage.value("InOutWRte_RvrtTms") is None:
        return tr("The inverter has no revert timer (InOutWRte_RvrtTms), so no command is safe. Update its firmware.")
    return ""


def _mode_for(low_w: float, high_w: float, rated_w: float) -> int:
    """An edge within a watt of the rating is no limit."""
    mode = _NO_LIMITS
    if high_w < rated_w - 1:
        mode |= _LIMIT_CHARGE
    if low_w > 1 - rated_w:
        mode |= _LIMIT_DISCHARGE
    return mode


class StorageControl:
    """A refresh, or a new window in the same mode, is one request. It holds the rates, which the timer applies to."""

    def __init__(self, chain: Chain, clock: Clock, revert_after_s: int) -> None:
        self._chain, self._clock, self._revert_after_s = chain, clock, revert_after_s
        self._written = Written(clock)
        self._expires_s = -math.inf
        self._shown_mode = 0  # the mode of the command in force, once the inverter has shown it
        self._repeats_everything = False

    def confine(self, low_w: float, high_w: float) -> None:
        started_s = self._clock.monotonic_s()
        is_in_force = started_s < self._expires_s
        self._expires_s = -math.inf  # a write that breaks off may or may not have arrived
        model, block = self._read_model()
        if reason := control_blocked(block):
            raise DeviceError(reason)
        if is_in_force:
            self._watch_for_a_lapse(block)
        if not is_in_force or self._repeats_everything:
            self._written.forget()
            self._shown_mode = 0
        self._arm(model, block)
        rated_w = block.value("WChaMax") or 0.0
        is_setpoint = low_w == high_w
        low_w, high_w = (min(max(watts, -rated_w), rated_w) for watts in (low_w, high_w))
        if low_w > 0:
            low_w = math.floor(round(low_w) / _GRID_CHARGE_STEP_W) * _GRID_CHARGE_STEP_W
            high_w = low_w if is_setpoint else max(low_w, high_w)
            self._allow_grid_charging(model, block)
        mode = _mode_for(low_w, high_w, rated_w)
        has_mode = self._written.last("StorCtl_Mod") == mode == block.value("StorCtl_Mod")
        if mode or not has_mode:  # with neither limit on, there is nothing to keep alive
            self._put_rates(model, block, -100 * low_w / rated_w, 100 * high_w / rated_w)
        if not has_mode:
            self._put(model, "StorCtl_Mod", [mode])
        self._shown_mode = mode if has_mode else 0
        self._expires_s = started_s + self._revert_after_s

    def release(self) -> None:
        """One write, to the model's last known address, frees the battery. A read then tidies up, or finds a move."""
        self._expires_s = -math.inf
        model = self._chain.locate(STORAGE, _NO_STORAGE)
        try:
            self._put(model, "StorCtl_Mod", [_NO_LIMITS])
        except Refused as refusal:
            if refusal.code != ILLEGAL_ADDRESS:
                raise
            self._chain.note_move()
            model = self._chain.locate(STORAGE, _NO_STORAGE)
            self._put(model, "StorCtl_Mod", [_NO_LIMITS])
        with suppress(DeviceError):
            self._open_rates(model)
        if (moved := self._chain.locate(STORAGE, _NO_STORAGE)) != model:
            self._put(moved, "StorCtl_Mod", [_NO_LIMITS])

    def _open_rates(self, model: Model) -> None:
        block = self._chain.read_one(model)
        if block.step(STORAGE_POINTS["InWRte"]) is not None:
            self._put_rates(model, block, 100, 100)
        self._put(model, "InOutWRte_RvrtTms", [self._revert_after_s])

    def _read_model(self) -> tuple[Model, Block]:
        """Read before a command: a blind write to a model that has moved would change some other setting."""
        model = self._chain.require(STORAGE, _NO_STORAGE)
        return model, self._chain.read_one(model)

    def _watch_for_a_lapse(self, block: Block) -> None:
        """Model 124 does not say which write restarts its timer, so a device may want more than the rates."""
        if self._shown_mode and block.value("StorCtl_Mod") == _NO_LIMITS and not self._repeats_everything:
            self._repeats_everything = True
            _log.warning("The inverter dropped a command early, so each refresh now repeats the whole command.")

    def _arm(self, model: Model, block: Block) -> None:
        """The timer goes first, so that no command is ever in force without it."""
        is_shown = block.value("InOutWRte_RvrtTms") == self._revert_after_s
        if is_shown and self._written.last("InOutWRte_RvrtTms"):
            return
        self._put(model, "InOutWRte_RvrtTms", [self._revert_after_s])
        if not is_shown and self._chain.read_one(model).value("InOutWRte_RvrtTms") != self._revert_after_s:
            raise DeviceError(
                tr("The inverter did not keep its revert timer, so no command was sent. {cure}", cure=tr(_CURE))
            )

    def _allow_grid_charging(self, model: Model, block: Block) -> None:
        shown = block.value("ChaGriSet")
        if shown not in (_FROM_GRID, None) and not self._written.still_holds("ChaGriSet", _FROM_GRID, shown):
            with suppress(Refused):  # the rest of the command, which may be the contract guard's, still counts
                self._put(model, "ChaGriSet", [_FROM_GRID])

    def _put_rates(self, model: Model, block: Block, out_percent: float, in_percent: float) -> None:
        """Both in one request: between two, the window could be upside down, which the inverter refuses."""
        step = block.step(STORAGE_POINTS["InWRte"]) or 1
        rates = encode(out_percent / step, "s16") + encode(in_percent / step, "s16")
        if block.value("InOutWRte_WinTms") is not None:  # where the register between exists, the timer can go too
            rates += [_AT_ONCE, self._revert_after_s]
        try:
            self._put(model, "OutWRte", rates)
        except Refused as refusal:
            if refusal.code not in (ILLEGAL_ADDRESS, ILLEGAL_VALUE):
                raise
            if refusal.code == ILLEGAL_VALUE:  # it may have checked the new bottom against the old top
                self._put(model, "InWRte", encode(100 / step, "s16"))
            self._put(model, "OutWRte", rates[:2])

    def _put(self, model: Model, name: str, values: list[int]) -> None:
        self._chain.link.write(self._chain.unit, model.address + STORAGE_POINTS[name].offset, values)
        self._written.note(name, values[0])
