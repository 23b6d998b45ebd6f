"""`python -m controller.app`. It stays resident beside the controller, so it imports nothing large."""

import argparse
import os
import sys
from pathlib import Path

from controller.app.keeper import keep


def main() -> None:
    parser = argparse.ArgumentParser("python -m controller.app", description="Set up, run and restart the controller.")
    parser.add_argument("--data", type=Path, required=True, help="the folder that lasts")
    parser.add_argument("--host", required=True, help="the address that the pages listen on")
    parser.add_argument("--port", type=int, required=True)
    as_app = parser.add_argument_group("used only where SUPERVISOR_TOKEN is set")
    as_app.add_argument("--supervisor", required=True, help="its web address")
    as_app.add_argument("--ingress-peer", required=True, help="the only address that the pages answer")
    as_app.add_argument("--app-config", type=Path, required=True, help="the folder that the owner can edit")
    options = parser.parse_args()

    token = os.environ.get("SUPERVISOR_TOKEN")
    site_file = (options.app_config if token else options.data).absolute() / "site.toml"
    environment = {
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONUNBUFFERED": "1",
        "MADEIRA_SITE__STATE_DIR": str(options.data.absolute() / "state"),
        "MADEIRA_WEB__ENABLED": "true",
        "MADEIRA_WEB__HOST": options.host,
        "MADEIRA_WEB__PORT": str(options.port),
    }
    command = [sys.executable, "-m", "controller.app.serving", str(site_file)]
    if token:
        environment["MADEIRA_HOMEASSISTANT__URL"] = f"{options.supervisor}/core"
        environment["MADEIRA_HOMEASSISTANT__TOKEN"] = token
        command += [options.supervisor, options.ingress_peer]
    keep(command, site_file, environment | dict(os.environ))


if __name__ == "__main__":
    main()
