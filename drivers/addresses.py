"""Checked types for the addresses that users type."""

import ipaddress
import re
from typing import Annotated

from pydantic import AfterValidator

from drivers.language import tr

_HOST_NAME = re.compile(r"([A-Za-z0-9_-]{1,63}\.)*[A-Za-z0-9_-]{1,63}\.?")
_LONGEST_TOPIC = 1000


def _checked_host(text: str) -> str:
    host = text.strip()
    try:
        return str(ipaddress.ip_address(host.strip("[]")))
    except ValueError:
        # Digits and dots alone are a mistyped address, which the resolver would read as some other machine's.
        if _HOST_NAME.fullmatch(host) and not re.fullmatch(r"[\d.]+", host):
            return host
    # The text is not repeated: an address pasted as a URL can hold a password.
    raise ValueError(
        tr('is not an address. Give a name or an IP address alone, such as "192.168.1.50"; the port has its own key.')
    )


def _checked_topic(text: str) -> str:
    topic = text.strip()
    if not topic or len(topic) > _LONGEST_TOPIC or not topic.isprintable() or "+" in topic or "#" in topic:
        raise ValueError(tr('must be one whole topic, such as "home/meter/power", without the wildcards + and #.'))
    return topic


def _checked_serial_port(text: str) -> str:
    if not text.strip().startswith("/") or not text.isprintable():
        raise ValueError(tr('must be a whole path, such as "/dev/ttyUSB0".'))
    return text.strip()


SerialPort = Annotated[str, AfterValidator(_checked_serial_port)]
Host = Annotated[str, AfterValidator(_checked_host)]
Topic = Annotated[str, AfterValidator(_checked_topic)]


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
