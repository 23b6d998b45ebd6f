"""What control would have saved.

In a dry run the battery follows the inverter, so nothing that is measured shows it. The stored history is replayed
twice instead, on the same battery: as this controller would have run it, and as plain self-consumption.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from controller.core.planning import HISTORY_DAYS
from controller.core.series import DAY_S, SLOT_S
from controller.core.site import Battery
from controller.portal.jobs import Tell
from controller.portal.jobs.stored import stored_samples
from controller.settings import Settings
from controller.studies.backtest import Conditions, run_backtest
from controller.studies.backtest.billing import cost_with_wear, with_marginal_vat

_MOST_DAYS = 28
_FEWEST_DAYS = 2  # over less, the charge that is left at the end outweighs the saving


def would_have_saved(
    tell: Tell, settings: Settings, battery: Battery, backup_soc_percent: float, now_s: float
) -> dict[str, Any]:
    samples = stored_samples(settings, now_s - (_MOST_DAYS + HISTORY_DAYS) * DAY_S)
    from_s = now_s - _MOST_DAYS * DAY_S
    days = int((samples.starts_s >= from_s).sum()) * SLOT_S / DAY_S
    if days < _FEWEST_DAYS:
        return {"days": days, "needed_days": _FEWEST_DAYS, "saving": None}
    conditions = Conditions.of(settings, from_s=from_s, backup_soc_percent=backup_soc_percent)
    site = settings.to_site()
    site = with_marginal_vat(replace(site, limits=replace(site.limits, battery=battery)), samples, conditions)
    plain = run_backtest(samples, site, "self-consumption", conditions)
    planned = run_backtest(samples, site, site.policy, conditions, lambda share: tell(progress=share))

    # Charge that one of them has left at the end is worth what it would cost to buy at the cheapest time.
    left_kwh = float(planned.stored_kwh[-1] - plain.stored_kwh[-1])
    left_worth = left_kwh / battery.charge_efficiency * max(float(np.min(planned.price)), 0.0)
    return {
        "days": days,
        "needed_days": _FEWEST_DAYS,
        "saving": cost_with_wear(plain) - cost_with_wear(planned) + left_worth,
    }
