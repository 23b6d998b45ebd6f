"""The last home's fits and forecasts, kept because studies replay one home with dozens of contracts and batteries."""

from controller.core.forecast.day import DayForecast
from controller.core.plan import Situation
from controller.core.planning import HISTORY_DAYS
from controller.core.series import DAY_S, Floats, History, Series
from controller.core.site import Site
from controller.core.slots import between

_MOST_INSTANTS = 400 * 96  # a little over a year of plans, at about 3 kB each. Later ones are worked out every time


class Forecasts:
    def __init__(self, site: Site, history: History) -> None:
        self._zone, self._history = site.zone, history
        self._fits: dict[float, tuple[float, ...] | None] = {}
        self._days: dict[tuple[object, ...], DayForecast] = {}
        self._instants = 0

    def fit(self, now_s: float) -> tuple[float, ...] | None:
        # Imported here, because statsmodels takes longer to load than the other policies take to run.
        from controller.core.forecast.fit import fit_arma

        if now_s not in self._fits:
            self._fits[now_s] = fit_arma(between(self._history, now_s - HISTORY_DAYS * DAY_S, now_s), self._zone)
        return self._fits[now_s]

    def day(self, site: Site, situation: Situation, nows_s: Floats, net_loads_kw: Floats) -> DayForecast:
        key = (site.policy, situation.arma, nows_s.tobytes(), net_loads_kw.tobytes())
        if key in self._days:
            return self._days[key]
        forecast = DayForecast(site, situation, nows_s, net_loads_kw)
        if self._instants < _MOST_INSTANTS:
            self._days[key], self._instants = forecast, self._instants + len(nows_s)
        return forecast


_last: dict[tuple[object, ...], Forecasts] = {}


def forecasts_for(site: Site, history: History, pv_forecast: Series | None) -> Forecasts:
    """Those of the last call, if the home is the same. No replay flags curtailment, so the key leaves that out."""
    weather = (pv_forecast.starts_s, pv_forecast.ends_s, pv_forecast.values) if pv_forecast else ()
    contents = (hash(values.tobytes()) for values in (history.load_kw, history.pv_kw, *weather))
    key = (site.zone, history.start_s, history.slot_s, *contents)
    forecasts = _last.get(key) or Forecasts(site, history)
    _last.clear()
    _last[key] = forecasts
    return forecasts
