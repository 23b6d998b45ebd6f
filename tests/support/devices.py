"""Small pieces for testing drivers against the simulated plant."""

from drivers.rating import BatteryRating
from simulator.hardware import Hardware
from simulator.homes import SteadyHome
from simulator.plant import Plant

MIDNIGHT_S = 1_799_971_200  # 2027-01-15, UTC
RATING = BatteryRating(capacity_kwh=10, charge_kw=5 / 0.95, discharge_kw=5 * 0.95)


def prompt_plant(clock, load_kw=1.0, pv_kw=0.0, home=None, **changes):
    """A 10 kWh, 5 kW plant with no lag and no noise, unless `changes` add them."""
    hardware = Hardware(**{"meter_lag_s": 0, "inverter_lag_s": 0, "meter_noise_kw": 0} | changes)
    return Plant(hardware, home or SteadyHome(load_kw, pv_kw), clock)
