"""The names under which the status page answers.

Any web site can point a name of its own at this computer, and its script would then see when the home is empty.
It cannot do so with an address, or with a name that no public DNS serves.
"""

import socket
from ipaddress import ip_address
from urllib.parse import urlsplit

from controller.settings.home import WebSettings

_LOCAL_DOMAINS = ("local", "lan", "home", "home.arpa", "internal", "localdomain", "fritz.box")
# Home Assistant's ingress passes on the browser's Host. It is known by its address, since a script can forge headers.
_INGRESS_ADDRESSES = ("172.30.32.2", "::ffff:172.30.32.2")


def is_welcome(host_header: str, client_address: str, web: WebSettings) -> bool:
    if client_address in _INGRESS_ADDRESSES:
        return True
    try:
        name = (urlsplit(f"//{host_header}").hostname or "").removesuffix(".")
        return name in {*_own_names(), web.host.lower(), *web.allowed_hosts} or bool(ip_address(name))
    except ValueError:
        return False


def _own_names() -> list[str]:
    full_name = socket.gethostname().lower()
    name = full_name.partition(".")[0]
    return ["localhost", full_name, name, *(f"{name}.{domain}" for domain in _LOCAL_DOMAINS)]
