"""A check's result, for people and for scripts."""

import platform
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from controller.commissioning.findings import Finding, Level, has_fault
from controller.settings import Settings
from drivers.base import Identity, Reading
from drivers.combined import other_batteries_kw

_WIDTH = 100


@dataclass(frozen=True, slots=True)
class Report:
    """It never holds a password or a serial number. One that is for sharing has no address or user name either."""

    settings: Settings
    identity: Identity | None
    reading: Reading
    others: Mapping[str, Reading]  # by place in the site file
    findings: list[Finding]
    writes: int
    is_for_sharing: bool

    @property
    def is_ok(self) -> bool:
        return not has_fault(self.findings)

    def document(self) -> dict[str, Any]:
        settings, identity, reading = self.settings, self.identity, self.reading
        others_kw = other_batteries_kw(self.others) if settings.other_batteries else 0.0
        powers_kw = (reading.grid_kw, reading.pv_kw, reading.battery_kw, others_kw)
        grid_kw, pv_kw, battery_kw, others_kw = (kw or 0.0 for kw in powers_kw)
        return {
            "ok": self.is_ok,
            "version": version("madeira-controller"),
            "system": f"Python {platform.python_version()} on {platform.system()} {platform.machine()}",
            "kinds": {name: device.kind for name in ("inverter", "meter", "pv") if (device := getattr(settings, name))},
            "device": identity
            and {
                "manufacturer": self._clean(identity.manufacturer),
                "model": self._clean(identity.model),
                "firmware": self._clean(identity.firmware),
                "simulated": identity.simulated,
            },
            "battery": settings.battery.model_dump(include={"capacity_kwh", "charge_kw", "discharge_kw"}),
            "contract_kva": settings.grid.contract_kva,
            "readings": {
                "grid_kw": reading.grid_kw,
                "pv_kw": reading.pv_kw,
                "battery_kw": reading.battery_kw,
                "load_kw": None if None in powers_kw else grid_kw + pv_kw - battery_kw - others_kw,
                "soc_percent": reading.soc_percent,
                "phases_kw": list(reading.phases_kw),
                "other_pv": self._listed("other_pv", "pv_kw"),
                "other_batteries": self._listed("other_batteries", "battery_kw", "soc_percent"),
            },
            "findings": [
                {"check": it.check, "level": it.level, "message": self._clean(it.message), "cure": self._clean(it.cure)}
                for it in self.findings
            ],
            "writes": self.writes,
        }

    def text(self) -> str:
        document = self.document()
        lines = [f"madeira {document['version']}, {document['system']}"]
        lines.append("Kinds:    " + ", ".join(f"{name} {kind}" for name, kind in document["kinds"].items()))
        if device := document["device"]:
            names = (device["manufacturer"], device["model"], device["firmware"], "(simulated)" * device["simulated"])
            lines.append("Inverter: " + " ".join(filter(None, names)))
        battery = "{capacity_kwh:g} kWh, {charge_kw:g} kW in, {discharge_kw:g} kW out".format(**document["battery"])
        contract_kva = document["contract_kva"]
        lines.append(f"Site:     {battery}" + (f", {contract_kva:g} kVA contract" if contract_kva else ""))
        if self.reading != Reading():
            lines += ["", *_live_values(document["readings"])]
        lines.append("")
        for finding in document["findings"]:
            label = finding["level"].upper() if finding["level"] is Level.FAULT else finding["level"]
            lines += _wrapped(f"{label:<8}", finding["message"]) + _wrapped(" " * 8 + "-> ", finding["cure"])
        faults = sum(finding.level is Level.FAULT for finding in self.findings)
        verdict = f"{faults} fault{'s' * (faults > 1)} to cure." if faults else "No fault found."
        if warnings := sum(finding.level is Level.WARNING for finding in self.findings):
            verdict = f"{warnings} warning{'s' * (warnings > 1)} to read. {verdict}"
        written = f"{self.writes} requests were written to the inverter." if self.writes else "Nothing was written."
        return "\n".join([*lines, "", f"{verdict} {written}"])

    def _listed(self, section: str, *names: str) -> list[dict[str, Any]]:
        listed = []
        for index, device in enumerate(getattr(self.settings, section)):
            reading = self.others.get(f"{section}.{index}", Reading())
            listed.append({"kind": device.kind} | {name: getattr(reading, name) for name in names})
        return listed

    def _clean(self, text: str) -> str:
        if self.is_for_sharing:
            private = _private_values(self.settings)
            for value in sorted(private, key=len, reverse=True):
                text = re.sub(rf"(?<![\w<.]){re.escape(value)}(?![\w>])", f"<{private[value]}>", text)
        return "".join(letter if letter.isprintable() else " " for letter in text)


def _private_values(settings: Settings) -> dict[str, str]:
    """Each with what stands in for it: its setting, or the bare key where several sections share the value."""
    sections = [
        (name, getattr(settings, name))
        for name in ("inverter", "meter", "pv", "mqtt", "homeassistant", "prices", "weather")
    ]
    sections += [(name, device) for name in ("other_pv", "other_batteries") for device in getattr(settings, name)]
    private = {str(settings.site.state_dir): "state_dir"}
    for name, section in sections:
        for key in ("host", "topic", "export_topic", "username"):
            if value := getattr(section, key, None):
                private[value] = key if value in private else f"{name}.{key}"
    return private


def _live_values(readings: dict[str, Any]) -> list[str]:
    def line(label: str, kw: float | None, positive: str = "", negative: str = "") -> str:
        if kw is None:
            return f"  {label:<8}  no value"
        direction = positive if kw >= 0.02 else negative if kw <= -0.02 else ""
        return f"  {label:<8}{round(kw, 2) + 0:7.2f} kW  {direction}".rstrip()

    def further(section: str, name: str, *directions: str) -> list[str]:
        return [
            f"{line('', device[name], *directions):<35}{remarks[section]} number {number} ({device['kind']})"
            for number, device in enumerate(readings[section], 1)
        ]

    remarks = {"other_pv": "of it from [[other_pv]]", "other_batteries": "besides, in [[other_batteries]]"}
    soc_percent = readings["soc_percent"]
    return [
        line("Grid", readings["grid_kw"], "importing", "exporting"),
        line("Solar", readings["pv_kw"]),
        *further("other_pv", "pv_kw"),
        line("Battery", readings["battery_kw"], "charging", "discharging"),
        *further("other_batteries", "battery_kw", "charging", "discharging"),
        line("Home", readings["load_kw"]),
        "  Charge    no value" if soc_percent is None else f"  Charge  {soc_percent:7.0f} %",
    ]


def _wrapped(prefix: str, text: str) -> list[str]:
    return textwrap.wrap(
        text, _WIDTH, initial_indent=prefix, subsequent_indent=" " * len(prefix), break_on_hyphens=False
    )
