"""How often the monthly fees are due."""

import pytest

from controller.core.tariff.statement import Purchase, Statement
from controller.core.tariff.taxes import Taxes, months_billed


@pytest.mark.parametrize(("days", "months"), [(28, 1), (33, 1), (61, 2), (362, 12), (368, 12)])
def test_whole_bills_pay_whole_months(days, months):
    assert months_billed(days) == months


@pytest.mark.parametrize("days", [1, 3, 27, 34, 361])
def test_any_other_span_pays_by_the_day(days):
    assert months_billed(days) == pytest.approx(days * 12 / 365)


@pytest.mark.parametrize(("kwh", "broadcasting"), [(399, 0), (400, 36)])
def test_the_fixed_cost_of_an_exempt_home_lacks_only_the_broadcasting_fee(kwh, broadcasting):
    fees = {"dgeg_fee_per_month": 1, "broadcasting_fee_per_month": 3, "broadcasting_from_kwh_per_year": 400}
    year = Statement(Taxes(normal_vat=0.2, reduced_vat=0.05, **fees), 365, 0.2, {"all": Purchase(kwh, 80)}, 0)
    assert year.fixed_cost == pytest.approx((73 + 12) * 1.2 + broadcasting * 1.05)
    assert year.fixed_cost + year.energy_cost == pytest.approx(year.to_pay)
