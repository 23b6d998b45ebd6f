"""The report of `madeira backtest`."""

from collections.abc import Iterable
from pathlib import Path

from controller.core.series import HOUR_S
from controller.settings import Settings
from controller.studies.advice.caveats import about_peaks
from controller.studies.advice.profile import profile_of
from controller.studies.amounts import length, money
from controller.studies.backtest import Replay, Summary
from controller.studies.backtest.text import POLICY_NAMES, about_moving, costs_by_policy, remarks
from controller.studies.reports import charts
from controller.studies.reports.page import span, write_page
from drivers.language import tr

_CENTS_BELOW = 100  # smaller amounts are shown with cents, as templates/report.js does in the charts


def write_backtest_report(
    path: Path | str,
    replay: Replay,
    no_battery: Replay,
    summary: Summary,
    settings: Settings,
    notes: Iterable[str] = (),
) -> None:
    currency, has_battery, limit_kw = summary.currency, replay.policy != "none", settings.grid.contract_kva
    profile, costs = profile_of(replay), costs_by_policy(summary)
    colours = ["battery" if policy == replay.policy else "pale" for policy in costs]
    decimals = 2 if abs(summary.energy_cost_no_battery) < _CENTS_BELOW else 0
    notes = [
        *about_moving(summary),
        *remarks(summary),
        *(about_peaks(HOUR_S * float(replay.hours.max()), holds=not summary.trips) if limit_kw else ()),
        *notes,
    ]
    if not replay.has_pv:
        notes.append(tr("The data has grid power alone, so what the house used and the panels made is not known."))
    write_page(
        path,
        "backtest.html",
        currency,
        summary=summary,
        settings=settings,
        answer=_answer(summary, decimals),
        decimals=decimals,
        has_pv=replay.has_pv,
        span=span(summary.start, summary.end),
        policy_name=tr(POLICY_NAMES[replay.policy]),
        notes=notes,
        days=[
            (day, charts.day(day, replay.has_pv, has_battery, limit_kw, currency))
            for day in (profile.typical, profile.worst)
        ],
        costs_chart=charts.bars(
            [tr(POLICY_NAMES[policy]) for policy in costs],
            currency,
            charts.series(tr("Energy"), colours, costs.values()),
            across=True,
        ),
        months_chart=charts.months(profile_of(no_battery).months, profile.months if has_battery else None, currency),
    )


def _answer(summary: Summary, decimals: int) -> str:
    def amount(value: float) -> str:
        return money(value, summary.currency, decimals)

    days = length(summary.days)
    # Rounded first, so that the saving is the difference of the two costs as they are shown.
    before, after = round(summary.energy_cost_no_battery, decimals), round(summary.energy_cost, decimals)
    if summary.policy == "none":
        return tr("With no battery, energy cost {after} over {days}.", after=amount(after), days=days)
    given = tr("With perfect foresight, the battery") if summary.policy == "perfect" else tr("The battery")
    change = (
        tr("saved {amount}", amount=amount(before - after))
        if before >= after
        else tr("added {amount} to the bill", amount=amount(after - before))
    )
    return tr(
        "{given} would have {change} over {days}: energy costs {after} instead of {before}.",
        given=given,
        change=change,
        days=days,
        after=amount(after),
        before=amount(before),
    )
