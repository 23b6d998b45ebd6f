"""A contact in front of an appliance, with a timer that switches it back."""

from simulator.appliances import Appliance, Tank
from simulator.plant import Plant


class Relay:
    def __init__(self, plant: Plant, appliance: Appliance) -> None:
        self.plant, self.appliance = plant, appliance
        self.has_meter = self.has_timers = True
        self.switchings = self.commands = 0
        self.is_on, self.source, self.started_s = True, "init", plant.now_s - 86400
        self.timer: tuple[float, float] | None = None  # its start and its length
        plant.allow(appliance, appliance.power_kw)

    @property
    def watts(self) -> float:
        return round(1000 * self.appliance.kw, 1)

    @property
    def temperature_c(self) -> float | None:
        return round(self.appliance.temperature_c, 1) if isinstance(self.appliance, Tank) else None

    def command(self, on: bool, back_after_s: float | None = None) -> None:
        """From the network. Any command ends the timer that was running."""
        self.commands += 1
        if self.appliance.trouble != "stuck":
            self._set(on, "http", back_after_s if self.has_timers else None)

    def press(self, on: bool) -> None:
        self._set(on, "button")

    def restart(self, on: bool) -> None:
        """After a loss of power, in the state that it is set to start in."""
        self.started_s = self.plant.now_s
        self._set(on, "init")

    def _set(self, on: bool, source: str, back_after_s: float | None = None) -> None:
        with self.plant.lock:
            self.timer = timer = (self.plant.now_s, back_after_s) if back_after_s else None
            self.switchings += on != self.is_on
            self.is_on, self.source = on, source
            self.plant.allow(self.appliance, self.appliance.power_kw * on)
            if back_after_s:
                self.plant.after(back_after_s, lambda: self._set(not on, "timer") if self.timer is timer else None)
