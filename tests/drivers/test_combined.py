import pytest

from drivers.ac_side import AcInverter
from drivers.base import Reading
from drivers.combined import CombinedSensor
from drivers.errors import DeviceError
from tests.support.devices import RATING

INVERTER = Reading(grid_kw=9, pv_kw=9, battery_kw=1, soc_percent=50, phases_kw=(3, 3, 3), pv_curtailed=True)


class Fixed:
    def __init__(self, reading):
        self.reading = reading

    def read(self):
        if self.reading is None:
            raise DeviceError("silent")
        return self.reading


def test_separate_meters_replace_the_inverters_own_values():
    sensor = CombinedSensor(
        Fixed(INVERTER), {"meter": Fixed(Reading(grid_kw=2, grid_age_s=4)), "pv": Fixed(Reading(pv_kw=3))}
    )
    assert sensor.read() == Reading(grid_kw=2, pv_kw=3, battery_kw=1, soc_percent=50, pv_curtailed=True, grid_age_s=4)


def test_a_dead_meter_is_missing_and_named_until_it_returns():
    sensor = CombinedSensor(Fixed(INVERTER), {"meter": (meter := Fixed(None))})
    seen = sensor.read()
    assert (seen.grid_kw, seen.phases_kw, seen.soc_percent, sensor.failures) == (None, (), 50, {"meter": "silent"})
    meter.reading = Reading(grid_kw=2)
    assert (sensor.read().grid_kw, sensor.failures) == (2, {})


@pytest.mark.parametrize(
    ("by_inverter", "by_meter", "grid_up"),
    [(True, False, False), (False, True, False), (None, True, True), (True, None, True), (None, None, None)],
)
def test_either_device_can_report_a_power_cut(by_inverter, by_meter, grid_up):
    sensor = CombinedSensor(Fixed(Reading(grid_up=by_inverter)), {"meter": Fixed(Reading(grid_up=by_meter))})
    assert sensor.read().grid_up is grid_up


def test_a_dead_inverter_raises():
    with pytest.raises(DeviceError):
        CombinedSensor(Fixed(None), {"meter": Fixed(INVERTER)}).read()


@pytest.mark.parametrize(("own_kw", "total_kw"), [([3, None, 1], [5, None, 3]), ([None, None], [2, 2])])
def test_further_pv_is_the_whole_only_beside_an_inverter_that_has_no_panels(own_kw, total_kw):
    driver, readings = Fixed(None), []
    sensor = CombinedSensor(AcInverter(driver, RATING, False), {"other_pv.0": Fixed(Reading(pv_kw=2))})
    for pv_kw in own_kw:
        driver.reading = Reading(pv_kw=pv_kw, battery_kw=1)
        readings.append(sensor.read())
    assert [reading.pv_kw for reading in readings] == total_kw
