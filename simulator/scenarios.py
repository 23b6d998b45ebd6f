"""Named troubles for hardware-in-the-loop tests."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from simulator.faults import Fault
from simulator.plant import Plant

Switch = Callable[[Plant, bool], None]


@dataclass(frozen=True, slots=True)
class Scenario:
    """It begins after `first_s`, lasts `lasts_s`, and begins again every `every_s`. Times are simulated."""

    description: str
    switch: Switch
    first_s: float = 30
    lasts_s: float = 120
    every_s: float = 300

    def schedule(self, plant: Plant, report: Callable[[bool], None]) -> None:
        """`report` is told each time the trouble begins or ends."""

        def begin() -> None:
            self.switch(plant, True)
            report(True)
            plant.after(self.lasts_s, end)

        def end() -> None:
            self.switch(plant, False)
            report(False)
            plant.after(self.every_s - self.lasts_s, begin)

        plant.after(self.first_s, begin)


def _fault(fault: Fault) -> Switch:
    return lambda plant, on: plant.set_fault(fault, on)


def _mistake(description: str, fault: Fault) -> Scenario:
    """A mistake of the installation is there from the start, and stays."""
    return Scenario(description, _fault(fault), first_s=0, lasts_s=math.inf)


def _oven(plant: Plant, on: bool) -> None:
    plant.add_to_home(load_kw=3.0 if on else -3.0)


def _overload(plant: Plant, on: bool) -> None:
    rated = plant.hardware
    load_kw = rated.discharge_kw + 5 + (rated.contract_kva if math.isfinite(rated.contract_kva) else 0)
    plant.add_to_home(load_kw=load_kw if on else -load_kw)


SCENARIOS = {
    "oven": Scenario("A further 3 kW of load", _oven),
    "overload": Scenario("More load than the contract and the battery can carry", _overload, lasts_s=60, every_s=600),
    "power-cut": Scenario("The grid fails, and the home runs on its battery", Plant.set_power_cut, every_s=900),
    "flickering-grid": Scenario("The grid fails for 10 s in every 30", Plant.set_power_cut, lasts_s=10, every_s=30),
    "lost-link": Scenario("Connections are dropped", _fault(Fault.LOST_LINK)),
    "slow-link": Scenario("Requests time out", _fault(Fault.SLOW_LINK)),
    "lost-meter": Scenario("The grid meter alone has no value", _fault(Fault.LOST_METER)),
    "exception-replies": Scenario("Every request gets a Modbus exception", _fault(Fault.EXCEPTION_REPLIES)),
    "sentinels": Scenario('Every reading is "not available"', _fault(Fault.SENTINELS)),
    "frozen": _mistake("The readings never change", Fault.FROZEN),
    "freezing": Scenario("The readings stop changing for a while", _fault(Fault.FROZEN), lasts_s=180, every_s=600),
    "implausible": Scenario("The grid shows 3000 kW and the battery 250 %", _fault(Fault.IMPLAUSIBLE)),
    "ignores-commands": _mistake("Commands are accepted but not obeyed", Fault.IGNORES_COMMANDS),
    "control-disabled": _mistake("Control is switched off in the inverter", Fault.CONTROL_DISABLED),
    "reversed-meter": _mistake("The grid meter is wired backwards", Fault.REVERSED_METER),
    "wrong-unit": _mistake("The grid meter counts kW where W are expected", Fault.WRONG_UNIT),
}
