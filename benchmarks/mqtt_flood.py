"""The control loop's pace while junk commands arrive as fast as a client can send them.

Run from the checkout: python -m benchmarks.mqtt_flood   (needs Mosquitto). It fails if a turn is a second late.
"""

import json
import sys
import tempfile
import time
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from threading import Thread
from urllib.request import ProxyHandler, build_opener

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.status_page import start_home
from controller.daemon.fast.control import STEP_S
from tests.support.mosquitto import Mosquitto

FLOOD_S, MOST_MESSAGES = 30, 1_000_000


def flood(port: int, sent: list[int]) -> None:
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    until_s = time.monotonic() + FLOOD_S
    while time.monotonic() < until_s and sent[0] < MOST_MESSAGES:
        client.publish("madeira/flood-simulated/set/mode", "junk")
        sent[0] += 1


def main() -> None:
    with ExitStack() as stack:
        broker = Mosquitto(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        broker.start()
        stack.callback(broker.stop)
        _, port = start_home(stack, more=f'mqtt = {{ host = "127.0.0.1", port = {broker.port}, id = "flood" }}')
        sent, first_seen_s = [0], dict[str, float]()
        flooder = Thread(target=flood, args=(broker.port, sent))
        flooder.start()
        while flooder.is_alive():
            with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/api/status", timeout=10) as answer:
                first_seen_s.setdefault(json.load(answer)["time"], time.monotonic())
            time.sleep(0.05)
    longest_s = max(later_s - earlier_s for earlier_s, later_s in pairwise(first_seen_s.values()))
    print(f"{sent[0]} junk commands in {FLOOD_S} s: {len(first_seen_s)} turns, at most {longest_s:.2f} s apart.")
    sys.exit(longest_s > STEP_S + 1)


if __name__ == "__main__":
    main()
