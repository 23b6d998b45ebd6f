"""A replay as the supplier would bill it.

A replay's own prices are those of the next kWh. Their sum is not the bill where VAT has an allowance, where export
cancels import, or where the supplier bills a mean.
"""

from dataclasses import replace

from controller.core.series import Samples
from controller.core.site import Site
from controller.core.tariff.metering import Metered
from controller.core.tariff.statement import Statement
from controller.studies.backtest.conditions import Conditions
from controller.studies.backtest.result import Replay
from controller.studies.backtest.running import run_backtest


def metered(replay: Replay) -> Metered:
    return Metered.of(replay.starts_s, replay.hours, replay.meter_kw, replay.site.limits.export_kw)


def statement_of(replay: Replay) -> Statement:
    return replay.site.tariff.statement(metered(replay), replay.conditions.spot)


def cost_with_wear(replay: Replay) -> float:
    return statement_of(replay).energy_cost + replay.wear_cost


def with_marginal_vat(site: Site, samples: Samples, conditions: Conditions) -> Site:
    """The site with the VAT that its next kWh bears.

    That depends on how many kWh each bill holds, which a replay of plain self-consumption estimates.
    """
    if not site.tariff.taxes.allowance_kwh_per_day:
        return site
    usual = metered(run_backtest(samples, site, "self-consumption", conditions))
    return replace(site, tariff=site.tariff.given_use(usual, conditions.spot))
