"""A new site file: short, commented, and with the user's text kept as text."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

Sections = dict[str, dict[str, Any]]
"""Values by section and key."""

_REMARKS = {
    "battery.capacity_kwh": "all of it, from 0 to 100 %",
    "battery.min_soc_percent": "never discharged below this",
    "tariff.option": "simple, bi or tri",
    "tariff.cycle": "daily or weekly",
    "tariff.prices": "per kWh, from your bill",
    "tariff.price": "per kWh; docs/tariffs.md shows prices by time of day",
    "tariff.daily_charge": "for the contracted power",
    "tariff.taxes": "VAT and levies are added to the prices above",
    "grid.contract_kva": "the battery keeps the home under this",
    "grid.export_limit_kw": "0 if you may not feed the grid",
    "loads.name": "the guard pauses loads in the order in which they stand here",
    "loads.store_kwh": "how much reheating can wait before the water runs cold",
    "inverter.accept_weak_failsafe": "true: control it, although it may not recover alone from a crash",
}
_IF_ABSENT = {
    "inverter": "# To control a battery, add [inverter]; see docs/devices.md. Studies need none.",
    "meter": "# A grid meter that is not the inverter's own goes under [meter]; see docs/devices.md.",
    "mqtt": "# For Home Assistant, add [mqtt] with your broker's host; see docs/home-assistant.md.",
}


def site_text(sections: Sections, loads: Sequence[Mapping[str, Any]] = ()) -> str:
    lines = ["# Your home, for the Madeira controller. It takes up a change by itself; `madeira check` tests one.", ""]
    for section, values in (*sections.items(), *(("loads", load) for load in loads)):
        if given := {key: value for key, value in values.items() if value is not None}:
            lines.append("[[loads]]" if section == "loads" else f"[{section}]")
            for key, value in given.items():
                remark = _REMARKS.get(f"{section}.{key}")
                lines.append(f"{key} = {_toml(value)}" + (f"  # {remark}" if remark else ""))
            lines.append("")
    lines += [hint for section, hint in _IF_ABSENT.items() if not any(sections.get(section, {}).values())]
    return "\n".join([*lines, "# docs/settings.md lists every setting.", ""])


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(inner)}" for key, inner in value.items()) + " }"
    if isinstance(value, float):
        return f"{value:.10g}"
    # JSON's escapes are TOML's too, which also forbids DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
