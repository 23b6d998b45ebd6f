"""The plant as a second PV inverter or a second battery sees it, so that any twin can play one."""

from dataclasses import replace
from typing import Any, cast

from simulator.hardware import Hardware, Reported, Shown
from simulator.plant import Plant


def other_pv_view(plant: Plant, share: float = 1.0) -> Plant:
    """`share` is this device's part, where several stand for the plant's other PV."""
    return cast(Plant, _OtherPvView(plant, share))


def other_battery_view(plant: Plant, share: float = 1.0) -> Plant:
    return cast(Plant, _OtherBatteryView(plant, share))


class _View:
    """It shares the plant's clock, grid meter and faults. Commands are accepted, and move nothing."""

    commanded = False

    def __init__(self, plant: Plant, share: float) -> None:
        self._plant, self._share = plant, share

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plant, name)

    def steer(self, *_rule: object, **_terms: object) -> None:
        pass

    def limit_output(self, *_limit: object, **_terms: object) -> None:
        pass


class _OtherPvView(_View):
    def shown(self) -> Shown:
        shown = self._plant.shown()
        return shown._replace(
            pv_kw=self._share * shown.other_pv_kw,
            pv_kwh=self._share * shown.other_pv_kwh,
            pv_curtailed=False,
            battery_kw=0.0,
            battery_dc_kw=0.0,
        )


class _OtherBatteryView(_View):
    @property
    def hardware(self) -> Hardware:
        whole = self._plant.hardware.of_other_battery()
        power_kw = self._share * whole.charge_kw
        return replace(whole, capacity_kwh=self._share * whole.capacity_kwh, charge_kw=power_kw, discharge_kw=power_kw)

    nameplate = hardware

    def reported(self) -> Reported:
        return Reported.of(self.hardware)

    def shown(self) -> Shown:
        shown = self._plant.shown()
        battery_kw = self._share * shown.other_battery_kw
        return shown._replace(
            pv_kw=0.0,
            pv_kwh=0.0,
            pv_curtailed=False,
            battery_kw=battery_kw,
            battery_dc_kw=self.hardware.dc_kw(battery_kw),
            soc_percent=shown.other_soc_percent,
        )
