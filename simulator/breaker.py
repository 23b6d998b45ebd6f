"""The switch that opens when a home goes over its contracted power. The power factor is 1."""

import math

from simulator.hardware import Hardware

_CRUMB_KW = 1e-6  # less than this over the contract is a rounding error
# The defaults of E-Redes DEF-C44-506/N, annex B1.
_E_REDES_Q_S = 50.0
_E_REDES_K_SINGLE_PHASE, _E_REDES_K_THREE_PHASE = 1.2, 1.3
_E_REDES_SUM_ONLY_KVA = 6.9


def e_redes_trip_after_s(share_of_contract: float, is_three_phase: bool = False) -> float:
    """How long a mainland smart meter bears this overload."""
    excess = share_of_contract - (_E_REDES_K_THREE_PHASE if is_three_phase else _E_REDES_K_SINGLE_PHASE)
    return _E_REDES_Q_S / excess if excess > 1e-9 else math.inf


class Breaker:
    def __init__(self) -> None:
        self.trips = 0
        self._over_since_s = self._trips_at_s = math.inf
        self._resets_at_s = -math.inf

    def is_closed(self, now_s: float, hardware: Hardware) -> bool:
        """If a trip is due, it happens first."""
        if now_s >= self._trips_at_s:
            self.trips += 1
            self._trips_at_s, self._resets_at_s = math.inf, now_s + hardware.reset_after_s
        return now_s >= self._resets_at_s

    def carry(self, now_s: float, phases_kw: tuple[float, ...], hardware: Hardware) -> float:
        """Carry these powers from now on. Returns when the breaker next opens or closes."""
        bears_s = _bears_s(phases_kw, hardware)
        self._over_since_s = min(self._over_since_s, now_s) if bears_s < math.inf else math.inf
        self._trips_at_s = max(now_s, self._over_since_s + bears_s)
        return self._resets_at_s if self._resets_at_s > now_s else self._trips_at_s


def _bears_s(phases_kw: tuple[float, ...], hardware: Hardware) -> float:
    """How long the breaker bears these powers."""
    is_three_phase = len(phases_kw) > 1
    # A phase can be overloaded by what leaves on it, while the sum stays within the export limit.
    worst_kw = max(map(abs, phases_kw)) * len(phases_kw) if is_three_phase else phases_kw[0]
    if hardware.breaker == "strict":
        return hardware.trip_after_s if worst_kw > hardware.contract_kva + _CRUMB_KW else math.inf
    if hardware.contract_kva <= _E_REDES_SUM_ONLY_KVA:
        worst_kw = sum(phases_kw)
    return e_redes_trip_after_s(worst_kw / hardware.contract_kva, is_three_phase)
