"""The names under which the status page answers.

Any web site can point a name of its own at this computer, and its script would then see when the home is empty.
It cannot do so with an address, or with a name that no public DNS serves.
"""

import socket
from ipaddress import ip_address
from urllib.parse import urlsplit

from controller.settings.home import WebSettings

_LOCAL_DOMAINS = ("local", "lan", "home", "home.arpa", "internal", "localdomain", "fritz.box")


def is_welcome(host_header: str, web: WebSettings) -> bool:
    try:
        name = (urlsplit(f"//{host_header}").hostname or "").removesuffix(".")
        return name in {*_own_names(), web.host.lower(), *web.allowed_hosts} or bool(ip_address(name))
    except ValueError:
        return False


def _own_names() -> list[str]:
    full_name = socket.gethostname().lower()
    name = full_name.partition(".")[0]
    return ["localhost", full_name, name, *(f"{name}.{domain}" for domain in _LOCAL_DOMAINS)]
