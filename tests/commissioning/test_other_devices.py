import pytest

from tests.support.waiting import free_port

PV = {"kind": "eastron-sdm120", "host": "127.0.0.1", "port": 15021}
BATTERY = {"kind": "deye", "host": "127.0.0.1", "port": 15023}
EXPORTING = {"contract_kva": 6.9, "export_limit_kw": 6}


def test_further_panels_add_up_and_a_second_battery_is_no_part_of_the_home(bench):
    home = bench(0.5, 6, soc=100, grid=EXPORTING, other_pv=[PV, PV | {"port": 15022}], other_batteries=[BATTERY])
    report = home.check(over_socket=True)
    readings, truth = report.document()["readings"], home.plant.flows
    assert home.said() == ""
    assert [device["pv_kw"] for device in readings["other_pv"]] == pytest.approx([2, 2], abs=0.05)
    assert readings["other_batteries"][0]["battery_kw"] == pytest.approx(truth.other_battery_kw, abs=0.1)
    assert abs(truth.other_battery_kw) > 1
    assert (readings["pv_kw"], readings["load_kw"]) == pytest.approx((6, 0.5), abs=0.15)
    assert "of it from [[other_pv]] number 2" in report.text()


def test_a_second_battery_that_feeds_the_trial_is_no_fault_of_the_meter(bench):
    home = bench(1.5, other_batteries=[BATTERY])
    assert home.check(write=True, over_socket=True).is_ok, home.said()


def test_reversed_panels_are_put_down_to_their_own_meter(bench):
    home = bench(0.5, 3, other_pv=[PV])
    home.check(over_socket=True, misconfigure={"other_pv": {"invert": True}})
    assert home.said().startswith("other_pv: [[other_pv]] number 1 reads -1.5")
    assert "under [inverter]" not in home.said()


@pytest.mark.parametrize("section", ["other_pv", "other_batteries"])
def test_a_silent_one_is_named_and_is_not_taken_for_zero(bench, section):
    home = bench(0.5, 3, other_pv=[PV], other_batteries=[BATTERY])
    report = home.check(over_socket=True, misconfigure={section: {"port": free_port()}})
    assert f"no value from [[{section}]] number 1. Cannot connect" in home.said("warning")
    assert (report.document()["readings"]["load_kw"], home.said()) == (None, "")
