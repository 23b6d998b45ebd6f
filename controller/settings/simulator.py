"""How the simulated hardware really is. `madeira sim` and `madeira demo` read it; the controller never does."""

from pydantic import Field, field_validator

from controller.settings.home import CapacityKwh, Efficiency, Percent, PowerKw
from controller.settings.slips import thousandfold
from drivers.language import tr
from drivers.section import Section


class SimulatorSettings(Section):
    """Each key is a field of the simulator's Hardware. What is left out comes from [battery], or is ideal."""

    capacity_kwh: CapacityKwh | None = Field(None, gt=0)
    charge_kw: PowerKw | None = Field(None, ge=0)
    discharge_kw: PowerKw | None = Field(None, ge=0)
    min_soc_percent: Percent | None = None
    charge_efficiency: Efficiency | None = None
    discharge_efficiency: Efficiency | None = None
    taper_from_percent: Percent | None = None
    standby_kw: float | None = Field(None, ge=0)
    ac_limit_kw: PowerKw | None = Field(None, gt=0)
    reports_limits: bool = True
    meter_lag_s: float | None = Field(None, ge=0, le=900)
    meter_period_s: float | None = Field(None, ge=0, le=900)
    inverter_lag_s: float | None = Field(None, ge=0, le=900)
    battery_period_s: float | None = Field(None, ge=0, le=900)
    soc_step_percent: float | None = Field(None, ge=0, le=25)
    soc_drift_percent_per_day: float | None = Field(None, ge=-100, le=100)
    phase_shares: tuple[float, ...] | None = None
    other_pv_share: float | None = Field(None, ge=0, le=1)
    other_battery_kwh: CapacityKwh | None = Field(None, ge=0)
    other_battery_kw: PowerKw | None = Field(None, ge=0)

    @field_validator("standby_kw")
    @classmethod
    def _is_not_watts(cls, kw: float | None) -> float | None:
        if kw is not None and kw > 2:
            raise thousandfold(kw, "W")
        return kw

    @field_validator("phase_shares")
    @classmethod
    def _make_a_whole(cls, shares: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if shares is None:
            return None
        if len(shares) not in (1, 3) or min(shares) < 0 or abs(sum(shares) - 1) > 0.011:  # 0.33 three times will do
            raise ValueError(tr("must be three shares that add up to 1, such as [0.7, 0.2, 0.1]."))
        return tuple(share / sum(shares) for share in shares)
