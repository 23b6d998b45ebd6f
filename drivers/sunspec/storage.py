"""Control through model 124, which confines the battery's DC power to [-OutWRte, InWRte] per cent of WChaMax."""

import math
from contextlib import suppress

from drivers.errors import DeviceError
from drivers.modbus.codec import encode
from drivers.modbus.link import ILLEGAL_VALUE, Refused
from drivers.sunspec.chain import Chain, Model
from drivers.sunspec.models import STORAGE, STORAGE_POINTS, Block

_LIMIT_CHARGE, _LIMIT_DISCHARGE = 1, 2
_FROM_GRID = 1
_GRID_CHARGE_STEP_W = 10  # a GEN24 is reported to stick near 500 W when asked for anything in between
_CURE = "Allow control over Modbus in the inverter's settings, and check that it sees its battery."
NO_STORAGE = f"battery control (SunSpec model 124). {_CURE}"


def control_blocked(storage: Block | None) -> str:
    """Why this block cannot be commanded, or nothing."""
    if storage is None:
        return f"The inverter has no {NO_STORAGE}"
    if not storage.value("WChaMax"):
        return f"The inverter gives no battery power rating (WChaMax). {_CURE}"
    if storage.value("StorCtl_Mod") is None or storage.step(STORAGE_POINTS["InWRte"]) is None:
        return f"The inverter does not offer its battery's power limits. {_CURE}"
    if storage.value("InOutWRte_RvrtTms") is None:
        return "The inverter has no revert timer (InOutWRte_RvrtTms), so no command is safe. Update its firmware."
    return ""


class StorageControl:
    def __init__(self, chain: Chain, revert_after_s: int) -> None:
        self._chain, self._revert_after_s = chain, revert_after_s

    def confine(self, low_w: float, high_w: float) -> None:
        model, block = self._look()
        if reason := control_blocked(block):
            raise DeviceError(reason)
        self._arm(model, block)
        rated_w = block.value("WChaMax") or 0.0
        is_setpoint = low_w == high_w
        low_w, high_w = (min(max(watts, -rated_w), rated_w) for watts in (low_w, high_w))
        if low_w > 0:
            low_w = math.floor(round(low_w) / _GRID_CHARGE_STEP_W) * _GRID_CHARGE_STEP_W
            high_w = low_w if is_setpoint else max(low_w, high_w)
            if block.value("ChaGriSet") not in (_FROM_GRID, None):
                with suppress(Refused):  # the rest of the command, which may be the contract guard's, still counts
                    self._put(model, "ChaGriSet", [_FROM_GRID])
        self._put_rates(model, block, -100 * low_w / rated_w, 100 * high_w / rated_w)
        mode = (_LIMIT_CHARGE if high_w < rated_w - 1 else 0) | (_LIMIT_DISCHARGE if low_w > 1 - rated_w else 0)
        self._put(model, "StorCtl_Mod", [mode])

    def release(self) -> None:
        model, block = self._look()
        self._put(model, "StorCtl_Mod", [0])
        with suppress(Refused):  # the battery is free already; this only tidies up
            if block.step(STORAGE_POINTS["InWRte"]) is not None:
                self._put_rates(model, block, 100, 100)
            self._put(model, "InOutWRte_RvrtTms", [self._revert_after_s])

    def _look(self) -> tuple[Model, Block]:
        """Read before writing: a blind write to a model that has moved would change some other setting."""
        model = self._chain.require(STORAGE, NO_STORAGE)
        return model, self._chain.read_one(model)

    def _arm(self, model: Model, block: Block) -> None:
        """The timer goes first, so that no command is ever in force without it."""
        self._put(model, "InOutWRte_RvrtTms", [self._revert_after_s])
        if block.value("InOutWRte_RvrtTms") != self._revert_after_s:
            kept_s = self._chain.read_one(model).value("InOutWRte_RvrtTms")
            if kept_s != self._revert_after_s:
                raise DeviceError(f"The inverter did not keep its revert timer, so no command was sent. {_CURE}")

    def _put_rates(self, model: Model, block: Block, out_percent: float, in_percent: float) -> None:
        """Both in one request: between two, the window could be upside down, which the inverter refuses."""
        step = block.step(STORAGE_POINTS["InWRte"]) or 1
        rates = encode(out_percent / step, "s16") + encode(in_percent / step, "s16")
        try:
            self._put(model, "OutWRte", rates)
        except Refused as refusal:
            if refusal.code != ILLEGAL_VALUE:
                raise
            # The inverter may have checked the new bottom against the old top.
            self._put(model, "InWRte", encode(100 / step, "s16"))
            self._put(model, "OutWRte", rates)

    def _put(self, model: Model, name: str, values: list[int]) -> None:
        self._chain.link.write(self._chain.unit, model.address + STORAGE_POINTS[name].offset, values)
