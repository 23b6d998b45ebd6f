"""Who may look, and who may change something."""

import hmac
import os
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path
from typing import Any

from controller.output_files import written_whole
from controller.settings.home import WebSettings
from controller.web.hosts import is_welcome

SECRET_FILE = "page-secret"
_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # none that can be taken for another
_SECRET_LENGTH = 16  # 79 bits, which nobody can guess, so wrong tries need not lock the owner out
_FOREIGN_NAME = (
    "This page does not answer under that name. Open it by the computer's address, "
    "or add the name to web.allowed_hosts in the site file.\n"
)
_NOT_THE_PROXY = "Open this page from Home Assistant's side bar.\n"

Request = Mapping[str, Any]  # as WSGI gives it


@dataclass(frozen=True)
class Gate:
    state_dir: Path
    ingress_peer: str | None = None  # only as Home Assistant's app. It is known by its address: headers can be forged

    def refusal(self, request: Request, web: WebSettings) -> str | None:
        """Why this request gets no answer at all."""
        if self.ingress_peer is None:
            return None if is_welcome(request.get("HTTP_HOST", "localhost"), web) else _FOREIGN_NAME
        peer = _peer(request)
        is_health_check = peer.is_loopback and request.get("PATH_INFO") == "/healthz"
        return None if peer == ip_address(self.ingress_peer) or is_health_check else _NOT_THE_PROXY

    def is_owner(self, request: Request) -> bool:
        """The secret travels in a header, never in a cookie, so a browser sends it for no other site.

        Home Assistant's login is a cookie, so under ingress the header must still be there: no other site can add it.
        """
        given = request.get("HTTP_X_MADEIRA_SECRET")
        if given is None or request.get("HTTP_SEC_FETCH_SITE", "same-origin") != "same-origin":
            return False
        if self.ingress_peer is not None:
            return _peer(request) == ip_address(self.ingress_peer)
        secret = read_secret(self.state_dir)
        return secret is not None and hmac.compare_digest(_bare(given), _bare(secret))


def read_secret(state_dir: Path) -> str | None:
    """Read at each use, so that a new one shuts the old one out at once. With none, nothing can be changed."""
    try:
        secret = (state_dir / SECRET_FILE).read_text(errors="replace").strip()
    except OSError:
        return None
    return secret if len(_bare(secret)) >= _SECRET_LENGTH else None


def new_secret(state_dir: Path) -> str:
    secret = "-".join("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(_SECRET_LENGTH // 4))
    with written_whole(state_dir / SECRET_FILE) as file:
        os.fchmod(file.fileno(), 0o600)
        file.write(f"{secret}\n")
    return secret


def _bare(typed: str) -> str:
    return re.sub("[^a-z0-9]", "", typed.lower())


def _peer(request: Request) -> IPv4Address | IPv6Address:
    address = ip_address(request["REMOTE_ADDR"])
    return getattr(address, "ipv4_mapped", None) or address
