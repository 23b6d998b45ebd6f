"""What a user sees in real Home Assistant, step by step. `run.sh` starts it in Home Assistant's own Python."""

import asyncio
import json
import re
import tempfile
from pathlib import Path

import yaml
from homeassistant.components.energy import validate as energy
from homeassistant.const import __version__
from homeassistant.helpers import device_registry, entity_registry
from homeassistant.helpers.template import Template

from tests.real_home_assistant.stage import LOAD_KW, PV_KW, Complaints, Stage, home_assistant, until
from tests.support.listener import Listener

PREFIX = "madeira_simulated_"
DASHBOARD = Path(__file__).parents[2] / "config" / "dashboard.yaml"
BUILT_IN_CARDS = {"entities", "gauge", "glance", "history-graph", "markdown"}
COUNTERS = ("grid_import", "grid_export", "solar_energy", "house_energy", "battery_charged", "battery_discharged")


class View:
    def __init__(self, hass):
        self.hass = hass

    def all(self):
        return {state.object_id.removeprefix(PREFIX): state for state in self.hass.states.async_all()}

    def text(self, key):
        return state.state if (state := self.all().get(key)) else None

    def near(self, key, value):
        try:
            return abs(float(self.text(key)) - value) < 0.05
        except (TypeError, ValueError):
            return False

    async def call(self, key, service, **data):
        state = self.all()[key]
        await self.hass.services.async_call(state.domain, service, {"entity_id": state.entity_id, **data}, True)


def announced_entity_ids(stage):
    with Listener(stage.broker.port) as listener:
        topic = f"homeassistant/device/{(stage.folder / 'state' / 'installation-id').read_text()}-simulated/config"
        return {component["default_entity_id"] for component in listener.document(topic)["components"].values()}


async def shows_the_home(view, stage):
    await until(lambda: view.text("solver") in ("osqp", "highs"), "the device appears, with a plan")
    announced = announced_entity_ids(stage)
    assert {state.entity_id for state in view.all().values()} == announced
    assert len(device_registry.async_get(view.hass).devices) == 1
    await until(lambda: view.near("house_power", LOAD_KW) and view.near("solar_power", PV_KW), "it shows the home")
    may_be_blank = {"cancel_outages", "next_action_at", "forecast_error", "reserve_cost", "contract_advice"}
    await until(
        lambda: {key for key, state in view.all().items() if state.state in ("unknown", "unavailable")} <= may_be_blank,
        f"all {len(announced)} entities exist, and have values",
    )
    assert (view.text("problem"), view.text("inverter_link"), view.text("outage_at")) == ("off", "on", "")
    plan = view.all()["plan"].attributes
    assert len(plan["soc_percent"]) >= 96
    assert len(json.dumps(plan)) < 16384


def suits_the_energy_dashboard(view):
    for key in COUNTERS:
        attributes = view.all()[key].attributes
        assert attributes["unit_of_measurement"] in energy.ENERGY_USAGE_UNITS[attributes["device_class"]]
        assert attributes["state_class"] == "total_increasing"
    assert view.all()["price"].attributes["unit_of_measurement"].endswith(energy.ENERGY_PRICE_UNITS)
    assert view.all()["saved_today_vs_no_battery"].attributes["last_reset"]
    print("ok: the counters and the price suit the Energy dashboard")


def fills_the_dashboard(view):
    text = DASHBOARD.read_text().replace(".madeira_", f".{PREFIX}")
    assert set(re.findall(r"\w+\.madeira_\w+", text)) <= {state.entity_id for state in view.all().values()}
    cards = yaml.safe_load(text)["views"][0]["cards"]
    assert {card["type"] for card in cards} <= BUILT_IN_CARDS
    now, plan = (Template(card["content"], view.hass).async_render(strict=True) for card in cards if "content" in card)
    assert view.text("explanation") in now
    assert len(re.findall(r"^\| \d\d:00 \| 0\.\d+ \| █* \d+ % \|$", plan, re.MULTILINE)) >= 23, plan
    print("ok: the dashboard's entities exist and its templates render")


async def moves_the_battery(view):
    await view.call("override_power", "set_value", value=2)
    await view.call("mode", "select_option", option="charge")
    await until(lambda: view.near("battery_power", 2) and view.near("grid_power", 3), "charge moves the battery")
    assert (view.text("mode"), view.text("reason"), view.text("activity")) == ("charge", "override", "charging")
    assert view.near("battery_output", -2)
    await view.call("mode", "select_option", option="hold")
    await until(lambda: view.near("battery_power", 0), "hold stops it")
    await view.call("mode", "select_option", option="self-consumption")
    await until(lambda: view.near("battery_power", PV_KW - LOAD_KW), "self-consumption covers the house")
    await view.call("mode", "select_option", option="auto")


async def fills_up_before_a_storm(view):
    await view.call("outage_at", "set_value", value="soon")
    await until(lambda: "is not a time" in view.text("refusal"), "a mistyped time is refused")
    await view.call(
        "outage_at", "set_value", value=Template("{{ now() + timedelta(minutes=62) }}", view.hass).async_render()[:16]
    )
    await until(lambda: view.text("outage_at") and float(view.text("battery_power")) > 2, "it fills up for an outage")
    await view.call("cancel_outages", "press")
    await view.call("backup_reserve", "set_value", value=30)
    await until(lambda: view.text("outage_at") == "" and view.near("backup_reserve", 30), "cancel and reserve work")


async def survives_failures(view, stage):
    stage.kill("sim")
    await until(lambda: view.text("problem") == "on" and view.text("inverter_link") == "off", "a lost link is flagged")
    assert [view.text(key) for key in ("grid_power", "battery_output", "state_of_charge")] == ["unavailable"] * 3
    assert view.text("problem_cause") == "The inverter does not answer."
    counted = [float(view.text(key)) for key in COUNTERS]
    stage.kill("run")
    await until(lambda: {state.state for state in view.all().values()} == {"unavailable"}, "the last will works")
    stage.start("sim", "--data", stage.home_file)
    stage.start("run", MADEIRA_MQTT__READ_ONLY="true")
    await until(lambda: view.near("house_power", LOAD_KW), "a restart brings it back")
    assert all(float(view.text(key)) >= kwh for key, kwh in zip(COUNTERS, counted, strict=True))
    registry = entity_registry.async_get(view.hass).entities
    await until(lambda: all("sensor." in entity_id for entity_id in registry), "read-only removes the controls")


async def check(stage):
    complaints = Complaints()
    stage.broker.start()
    stage.start("sim", "--data", stage.home_file)
    async with home_assistant(stage) as hass:
        stage.start("run")
        view = View(hass)
        await shows_the_home(view, stage)
        suits_the_energy_dashboard(view)
        fills_the_dashboard(view)
        await moves_the_battery(view)
        await fills_up_before_a_storm(view)
        await survives_failures(view, stage)
    async with home_assistant(stage) as hass:
        await until(lambda: View(hass).near("house_power", LOAD_KW), "a Home Assistant that starts later finds it")
    assert not complaints.lines, "\n".join(complaints.lines)
    print(f"ok: no warning or error in the log of Home Assistant {__version__}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        stage = Stage(Path(folder))
        try:
            asyncio.run(check(stage))
        except Exception:
            for log in stage.folder.glob("*.log"):
                print(f"--- {log.name}\n{log.read_text()[-3000:]}")
            raise
        finally:
            stage.close()


if __name__ == "__main__":
    main()
