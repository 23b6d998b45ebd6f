"""What users may ask for. The command line and Home Assistant both come through here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

from controller.core.plan import Outage
from controller.core.series import DAY_S, HOUR_S
from controller.core.site import Battery
from drivers.errors import InputError
from drivers.language import tr

_SHORTEST_S = 60
_SET_BACK_S = 60  # a clock that was set back further must not stretch a request, which then ends
LONGEST_OVERRIDE_S = DAY_S
LONGEST_BACKUP_S = 3 * DAY_S
LONGEST_NOTICE_S = 30 * DAY_S
MOST_OUTAGES = 20


class Mode(StrEnum):
    AUTO = "auto"
    CHARGE = "charge"
    DISCHARGE = "discharge"
    HOLD = "hold"
    SELF_CONSUMPTION = "self-consumption"


@dataclass(frozen=True, slots=True)
class Override:
    mode: Mode
    power_kw: float | None  # None: as much as the battery can
    start_s: float
    until_s: float


@dataclass(frozen=True, slots=True)
class RunNow:
    """A load runs whatever the price. The contract guard still applies."""

    load: str
    start_s: float
    until_s: float


@dataclass(frozen=True, slots=True)
class Requests:
    """The requests in force. Each `with_` method checks its input and raises InputError with the cure."""

    override: Override | None = None
    outages: tuple[Outage, ...] = ()
    backup_soc_percent: float | None = None  # None: as the site file says
    run_now: tuple[RunNow, ...] = ()

    def with_override(
        self, mode: Mode, power_kw: float | None, duration_s: float, now_s: float, battery: Battery
    ) -> "Requests":
        if mode is Mode.AUTO:
            return replace(self, override=None)
        if not _SHORTEST_S <= duration_s <= LONGEST_OVERRIDE_S:
            raise InputError(tr("An override lasts from 1 minute to 24 hours. Give a duration in that range."))
        if mode not in (Mode.CHARGE, Mode.DISCHARGE):
            power_kw = None
        most_kw = battery.ac_charge_kw if mode is Mode.CHARGE else battery.discharge_kw
        if power_kw is not None and not 0 < power_kw <= most_kw:
            raise InputError(
                tr(
                    "This battery cannot {mode} at {power_kw:g} kW. Give above 0 and up to {most_kw:.3g} kW.",
                    mode=mode,
                    power_kw=power_kw,
                    most_kw=most_kw,
                )
            )
        return replace(self, override=Override(mode, power_kw, now_s, now_s + duration_s))

    def with_outage(self, start_s: float, soc_percent: float, duration_s: float, now_s: float) -> "Requests":
        _check_percent(soc_percent)
        if not _SHORTEST_S <= duration_s <= LONGEST_BACKUP_S:
            raise InputError(
                tr("A backup level is held from 1 minute to {hours} hours.", hours=LONGEST_BACKUP_S // HOUR_S)
            )
        if not math.isfinite(start_s) or start_s + duration_s <= now_s:
            raise InputError(tr("That outage is already over. Give a time in the future."))
        if start_s > now_s + LONGEST_NOTICE_S:
            raise InputError(
                tr("An outage can be announced at most {days} days ahead.", days=LONGEST_NOTICE_S // DAY_S)
            )
        others = [outage for outage in self.outages if outage.start_s != start_s]
        if len(others) >= MOST_OUTAGES:
            raise InputError(
                tr("{most_outages} outages are announced already. Cancel them first.", most_outages=MOST_OUTAGES)
            )
        outages = sorted([*others, Outage(start_s, start_s + duration_s, soc_percent)], key=lambda one: one.start_s)
        return replace(self, outages=tuple(outages))

    def with_backup_reserve(self, soc_percent: float) -> "Requests":
        _check_percent(soc_percent)
        return replace(self, backup_soc_percent=soc_percent)

    def with_run_now(self, load: str, duration_s: float, now_s: float, switched: Sequence[str]) -> "Requests":
        """`switched` has the names of the loads that have a switch. A duration of 0 returns the load to the plan."""
        if load not in switched:
            cure = (
                tr("Choose {switched}.", switched=", ".join(switched))
                if switched
                else tr("Add one under [[loads]]; see docs/loads.md.")
            )
            raise InputError(tr("No load with a switch has that name. {cure}", cure=cure))
        if duration_s and not _SHORTEST_S <= duration_s <= LONGEST_OVERRIDE_S:
            raise InputError(tr("A load is run for 1 minute to 24 hours. Give a duration in that range."))
        others = tuple(run for run in self.run_now if run.load != load)
        return replace(self, run_now=(*others, RunNow(load, now_s, now_s + duration_s)) if duration_s else others)

    def runs_until_s(self, load: str) -> float | None:
        return next((run.until_s for run in self.run_now if run.load == load), None)

    def without_outages(self, due_by_s: float = math.inf) -> "Requests":
        return replace(self, outages=tuple(outage for outage in self.outages if outage.start_s > due_by_s))

    def unexpired(self, now_s: float) -> "Requests":
        override = self.override
        if override and not override.start_s - _SET_BACK_S <= now_s < override.until_s:
            override = None
        outages = tuple(outage for outage in self.outages if outage.end_s > now_s)
        run_now = tuple(run for run in self.run_now if run.start_s - _SET_BACK_S <= now_s < run.until_s)
        if override is self.override and (outages, run_now) == (self.outages, self.run_now):
            return self
        return replace(self, override=override, outages=outages, run_now=run_now)


def _check_percent(soc_percent: float) -> None:
    if not 0 <= soc_percent <= 100:
        raise InputError(
            tr("A state of charge of {soc_percent:g} % is impossible. Give 0 to 100.", soc_percent=soc_percent)
        )
    if 0 < soc_percent < 1:
        raise InputError(
            tr(
                "{share:g} looks like a fraction. Give a percentage: did you mean {percent:g}?",
                share=soc_percent,
                percent=100 * soc_percent,
            )
        )
