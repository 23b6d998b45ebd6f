"""What is peculiar to Huawei. The home's load is 1 kW, so self-consumption is -1 kW."""

import pytest

from drivers.errors import DeviceError
from tests.support.bench import about


def test_huawei_is_never_asked_for_more_than_its_battery_allows(bench_of):
    bench = bench_of("huawei")
    bench.twin.rated_charge_w = 2500
    bench.command(5)
    assert bench.battery_kw == about(2.5 / 0.95)


def test_huawei_names_the_cure_for_a_denied_write(bench_of):
    bench = bench_of("huawei")
    bench.twin.wants_login = True
    with pytest.raises(DeviceError, match=r"permission denied.*SDongle"):
        bench.command(1)
