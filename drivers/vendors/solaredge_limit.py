"""A SolarEdge's dynamic power limit, which falls back to full output after a timeout."""

from collections.abc import Callable

from drivers.clock import Clock
from drivers.curtailing import LimitOffer, TimedLimit
from drivers.language import tr
from drivers.modbus.codec import NumberType
from drivers.vendors.register_map import Term
from drivers.vendors.values import Values

_STANDING_PERCENT = Term(address=0xF001, type="u16")
_ENABLED = Term(address=0xF300, type="u16")
_RATED_W = Term(address=0xF304, type="f32")
_TIMEOUT_S = Term(address=0xF310, type="u32")
_FALLBACK_PERCENT = Term(address=0xF312, type="f32")
_RAMP_UP, _RAMP_DOWN, _NO_RAMP = Term(address=0xF318, type="f32"), Term(address=0xF31A, type="f32"), -1
_PERCENT = Term(address=0xF322, type="f32")
TERMS = (_STANDING_PERCENT, _ENABLED, _RATED_W, _TIMEOUT_S, _FALLBACK_PERCENT, _RAMP_UP, _RAMP_DOWN, _PERCENT)

Put = Callable[[int, float, NumberType], None]
Store = Callable[[str, int, float, NumberType], None]


class DynamicLimit(TimedLimit):
    def __init__(self, clock: Clock, timeout_s: float, shown: Values, put: Put, store: Store) -> None:
        super().__init__(clock)
        self._shown, self._put, self._store = shown, put, store
        self._our_timeout_s = timeout_s - 1  # an odd figure, which tells our limit from one under the usual 60 s

    def _read_offer(self) -> LimitOffer | None:
        self._shown.fetch()
        value = self._shown.value
        rated_w, standing_percent = value(_RATED_W), value(_STANDING_PERCENT)
        if not rated_w or value(_FALLBACK_PERCENT) != 100 or not self._shown.is_answered(_STANDING_PERCENT):
            return None
        is_enabled = value(_ENABLED) == 1
        may_be_ours = is_enabled and value(_TIMEOUT_S) == self._our_timeout_s
        is_anothers = is_enabled and not may_be_ours and value(_PERCENT) != 100
        if is_anothers or (standing_percent is not None and standing_percent < 100):
            return None
        return LimitOffer(rated_w, self._our_timeout_s, may_be_ours)

    def _send(self, percent: float) -> None:
        # As delivered, the ramps would take 20 minutes to give the output back.
        for name, term, wanted in (
            (tr("power limit's timeout"), _TIMEOUT_S, self._our_timeout_s),
            (tr("power limit's upward ramp"), _RAMP_UP, _NO_RAMP),
            (tr("power limit's downward ramp"), _RAMP_DOWN, _NO_RAMP),
            (tr("dynamic power control"), _ENABLED, 1),
        ):
            if self._shown.value(term) != wanted:
                self._store(name, term.address, wanted, term.type)
        self._put(_PERCENT.address, percent, "f32")

    def _lift(self) -> None:
        self._put(_PERCENT.address, 100, "f32")
