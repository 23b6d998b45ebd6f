"""Loads over sockets and Mosquitto: a day with a heater, a car and an oven on 3.45 kVA, and a SIGKILL."""

import json
import tempfile
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from benchmarks.homes import finish
from controller.settings import load_settings
from controller.simulation.lockstep import Lockstep
from controller.simulation.simulation import Simulation
from drivers.clock import ManualClock
from drivers.switches.web import HttpWeb
from tests.support.loads import CAR, HEATER, switched
from tests.support.mosquitto import Mosquitto
from tests.support.processes import madeira, running
from tests.support.rig import write_site
from tests.support.waiting import free_port, wait_for

START_S = datetime(2026, 1, 14, 12, tzinfo=UTC).timestamp()
STEP_S = 5  # the daemon's own is 2
OVEN_KW, OVEN_S = 2.2, 2400
OVEN_AFTER_H = (7.5, 11.3, 12.5, 14.0)  # once at dinner, and then while the loads have the cheap hours
BATTERY = {"capacity_kwh": 5, "charge_kw": 2.5, "discharge_kw": 2.5}
SPEED = 20
PROMISED_S = {"heater": 180, "car": 120}


def with_an_oven(folder: Path, mqtt: dict) -> tuple[Simulation, ManualClock]:
    site = write_site(folder, loads=[switched(HEATER), switched(CAR)], battery=BATTERY, mqtt=mqtt)
    simulation = Simulation(load_settings(site), clock := ManualClock(START_S))
    for hours in OVEN_AFTER_H:
        simulation.plant.after(3600 * hours, partial(simulation.plant.add_to_home, OVEN_KW))
        simulation.plant.after(3600 * hours + OVEN_S, partial(simulation.plant.add_to_home, -OVEN_KW))
    return simulation, clock


def a_day(folder: Path, mqtt: dict) -> dict[str, bool]:
    left_alone, clock = with_an_oven(folder / "alone", mqtt)
    clock.advance(86400)
    simulation, clock = with_an_oven(folder / "day", mqtt)
    seconds, problems, owed_at_seven_kwh = Counter(), set(), None
    with Lockstep(simulation, clock, over_socket=True) as run:
        run.import_past()
        twins, echoes = simulation.publish(every_s=3600), []
        twins.subscribe("benchmark/echo", echoes.append)
        run.start()
        wait_for(lambda: run.devices.broker.publish("benchmark/echo", "") and echoes)
        while clock.monotonic_s() < 86400:
            run.daemon.step(STEP_S)
            # The clock waits for the broker, which passes one client's messages on in order.
            run.devices.broker.publish("benchmark/echo", mark := str(clock.monotonic_s()))
            while echoes[-1].payload.decode() != mark:
                time.sleep(0.0002)
            clock.advance(STEP_S)
            status = run.daemon.status()
            problems.update(status.problems)
            seconds.update({load.name: STEP_S for load in status.loads if load.reason == "contract_guard"})
            if clock.monotonic_s() == 19 * 3600:
                owed_at_seven_kwh = run.plant.advance().appliances["car"].owed_kwh
        tank, car, trips = *run.plant.appliances.values(), run.plant.trips
    print(f"A day: {trips} trips; {left_alone.plant.trips} with no controller. Problems: {sorted(problems) or 'none'}.")
    print(
        f"The heater took {tank.drawn_kwh:.1f} kWh and was owed at most {tank.most_owed_kwh:.1f} of {tank.store_kwh}."
    )
    print(f"The car took {car.drawn_kwh:.1f} kWh, and gave way within {status.loads[1].delay_s} s.")
    print(f"Minutes paused by the guard: { {name: round(total / 60) for name, total in seconds.items()} }")
    return {
        "no trip": trips == 0,
        "the car is ready at 07:00": owed_at_seven_kwh < 1e-3,
        "the guard was needed": bool(seconds),
    }


def killed(folder: Path, mqtt: dict) -> dict[str, bool]:
    """The installed commands, on a clock that runs SPEED times as fast. Cheap hours are far off, so both loads wait."""
    now, ports = datetime.now(UTC), {name: free_port() for name in PROMISED_S}
    cheap_from, ready_by = (f"{now + timedelta(hours=hours):%H}:00" for hours in (6, 14))
    loads = [
        switched(HEATER | {"column": "heater_kw"}, port=ports["heater"]),
        switched(CAR | {"column": "car_kw", "ready_by": ready_by}, port=ports["car"]),
    ]
    site = write_site(
        folder,
        site={"timezone": "UTC"},
        tariff=None,
        grid={"contract_kva": 6.9},
        inverter={"port": free_port()},
        loads=loads,
        mqtt=mqtt,
    )
    with site.open("a") as file:
        file.write(f'[tariff]\nperiods = [{{ from = "{cheap_from}", to = "{ready_by}", price = 0.1 }},\n')
        file.write(f'{{ from = "{ready_by}", to = "{cheap_from}", price = 0.3 }}]\n')
    rows = (f"2026-01-14T{hour:02}:00:00Z,{3.5 if hour < 3 else 0.5},0,0.05,{3 * (hour < 3)}" for hour in range(12))
    (folder / "home.csv").write_text("\n".join(["timestamp,load_kw,pv_kw,heater_kw,car_kw", *rows]))
    flags, log = ("--config", site, "--speed", SPEED), folder / "log"
    heater, evcc = (HttpWeb("127.0.0.1", port) for port in ports.values())
    can_run = {
        "heater": lambda: heater.ask("/rpc/Shelly.GetStatus")["switch:0"]["output"],
        "car": lambda: evcc.ask("/api/state")["loadpoints"][0]["chargePower"] > 0,
    }

    def both_wait() -> bool:
        status = json.loads(madeira("status", "--json", "--config", site).stdout or "{}")
        is_waiting = [load["reason"] == "waiting" for load in status.get("loads", {}).values()]
        return is_waiting == [True, True] and not any(ask() for ask in can_run.values())

    freed_s: dict[str, float] = {}
    with running("sim", *flags, "--publish", "--data", folder / "home.csv", log=log):
        wait_for(lambda: "Publishing" in log.read_text(), what="the simulator")
        with running("run", *flags, log=log) as daemon:
            wait_for(both_wait, timeout_s=180, what="both loads to be paused")
            daemon.kill()
            killed_s = time.monotonic()
        while len(freed_s) < 2 and (after_s := SPEED * (time.monotonic() - killed_s)) < 600:
            freed_s = {name: after_s for name, ask in can_run.items() if ask()} | freed_s
            time.sleep(0.05)
    print(f"After SIGKILL: { {name: round(after_s) for name, after_s in freed_s.items()} } s until each ran again.")
    return {
        f"the {name} runs within {most_s} s": freed_s.get(name, 600) <= most_s for name, most_s in PROMISED_S.items()
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        broker = Mosquitto(Path(scratch), "allow_anonymous true\nset_tcp_nodelay true")
        broker.start()
        try:
            mqtt = {"host": "127.0.0.1", "port": broker.port}
            targets = killed(Path(scratch, "killed"), mqtt) | a_day(Path(scratch), mqtt)
        finally:
            broker.stop()
    finish(targets)


if __name__ == "__main__":
    main()
