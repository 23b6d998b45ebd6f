"""What the stand-in knows and does: the plant's entities, actions, the recorder, and our blueprint's automation."""

from datetime import datetime
from statistics import fmean

from simulator.faults import Fault
from tests.support.home_assistant.entities import MODE, MODES, POWER, PREFS, SCRIPTS, past_kw, states_of, steer
from tests.support.home_assistant.server import VERSION, Failure, Server

AUTOMATION = "automation.madeira_hand_back"
_AUTOMATION_PATH = "/api/config/automation/config/madeira_hand_back"
_PERIODS_S = {"5minute": 300, "hour": 3600}
_DAY_S = 86400


class StandIn(Server):
    """Its entities catch up with the plant before every answer, so a test that moves the clock needs no waiting.

    Change `config`, `prefs` (None: never set up), `answers` (by action), `entries` and `mqtt` as a test needs.
    """

    def __init__(self, plant, history_days=28, port=0):
        super().__init__(lambda: plant.now_s, plant.lock, port)
        self.plant, self.history_days, self.calls = plant, history_days, []
        self.config = {"latitude": 32.65, "longitude": -16.91, "elevation": 50, "time_zone": "Atlantic/Madeira"}
        self.config |= {"currency": "EUR", "country": "PT", "language": "en", "version": VERSION, "state": "RUNNING"}
        self.config |= {"location_name": "Home", "components": ["automation", "energy", "recorder", "script"]}
        self.prefs, self.solar_forecast, self.answers, self.entries, self.mqtt = PREFS, {}, {}, [], None
        self.automation, self.blueprint, self._beats = None, None, 0
        self.set(MODE, MODES[0], options=MODES)
        self.set(POWER, 0.0, min=0, max=6000, step=1, unit_of_measurement="W")
        for state in SCRIPTS:
            self.set(
                f"script.battery_{state}", "off", friendly_name=f"Battery {state.replace('_', '-')}", mode="single"
            )
        self.commands |= {
            "get_config": lambda _: self.config,
            "energy/get_prefs": self._get_prefs,
            "energy/solar_forecast": lambda _: self.solar_forecast,
            "config_entries/get": lambda asked: [one for one in self.entries if one["domain"] == asked["domain"]],
            "recorder/list_statistic_ids": self._list_statistics,
            "recorder/statistics_during_period": self._statistics,
            "call_service": self._call_service,
            "fire_event": self._fire_event,
            "blueprint/save": lambda asked: setattr(self, "blueprint", asked["yaml"]),
        }
        self.routes = {
            ("GET", _AUTOMATION_PATH): lambda _: (200, self.automation) if self.automation else (404, {}),
            ("POST", _AUTOMATION_PATH): self._save_automation,
            ("GET", "/services/mqtt"): self._mqtt_service,
        }

    def start(self):
        super().start()
        with self.lock:
            self.refresh()
            self._count_the_minute()

    def stop(self):
        self._beats += 1
        super().stop()

    def refresh(self):
        for entity, (state, attributes) in states_of(self.plant).items():
            self.set(entity, state, **attributes)

    def _get_prefs(self, _):
        if self.prefs is None:
            raise Failure("not_found", "No prefs")
        return self.prefs

    def _mqtt_service(self, _):
        if self.mqtt is None:
            return 400, {"result": "error", "message": "Service not enabled"}
        return 200, {"result": "ok", "data": {"ssl": False, "protocol": "3.1.1", "addon": "core_mosquitto"} | self.mqtt}

    def _call_service(self, asked):
        action, data = f"{asked['domain']}.{asked['service']}", asked.get("service_data", {}) | asked.get("target", {})
        self.calls.append((action, data))
        if action not in self.answers:
            self._act(action, data)
            return {"context": {}}
        if not asked.get("return_response"):
            raise Failure("service_validation_error", "Validation error: The action requires responses.")
        return {"context": {}, "response": self.answers[action](data)}

    def _act(self, action, data):
        domain, service = action.split(".")
        entity = data.get("entity_id")
        if action == "script.turn_on":
            domain, service = entity.split(".")
        if domain == "script" and (state := service.removeprefix("battery_")) in SCRIPTS:
            self.set(POWER, float(data.get("power_w", 0)))
            self.set(MODE, SCRIPTS[state])
        elif service not in ("set_value", "select_option", "turn_on", "turn_off", "press"):
            raise Failure("not_found", f"Service {action} not found.")
        elif isinstance(entity, str) and entity in self.states and self.state(entity) != "unavailable":
            self.set(entity, self._new_state(entity, service, data))  # any other is passed over in silence
        if not self.plant.faults & {Fault.LOST_LINK, Fault.CONTROL_DISABLED}:
            steer(self.plant, self.state(MODE), float(self.state(POWER).replace("unavailable", "0")))

    def _new_state(self, entity, service, data):
        attributes = self.states[entity]["a"]
        if service == "set_value" and not attributes["min"] <= data["value"] <= attributes["max"]:
            raise Failure("service_validation_error", f"Validation error: Value {data['value']} is outside the range")
        if service == "select_option" and data["option"] not in attributes["options"]:
            raise Failure("service_validation_error", f"Validation error: Option {data['option']} is not valid")
        return data.get("value", data.get("option", service.removeprefix("turn_")))

    def _save_automation(self, automation):
        if self.blueprint is None:
            return 400, {"message": "Message malformed: Failed to load blueprint"}
        self.automation = automation
        self.set(AUTOMATION, "on", id=automation["id"])
        return 200, {"result": "ok"}

    def _fire_event(self, asked):
        if asked["event_type"] == "madeira_heartbeat":
            self._beats += 1
            if asked["event_data"]["commanding"]:
                self._count_the_minute()
        return {"context": {}}

    def _count_the_minute(self):
        """What the blueprint should do. Only real Home Assistant can run the blueprint itself."""
        beats = self._beats

        def hand_back():
            if beats == self._beats and self.automation and self.state(AUTOMATION) == "on":
                for step in self.automation["use_blueprint"]["input"]["hand_back"]:
                    self._act(step["action"], step["data"] | step["target"])

        self.plant.after(60, hand_back)

    def _list_statistics(self, asked):
        listed = []
        for entity in past_kw(self.plant, self.now_s()):
            unit = self.states[entity]["a"]["unit_of_measurement"]
            has_sum = unit == "kWh"
            if asked.get("statistic_type") in (None, "sum" if has_sum else "mean"):
                kinds = {
                    "has_sum": has_sum,
                    "mean_type": int(not has_sum),
                    "unit_class": "energy" if has_sum else "power",
                }
                listed.append(
                    {"statistic_id": entity, "source": "recorder", "statistics_unit_of_measurement": unit} | kinds
                )
        return listed

    def _statistics(self, asked):
        """Rows of five minutes are kept for ten days, as by default."""
        period_s, now_s = _PERIODS_S[asked["period"]], self.now_s()
        kept_days = min(self.history_days, 10) if period_s < 3600 else self.history_days
        first_s = max(datetime.fromisoformat(asked["start_time"]).timestamp(), now_s - kept_days * _DAY_S)
        end_s = min(datetime.fromisoformat(asked["end_time"]).timestamp(), now_s) if "end_time" in asked else now_s
        rows, sums_kwh = {}, {}
        for start_s in range(-int(-first_s // period_s) * period_s, int(min(end_s, now_s - period_s + 1)), period_s):
            samples = [past_kw(self.plant, instant_s) for instant_s in range(start_s, start_s + period_s, 300)]
            for entity in samples[0].keys() & set(asked["statistic_ids"]):
                powers_kw = [sample[entity] for sample in samples]
                values = self._row(entity, powers_kw, asked.get("units", {}), sums_kwh)
                row = {name: value for name, value in values.items() if name in asked.get("types", values)}
                rows.setdefault(entity, []).append({"start": 1000 * start_s, "end": 1000 * (start_s + period_s)} | row)
        return rows

    def _row(self, entity, powers_kw, units, sums_kwh):
        unit = self.states[entity]["a"]["unit_of_measurement"]
        if unit != "kWh":
            scale = {"W": 1000, "kW": 1}[units.get("power", unit)]
            return {"mean": scale * fmean(powers_kw), "max": scale * max(powers_kw), "min": scale * min(powers_kw)}
        change = {"Wh": 1000, "kWh": 1}[units.get("energy", unit)] * sum(powers_kw) / 12
        sums_kwh[entity] = sums_kwh.get(entity, 0.0) + change
        return {"change": change, "sum": sums_kwh[entity], "state": sums_kwh[entity]}
