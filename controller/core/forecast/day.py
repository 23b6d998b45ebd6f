"""The forecast and the scenarios for instants of one local day. They depend on no price, contract or reserve."""

import math
from copy import copy
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from controller.core.forecast.arma import UNFITTED, is_stable
from controller.core.forecast.expected import expect
from controller.core.forecast.past import Past, PastPower
from controller.core.forecast.scenarios import Scenarios, make_scenarios
from controller.core.plan import Situation
from controller.core.series import DAY_S, HOUR_S, SLOT_S, Floats, History, Indices, possible_kw
from controller.core.site import Site
from controller.core.slots import between, mean_over
from controller.core.tariff.local_time import local_days

PAST_DAYS = 40  # before the day's midnight
_SPAN_S = 2 * DAY_S + 3 * HOUR_S  # from midnight, so that even the last slot of a 25-hour day sees a whole day ahead


class DayForecast:
    """The forecasts made at `nows_s`, which rise, with at most one in a slot. Each sees only the slots before its own.

    All of them count in the same slots, which run from the day's midnight, so that they can share work.
    `net_loads_kw` is the home at each instant, for when there is no history.
    """

    def __init__(self, site: Site, situation: Situation, nows_s: Floats, net_loads_kw: Floats) -> None:
        self.nows_s, self._net_loads_kw = nows_s, net_loads_kw
        self.slot_s = slot_s = situation.history.slot_s
        phase_s = situation.history.start_s % slot_s if slot_s > SLOT_S else 0.0  # hours may start at half past
        own_starts_s = nows_s - (nows_s - phase_s) % slot_s
        midnight_s = _first_slot_of_day_s(site.zone, own_starts_s[0], slot_s)
        self.starts_s = midnight_s + slot_s * np.arange(math.ceil(_SPAN_S / slot_s) + 1)
        self.firsts = np.rint((own_starts_s - midnight_s) / slot_s).astype(np.intp)  # each instant's own slot

        self._site, self._history = site, situation.history
        self._arma = situation.arma if situation.arma and is_stable(situation.arma) else UNFITTED
        self._pv_forecast_kw = np.full(len(self.starts_s), np.nan)
        if weather := situation.pv_forecast:
            pv_kw = mean_over(lambda at_s: possible_kw(weather.at(at_s + SLOT_S / 2)), self.starts_s, slot_s)
            self._pv_forecast_kw = np.maximum(pv_kw, 0.0)
        self.usual_load_kw, self.usual_pv_kw = self._usual_kw(self._past.load), self._usual_kw(self._past.pv)

    @property
    def slots(self) -> Indices:
        """The slots of each instant's plan, by [slot, instant]."""
        return self.firsts + np.arange(round(DAY_S / self.slot_s) + 1)[:, None]

    def recent(self, history: History) -> History:
        """The part of a history that the last instant knows and uses."""
        return between(history, self.starts_s[0] - PAST_DAYS * DAY_S, self.starts_s[self.firsts[-1]])

    @cached_property
    def expected_kw(self) -> tuple[Floats, Floats]:
        """Load and PV, by [slot, instant]."""
        return self._expected_kw(self.slots)

    @property
    def net_load_kw(self) -> Floats:
        return np.subtract(*self.expected_kw)

    @cached_property
    def first_net_load_kw(self) -> Floats:
        """Each instant's own slot alone, which is far less work."""
        load_kw, pv_kw = self._expected_kw(self.firsts[None])
        return np.asarray(load_kw[0] - pv_kw[0])

    @cached_property
    def scenarios(self) -> Scenarios:
        """The paper's policy, and a home with a short history, have the forecast as their only scenario."""
        scenarios = None
        if self._site.policy != "paper":
            scenarios = make_scenarios(self._past, self.starts_s, self.firsts, self._arma, self._pv_forecast_kw)
        return scenarios or Scenarios(self.net_load_kw[:, None], None, np.ones((1, len(self.firsts))))

    def carrying(self, instants: slice, loads_kw: Floats, import_kw: float) -> "DayForecast":
        """For some of the instants, with switched loads in each scenario as far as the contract lets them run.

        `loads_kw` has a value for each of the day's slots. `expected_kw` stays that of the house alone.
        """

        def loaded_kw(house_kw: Floats, added_kw: Floats) -> Floats:
            # A load that is planned for the sun will not run in a scenario that has none.
            is_sunny = house_kw.mean(axis=1, keepdims=True) < 0  # over the scenarios
            most_kw = np.where(is_sunny, 0.0, import_kw)
            return np.maximum(house_kw, np.minimum(house_kw + added_kw, most_kw))

        scenarios, first_kw = self.scenarios, self.first_net_load_kw[instants]
        part = copy(self)
        part.nows_s, part.firsts = self.nows_s[instants], self.firsts[instants]
        part._net_loads_kw = self._net_loads_kw[instants]
        near_slots = part.firsts + np.arange(len(scenarios.near_kw))[:, None]  # [near slot, instant]
        near_kw = loaded_kw(scenarios.near_kw[:, :, instants], loads_kw[near_slots][:, None])
        far_kw = None if scenarios.far_kw is None else loaded_kw(scenarios.far_kw, loads_kw[:, None])
        part.scenarios = Scenarios(near_kw, far_kw, scenarios.weights[:, instants])
        part.first_net_load_kw = np.maximum(first_kw, np.minimum(first_kw + loads_kw[part.firsts], import_kw))
        if "expected_kw" in vars(self):  # it is cached, so the copy has it for all the instants
            part.expected_kw = self.expected_kw[0][:, instants], self.expected_kw[1][:, instants]
        return part

    def shrink(self) -> None:
        """Drop the largest workings, for a replay that keeps a year of days. They are made again if needed."""
        for name in ("_past", "expected_kw"):
            vars(self).pop(name, None)

    @cached_property
    def _past(self) -> Past:
        site = self._site
        return Past(self.recent(self._history), site.zone, self.starts_s[0], site.limits.battery.ac_limit_kw)

    def _expected_kw(self, slots: Indices) -> tuple[Floats, Floats]:
        load_kw, pv_kw = expect(self._past, self.starts_s[slots], self._arma, self._net_loads_kw)
        from_weather_kw = self._pv_forecast_kw[slots]
        return load_kw, np.where(np.isnan(from_weather_kw), pv_kw, from_weather_kw)

    def _usual_kw(self, power: PastPower) -> Floats:
        """Today's usual day, for tomorrow too: tomorrow's own would depend on the instant."""
        places, per_day = power.places(self.starts_s), self._past.per_day
        midnight = places[0] // per_day * per_day
        usual_kw = power.usual_kw[midnight + places % per_day]
        return np.where(np.isnan(usual_kw), 0.0, usual_kw)


def _first_slot_of_day_s(zone: ZoneInfo, start_s: float, slot_s: float) -> float:
    earlier_s = start_s - slot_s * np.arange(math.ceil((DAY_S + 2 * HOUR_S) / slot_s))
    days = local_days(earlier_s, zone)
    return float(earlier_s[days == days[0]][-1])
