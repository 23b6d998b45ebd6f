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
from drivers.language import figure, mark, tr, tr_count

_WIDTH = 100
_LABELS = {Level.OK: "ok", Level.NOTE: mark("note"), Level.WARNING: mark("warning"), Level.FAULT: mark("FAULT")}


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
            "system": tr(
                "Python {version} on {system} {machine}",
                version=platform.python_version(),
                system=platform.system(),
                machine=platform.machine(),
            ),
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
        lines.append(f"{tr('Kinds:'):<10}" + ", ".join(f"{name} {kind}" for name, kind in document["kinds"].items()))
        if device := document["device"]:
            names = (
                device["manufacturer"],
                device["model"],
                device["firmware"],
                tr("(simulated)") * device["simulated"],
            )
            lines.append(f"{tr('Inverter:'):<10}" + " ".join(filter(None, names)))
        battery = tr("{capacity_kwh:g} kWh, {charge_kw:g} kW in, {discharge_kw:g} kW out", **document["battery"])
        contract_kva = document["contract_kva"]
        lines.append(
            f"{tr('Site:'):<10}{battery}"
            + (tr(", {contract_kva:g} kVA contract", contract_kva=contract_kva) if contract_kva else "")
        )
        if self.reading != Reading():
            lines += ["", *_live_values(document["readings"])]
        lines.append("")
        for finding in document["findings"]:
            label = tr(_LABELS[finding["level"]])
            lines += _wrapped(f"{label:<8}", finding["message"]) + _wrapped(" " * 8 + "-> ", finding["cure"])
        faults = sum(finding.level is Level.FAULT for finding in self.findings)
        verdict = (
            tr_count("{count} fault to cure.", "{count} faults to cure.", faults) if faults else tr("No fault found.")
        )
        if warnings := sum(finding.level is Level.WARNING for finding in self.findings):
            verdict = tr_count("{count} warning to read.", "{count} warnings to read.", warnings) + f" {verdict}"
        written = (
            tr("{writes} requests were written to the inverter.", writes=self.writes)
            if self.writes
            else tr("Nothing was written.")
        )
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
    sections += [("switch", load.switch) for load in settings.loads]
    private = {str(settings.site.state_dir): "state_dir"}
    for name, section in sections:
        for key in ("host", "topic", "export_topic", "username"):
            if value := getattr(section, key, None):
                private[value] = key if value in private else f"{name}.{key}"
    return private


def _live_values(readings: dict[str, Any]) -> list[str]:
    def line(label: str, kw: float | None, positive: str = "", negative: str = "") -> str:
        if kw is None:
            return f"  {label:<8}  {tr('no value')}"
        direction = positive if kw >= 0.02 else negative if kw <= -0.02 else ""
        return f"  {label:<8}{figure(round(kw, 2) + 0, '7.2f')} kW  {direction}".rstrip()

    def further(section: str, name: str, *directions: str) -> list[str]:
        return [
            f"{line('', device[name], *directions):<35}"
            + tr("{where} number {number} ({kind})", where=remarks[section], number=number, kind=device["kind"])
            for number, device in enumerate(readings[section], 1)
        ]

    remarks = {"other_pv": tr("of it from [[other_pv]]"), "other_batteries": tr("besides, in [[other_batteries]]")}
    soc_percent = readings["soc_percent"]
    return [
        line(tr("Grid"), readings["grid_kw"], tr("importing"), tr("exporting")),
        line(tr("Solar"), readings["pv_kw"]),
        *further("other_pv", "pv_kw"),
        line(tr("Battery"), readings["battery_kw"], tr("charging"), tr("discharging")),
        *further("other_batteries", "battery_kw", tr("charging"), tr("discharging")),
        line(tr("Home"), readings["load_kw"]),
        line(tr("Charge"), None) if soc_percent is None else f"  {tr('Charge'):<8}{soc_percent:7.0f} %",
    ]


def _wrapped(prefix: str, text: str) -> list[str]:
    return textwrap.wrap(
        text, _WIDTH, initial_indent=prefix, subsequent_indent=" " * len(prefix), break_on_hyphens=False
    )
