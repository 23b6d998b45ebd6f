"""The control loop's pace while junk commands arrive as fast as a client can send them.

    python -m benchmarks.mqtt_flood

It needs Mosquitto, and fails if a turn is a second late.
"""

import json
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.live_home import live_home
from controller.daemon.fast.control import STEP_S
from tests.support.mosquitto import Mosquitto

FLOOD_S, MOST_MESSAGES = 30, 1_000_000


def flood(port: int) -> int:
    """Returns how many messages it sent."""
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    sent, until_s = 0, time.monotonic() + FLOOD_S
    while time.monotonic() < until_s and sent < MOST_MESSAGES:
        client.publish("madeira/flood-simulated/set/mode", "junk")
        sent += 1
    return sent


def main() -> None:
    with ExitStack() as stack:
        broker = Mosquitto(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        broker.start()
        stack.callback(broker.stop)
        home = stack.enter_context(live_home(mqtt={"host": "127.0.0.1", "port": broker.port, "id": "flood"}))
        home.wait_for_a_plan()
        first_seen_s: dict[str, float] = {}  # of each turn, by the time in its status
        flooding = stack.enter_context(ThreadPoolExecutor(1)).submit(flood, broker.port)
        while not flooding.done():
            first_seen_s.setdefault(json.loads(home.fetch("api/status"))["time"], time.monotonic())
            time.sleep(0.05)
        ended_s = time.monotonic()  # a loop that stopped for good has no later turn to show it
    longest_s = max(later_s - earlier_s for earlier_s, later_s in pairwise([*first_seen_s.values(), ended_s]))
    print(
        f"{flooding.result()} junk commands in {FLOOD_S} s: {len(first_seen_s)} turns, at most {longest_s:.2f} s apart."
    )
    sys.exit(longest_s > STEP_S + 1)


if __name__ == "__main__":
    main()
