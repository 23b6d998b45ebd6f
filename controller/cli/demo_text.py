"""What `madeira demo` prints while it runs, and at the end."""

from datetime import datetime
from zoneinfo import ZoneInfo

from controller.core.status import Status
from controller.simulation.demo import DemoResult

_WORTH_TELLING_KWH = 0.1  # of what the loads put off; it is shown to one decimal
HEADING = "            house   solar  battery    grid  price  charge           why"


def status_line(status: Status, zone: ZoneInfo) -> str:
    def shown(value: float | None, width: int, digits: int = 2) -> str:
        return "?".rjust(width) if value is None else f"{value:z{width}.{digits}f}"

    reading = status.reading
    filled = round((reading.soc_percent or 0) / 10)
    return (
        f"{datetime.fromtimestamp(status.now_s, zone):%a %H:%M}{shown(status.load_kw, 8)}{shown(reading.pv_kw, 8)}"
        f"{shown(reading.battery_kw, 9)}{shown(reading.grid_kw, 8)}{shown(status.price, 7, 3)}  "
        f"{'#' * filled:.<10}{shown(reading.soc_percent, 4, 0)} % {status.reason.replace('_', ' ')}"
        + "".join(f"; {load.name} {load.power_kw:.1f}" for load in status.loads if load.power_kw)
    )


def summary_text(result: DemoResult) -> str:
    trips = str(result.breaker_trips)
    if result.breaker_trips:
        trips += f", which left {result.unserved_kwh:.1f} kWh unserved and off the bill"
    problems = f"\nProblems raised: {', '.join(result.problems)}." if result.problems else ""

    put_off = ""
    if result.put_off_kwh >= _WORTH_TELLING_KWH:
        put_off = (
            f"\nThe loads put {result.put_off_kwh:.1f} kWh off until after the run. Buying that at the lowest price "
            f"takes {result.put_off_cost:.2f} {result.currency} off the saving."
        )

    def money(amount: float) -> str:
        return f"{amount:7.2f} {result.currency}"

    return (
        f"\nEnergy bill for {result.days:.3g} day{'' if result.days == 1 else 's'}\n"
        f"  with no battery          {money(result.energy_cost_no_battery)}\n"
        f"  plain self-consumption   {money(result.energy_cost_self_consumption)}\n"
        f"  with this controller     {money(result.energy_cost)}\n"
        f"Saved {result.saved:.2f} {result.currency} against no battery, and "
        f"{result.energy_cost_self_consumption - result.energy_cost:.2f} against plain self-consumption.\n"
        "The battery went from "
        f"{result.initial_soc_percent:.0f} % to {result.final_soc_percent:.0f} %. Breaker trips: {trips}."
        f"{put_off}{problems}"
    )
