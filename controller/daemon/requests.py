"""Users' requests as they are stored, and as the command line sends them."""

from dataclasses import asdict
from typing import Any

from controller.core.plan import Outage
from controller.core.requests import Mode, Override, Requests
from controller.settings import Settings
from controller.wording.times import parse_time
from drivers.errors import InputError


def requests_to_json(requests: Requests) -> dict[str, Any]:
    return asdict(requests) | {"outages": [asdict(outage) for outage in requests.outages]}


def requests_from_json(saved: dict[str, Any] | None) -> Requests:
    if not saved:
        return Requests()
    override = saved["override"]
    return Requests(
        override=Override(**override | {"mode": Mode(override["mode"])}) if override else None,
        outages=tuple(Outage(**outage) for outage in saved["outages"]),
        backup_soc_percent=saved["backup_soc_percent"],
    )


def granted(wish: dict[str, Any], requests: Requests, now_s: float, settings: Settings) -> Requests:
    """The requests with one more wish in them. Times are read here, against the daemon's own clock."""
    match wish:
        case {"do": "override", "mode": mode, "kw": power_kw, "for_s": duration_s}:
            return requests.with_override(Mode(mode), power_kw, duration_s, now_s, settings.battery.build())
        case {"do": "backup", "at": at, "soc_percent": soc_percent, "for_s": duration_s}:
            start_s = now_s if at == "now" else parse_time(at, now_s, settings.site.zone)
            return requests.with_outage(start_s, soc_percent, duration_s, now_s)
        case {"do": "cancel_backup"}:
            return requests.without_outages()
    raise InputError("The running controller does not know that request. Restart it after an upgrade.")
