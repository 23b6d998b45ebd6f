"""The parts that learn, on made-up evidence."""

import math

import pytest

from controller.core.learning.energy import Spans
from controller.core.learning.knowledge import Knowledge
from controller.core.learning.learner import Learner
from controller.core.learning.power import BANDS, PowerCurve, band_of
from controller.core.series import DAY_S
from controller.core.site import Battery, Limits
from drivers.base import ReportedLimits

NAMEPLATE = Battery(10, 5, 5, 1, 10, 0.95, 0.95)


def day_of_spans(capacity_kwh):
    """One full cycle at 95 % each way."""
    cells_kwh = 0.06 * capacity_kwh
    return [[cells_kwh / 0.95, 0, 0.2, 6.0]] * 14 + [[0, cells_kwh * 0.95, 0.6, -6.0]] * 14


def test_one_bad_day_changes_no_capacity():
    spans = Spans(day_of_spans(8) * 2 + day_of_spans(3))
    assert spans.fit(0.95, 0.95).capacity_kwh == pytest.approx(8, rel=0.01)


def test_a_lasting_change_of_capacity_is_followed():
    spans = Spans(day_of_spans(8) * 2 + day_of_spans(12) * 3)
    assert spans.fit(0.95, 0.95).capacity_kwh == pytest.approx(12, rel=0.01)


def test_no_evidence_takes_the_model_out_of_bounds():
    known = Knowledge(spans=Spans(day_of_spans(900)))
    known.charging.held_back(band_of(20), 1e-3, 0)
    known.floor.stopped(59, 0)
    known.ceiling.stopped(55, 0)
    battery = known.model(NAMEPLATE, known.fit_cells(NAMEPLATE)).battery
    assert (battery.capacity_kwh, battery.charge_kw) == (50, 0.1)
    assert 0 < battery.min_kwh < battery.max_kwh <= battery.capacity_kwh


def test_a_report_never_widens_the_owners_limits():
    learner = Learner(Limits(NAMEPLATE))
    learner.report(ReportedLimits(floor_percent=2, ceiling_percent=100, charge_kw=11, discharge_kw=11), soc_percent=50)
    assert (learner.model.battery, learner.model.differences) == (NAMEPLATE, ())


def test_a_taper_says_nothing_of_lower_levels_but_cold_does():
    tapered, cold = PowerCurve(), PowerCurve()
    tapered.held_back(band_of(90), 2.0, 0)
    cold.held_back(band_of(40), 2.0, 0)
    assert (tapered.limits_kw()[0], tapered.limits_kw()[-1], cold.limits_kw()) == (math.inf, 2.0, [2.0] * BANDS)
    cold.forget_old(15 * DAY_S)
    assert cold.limits_kw() == [math.inf] * BANDS


@pytest.mark.parametrize("saved", [None, 7, {"floor": "high"}, {"charging": {"limits": [[1.0]]}}, {"later_key": 1}])
def test_stored_knowledge_that_cannot_be_read_is_learned_again(saved):
    learner = Learner(Limits(NAMEPLATE))
    learner.restore(saved)
    assert learner.model.battery == NAMEPLATE
