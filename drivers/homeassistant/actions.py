"""From the steps in a site file to Home Assistant's own actions."""

import math
from typing import Any, NamedTuple

from drivers.errors import DeviceError
from drivers.homeassistant.client import HomeAssistant, RequestRefused
from drivers.homeassistant.settings import NUMBERS, POWERS, RUN_BY, SELECTS, ActionStep, domain_of
from drivers.homeassistant.states import States
from drivers.language import tr

_STEP_WITHIN_S = 20.0  # the inverter is not read meanwhile, and counts as lost after 45 s


class Call(NamedTuple):
    entity: str
    service: str
    data: dict[str, Any]

    @property
    def action(self) -> str:
        return f"{domain_of(self.entity)}.{self.service}"

    @property
    def sets_a_value(self) -> bool:
        return domain_of(self.entity) not in RUN_BY


def fixed_call(step: ActionStep) -> Call:
    """For a step that has no power in it."""
    domain = domain_of(step.entity)
    if domain in RUN_BY:
        return Call(step.entity, RUN_BY[domain], {})
    if domain in NUMBERS:
        return Call(step.entity, "set_value", {"value": step.value})
    if domain in SELECTS:
        return Call(step.entity, "select_option", {"option": step.value})
    return Call(step.entity, "turn_on" if step.value else "turn_off", {})


def call_of(step: ActionStep, states: States, power_kw: float, duration_s: int | None) -> Call:
    """`power_kw` has no sign. Home Assistant would skip an unavailable entity and report success, so that raises."""
    state = states.available(step.entity)
    if domain_of(step.entity) == "script":
        fields = {"power_w": round(1000 * power_kw), "power_kw": round(power_kw, 3)}
        return Call(step.entity, "turn_on", fields | ({"duration_s": duration_s} if duration_s else {}))
    if domain_of(step.entity) in NUMBERS and isinstance(step.value, str):
        size = power_kw / states.kw_per_unit(step.entity)
        resolution = float(state.attributes.get("step") or 0.001)
        whole_steps = math.floor(size / resolution + 1e-6)  # rounded down, so that it never exceeds the power asked for
        value = POWERS[step.value] * whole_steps * resolution
        lowest, highest = state.attributes.get("min", -math.inf), state.attributes.get("max", math.inf)
        return Call(step.entity, "set_value", {"value": round(min(max(value, lowest), highest), 6)})
    return fixed_call(step)


def least_kw(steps: tuple[ActionStep, ...], states: States) -> float:
    """The least power that the steps' numbers can be set to."""
    sizes_kw = [0.0]
    for step in steps:
        if domain_of(step.entity) in NUMBERS and isinstance(step.value, str):
            sign = POWERS[step.value]
            nearest = states.available(step.entity).attributes.get("min" if sign > 0 else "max", 0.0)
            sizes_kw.append(sign * nearest * states.kw_per_unit(step.entity))
    return max(sizes_kw)


def faults_in(steps: tuple[ActionStep, ...], states: States) -> list[str]:
    """What can be seen to be wrong without running anything."""
    faults = []
    for step in steps:
        try:
            call_of(step, states, 0.0, None)
        except DeviceError as error:
            faults.append(str(error))
            continue
        options = states[step.entity].attributes.get("options", ())
        if domain_of(step.entity) in SELECTS and step.value not in options:
            faults.append(
                tr(
                    '{entity} has no option "{value}". It has {options}.',
                    entity=step.entity,
                    value=step.value,
                    options=", ".join(map(str, options)),
                )
            )
    return faults


def run(homeassistant: HomeAssistant, call: Call) -> None:
    if domain_of(call.entity) != "script":
        homeassistant.call(call.action, call.data | {"entity_id": call.entity}, _STEP_WITHIN_S)
        return
    # Run by its own name, a script is waited for and its failure is reported. `script.turn_on` does neither.
    try:
        homeassistant.call(call.entity, call.data, _STEP_WITHIN_S)
    except RequestRefused as refusal:
        if refusal.code != "not_found":
            raise
        # A script that was renamed is still run by its first name.
        first_name = homeassistant.request("config/entity_registry/get", entity_id=call.entity)["unique_id"]
        homeassistant.call(f"script.{first_name}", call.data, _STEP_WITHIN_S)
