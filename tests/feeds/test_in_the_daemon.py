import json

import numpy as np
import pytest

from controller.core.reasons import Problem, Reason
from controller.core.series import DAY_S, SLOT_S
from simulator.homes import SteadyHome
from tests.feeds.histories import sunshine
from tests.support.rig import NIGHT_S, Rig


def both_services(query):
    """Energy is free until six in the morning in Madrid and dear afterwards, and the sky is clear."""
    if "filename" in query:
        rows = [f"2026;01;14;{hour};{300 * (hour > 6)};0;" for hour in range(1, 25)]
        return "\n".join(["MARGINALPDBC;", *rows, "*"]).encode()
    ends_s = np.arange(NIGHT_S, NIGHT_S + 3 * DAY_S, SLOT_S)
    quarters = {"time": ends_s.tolist(), "global_tilted_irradiance": (1000 * sunshine(ends_s)).tolist()}
    return json.dumps({"minutely_15": quarters}).encode()


def test_the_daemon_starts_without_internet_and_takes_up_prices_and_weather_when_it_comes(tmp_path, service):
    service.answer = lambda _: (503, b"")
    with Rig(
        tmp_path,
        home=SteadyHome(1.0, 0.0),
        tariff={"preset": None, "option": None, "cycle": None, "day_ahead": True, "markup_per_kwh": 0.02},
        prices={"omie": "portugal", "url": service.url},
        weather={"latitude": 32.65, "longitude": -16.91, "peak_kw": 1, "url": service.url},
        inverter={"revert_after_s": 300},
    ) as rig:
        rig.run(300, step_s=30)
        assert set(rig.status.problems) == {Problem.PRICES_STALE, Problem.WEATHER_STALE}
        assert rig.status.reason is Reason.SELF_CONSUMPTION

        service.answer = both_services
        rig.run(900, step_s=30)
        plan = rig.status.plan
        assert rig.status.problems == {}
        assert (plan.price[0], plan.price.max()) == pytest.approx((0.02, 0.32))
        assert plan.pv_kw.max() == pytest.approx(0.8, abs=0.1)
        assert plan.stored_kwh[:12].max() > 8
