"""SMA Sunny Tripower Smart Energy and Sunny Boy Storage: a power setpoint, under the inverter's own long timeout."""

import logging
import math
from dataclasses import replace

from drivers.base import REFRESHES_PER_TIMEOUT, Command, Identity, ReportedLimits, Traits, Watchdog
from drivers.clock import Clock
from drivers.curtailing import LimitOffer, TimedLimit
from drivers.language import mark, tr
from drivers.modbus.codec import encode
from drivers.modbus.link import Link
from drivers.rating import BatteryRating
from drivers.settings import InverterSettings
from drivers.vendors.inverter import ControlledInverter
from drivers.vendors.register_map import Term
from drivers.vendors.values import Values

_DISCHARGE_W = 40149
_EXTERNAL_CONTROL, _ON, _OFF = 40151, 802, 803
_OUTPUT_LIMIT, _STEPS_PER_PERCENT = 40023, 100
_AFTER_TIMEOUT, _KEEPS, _FALLS_BACK = Term(address=41193, type="u32"), 2506, 2507
_TIMEOUT_S = Term(address=41195, type="u32")
_FALLBACK_PERCENT = Term(address=41197, type="u32", scale=0.01)
_LIMIT_SOURCE, _PLANT_CONTROL = Term(address=40210, type="u32"), 1079
_MOST_OUTPUT_W = Term(address=30233, type="u32")

_DELIVERED_TIMEOUT_S = 1800  # the longest that sources give
_LONGEST_REFRESH_S = 10  # the shortest that sources advise
# Shorter than any as delivered, so it shows that the installer has prepared the inverter for a controller like this.
_LONGEST_LIMIT_S = 300
_CURE = mark("Only an installer can set the timeout for external setpoints, and the fall-back after it.")
_UNKNOWN_TIMEOUT = mark(
    "An SMA keeps its last command, even in a power cut, until its own timeout runs out, which is reported to take "
    "up to 30 minutes. It can also be set to keep the command for good. Only an installer can set the timeout for "
    "external setpoints, and the fall-back after it."
)
_log = logging.getLogger(__name__)


class SmaStorageInverter(ControlledInverter):
    _is_hybrid = False

    def __init__(self, settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> None:
        super().__init__(settings, battery, clock, link)
        self.traits = self._traits(
            Watchdog.UNCONFIRMED, settings.revert_after_s or _DELIVERED_TIMEOUT_S, _UNKNOWN_TIMEOUT
        )
        self._fallback = self._values_of(_AFTER_TIMEOUT, _TIMEOUT_S)

    def identify(self) -> Identity:
        identity = super().identify()
        self._learn_fallback()
        return identity

    def limits(self) -> ReportedLimits:
        self._learn_fallback()
        return super().limits()

    def _learn_fallback(self) -> None:
        """Promise what the inverter shows, in place of what the site file says."""
        self._fallback.fetch()
        after, timeout_s = self._fallback.value(_AFTER_TIMEOUT), self._fallback.value(_TIMEOUT_S)
        if after == _KEEPS:
            caveat = tr(
                "This SMA is set to keep its last command for good, even in a power cut. {cure}", cure=tr(_CURE)
            )
            if self.traits.watchdog is not Watchdog.NONE:
                _log.warning("%s", caveat)
            self.traits = self._traits(Watchdog.NONE, math.inf, caveat)
        elif after == _FALLS_BACK and timeout_s:
            caveat = tr(
                "This SMA is set to keep its last command for {timeout_s:g} s, even in a power cut. {cure}",
                timeout_s=timeout_s,
                cure=tr(_CURE),
            )
            self.traits = self._traits(Watchdog.SLOW, timeout_s, caveat)

    def _traits(self, watchdog: Watchdog, timeout_s: float, caveat: str) -> Traits:
        refresh_s = min(_LONGEST_REFRESH_S, timeout_s / REFRESHES_PER_TIMEOUT)
        traits = Traits(takes_window=False, watchdog=watchdog, timeout_s=timeout_s, refresh_s=refresh_s, caveat=caveat)
        if not self._is_hybrid:
            return traits
        caveat = f"{tr(caveat)} {tr('Its setpoint may include PV: run `madeira check --write` in sunshine.')}"
        return replace(traits, caveat=caveat, setpoint_caps_pv=True, commands_dc=True)

    def _command(self, command: Command) -> None:
        # Neither register reads back. Both are repeated, since a setpoint right after the switch may be missed.
        self._put(_EXTERNAL_CONTROL, _ON, "u32")
        self._put(_DISCHARGE_W, -1000 * command.low_kw, "s32")

    def _release(self) -> None:
        self._put(_EXTERNAL_CONTROL, _OFF, "u32")

    def _tidy_up(self) -> None:
        self._put(_DISCHARGE_W, 0, "s32")

    def _clear_leftovers(self) -> None:
        """Other controllers use registers that expire by themselves."""


class SmaHybridInverter(SmaStorageInverter):
    _is_hybrid = True

    def __init__(self, settings: InverterSettings, battery: BatteryRating, clock: Clock, link: Link) -> None:
        super().__init__(settings, battery, clock, link)
        shown = self._values_of(_AFTER_TIMEOUT, _TIMEOUT_S, _FALLBACK_PERCENT, _LIMIT_SOURCE, _MOST_OUTPUT_W)
        self._output_limit = _SmaOutputLimit(link, self._unit, clock, shown)


class _SmaOutputLimit(TimedLimit):
    """A share of the installer's own limit. It changes no setting: the inverter must already be set to fall back."""

    def __init__(self, link: Link, unit: int, clock: Clock, shown: Values) -> None:
        super().__init__(clock)
        self._link, self._unit, self._shown = link, unit, shown

    def _read_offer(self) -> LimitOffer | None:
        self._shown.fetch()
        value = self._shown.value
        rated_w, timeout_s = value(_MOST_OUTPUT_W), value(_TIMEOUT_S)
        ends_in_full_output = value(_AFTER_TIMEOUT) == _FALLS_BACK and (value(_FALLBACK_PERCENT) or 0) >= 100
        if not (ends_in_full_output and value(_LIMIT_SOURCE) == _PLANT_CONTROL and rated_w and timeout_s):
            return None
        return LimitOffer(rated_w, timeout_s, may_be_ours=True) if timeout_s <= _LONGEST_LIMIT_S else None

    def _send(self, percent: float) -> None:
        self._link.write(self._unit, _OUTPUT_LIMIT, encode(_STEPS_PER_PERCENT * percent, "s16"))

    def _lift(self) -> None:
        self._send(100)
