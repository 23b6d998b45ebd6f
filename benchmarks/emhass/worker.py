"""EMHASS as a planning service: one JSON request a line in, one reply a line out. Runs in EMHASS's own environment."""

import asyncio
import json
import logging
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import emhass
from emhass import utils
from emhass.command_line import naive_mpc_optim, set_input_data_dict

log = logging.getLogger("emhass-benchmark")


def refuse_the_network(event: str, _arguments: tuple[object, ...]) -> None:
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        raise SystemExit(f"EMHASS tried to use the network ({event}).")


async def serve(changes: dict[str, Any], data_path: Path) -> None:
    root = Path(emhass.__file__).parent
    paths = {"data_path": data_path, "root_path": root, "associations_path": root / "data" / "associations.csv"}
    config = await utils.build_config(paths, log, root / "data" / "config_defaults.json")
    if unknown := set(changes) - set(config):
        raise SystemExit(f"This EMHASS has no setting {', '.join(unknown)}.")
    # Without a token it asks nothing of Home Assistant. Every series is passed in, so place and zone do not matter.
    secrets = {"hass_url": "empty", "long_lived_token": "empty", "time_zone": "UTC"}
    secrets |= {"Latitude": 0.0, "Longitude": 0.0, "Altitude": 0.0}
    params = json.dumps(await utils.build_params(paths, secrets, config | changes, log))

    for request in sys.stdin:
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        inputs = await set_input_data_dict(paths, "profit", params, request, "naive-mpc-optim", log)
        first = (await naive_mpc_optim(inputs, log, debug=True)).iloc[0]
        reply = {
            "wall_s": time.perf_counter() - wall_s,
            "cpu_s": time.process_time() - cpu_s,
            "status": first["optim_status"],
            "battery_kw": -first["P_batt"] / 1000,
            "grid_kw": first["P_grid"] / 1000,
            "loads_kw": [
                first[f"P_deferrable{number}"] / 1000 for number in range(changes["number_of_deferrable_loads"])
            ],
        }
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    sys.addaudithook(refuse_the_network)
    logging.basicConfig(level=logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(serve(json.loads(sys.argv[1]), Path(folder)))
