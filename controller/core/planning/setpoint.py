"""The first setpoint: how the model's answer enters the Dispatch, and a replay's shortcut to that answer."""

from dataclasses import replace

from controller.core.follower import Observation, follow
from controller.core.plan import Dispatch
from controller.core.series import HOUR_S
from controller.core.site import Battery, Limits

SHORTEST_SLOT_S = 60  # a first slot counts as at least this long, or rounding in its energy would swing its power
_TRADING_KW = 0.005  # less is the solver's rounding


def with_setpoint(
    dispatch: Dispatch,
    battery: Battery,
    setpoint_kw: float,
    stored_kwh: float,
    hours: float,
    net_load_kw: float,
    fixed: bool,
) -> Dispatch:
    """Where the scenarios' levels and the setpoint disagree on buying or selling, the setpoint wins."""
    grid_kw, reached_kwh = net_load_kw + setpoint_kw, stored_kwh + battery.change_kwh(setpoint_kw, hours)
    # Making up for standby alone is no purchase: the follower does that within its band.
    buys = grid_kw > _TRADING_KW and setpoint_kw > _TRADING_KW + battery.standby_kw / battery.charge_efficiency
    sells = grid_kw < -_TRADING_KW and setpoint_kw < -_TRADING_KW
    higher_kwh, lower_kwh = max(reached_kwh, stored_kwh), min(reached_kwh, stored_kwh)
    return replace(
        dispatch,
        setpoint_kw=setpoint_kw + 0.0,  # never -0.0
        charge_to_kwh=max(dispatch.charge_to_kwh, higher_kwh) if buys else min(dispatch.charge_to_kwh, higher_kwh),
        floor_kwh=min(dispatch.floor_kwh, reached_kwh) if sells else dispatch.floor_kwh,
        export_to_kwh=min(dispatch.export_to_kwh, lower_kwh) if sells else max(dispatch.export_to_kwh, lower_kwh),
        fixed=fixed,
        trades=buys or sells,
    )


def shortcut(
    dispatch: Dispatch, limits: Limits, now_s: float, stored_kwh: float, net_load_kw: float, fixed: bool
) -> Dispatch:
    """The model's answer without a solve: on the forecast, its optimum is to go straight for the levels."""
    seen = Observation(now_s, max(dispatch.until_s - now_s, SHORTEST_SLOT_S), stored_kwh, net_load_kw)
    command = follow(seen, dispatch, limits).command
    setpoint_kw = command.clip(-net_load_kw) if command else 0.0
    return with_setpoint(dispatch, limits.battery, setpoint_kw, stored_kwh, seen.step_s / HOUR_S, net_load_kw, fixed)
