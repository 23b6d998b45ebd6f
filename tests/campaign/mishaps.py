"""The things that go wrong in a campaign. Each is a context that lasts as long as the fault does."""

from contextlib import contextmanager
from functools import partial

from simulator.faults import Fault
from tests.support.full_disk import full_disk
from tests.support.listener import Listener


@contextmanager
def device_fault(fault, world):
    world.rig.plant.set_fault(fault)
    yield
    world.rig.plant.set_fault(fault, on=False)


@contextmanager
def power_cut(world):
    world.rig.plant.set_power_cut()
    yield
    world.rig.plant.set_power_cut(False)


@contextmanager
def clock_jump(world):
    jump_s = world.random.choice((-1, 1)) * world.random.choice((90, 3600, 86400, 400 * 86400))
    world.rig.clock.jump(jump_s)
    yield
    world.rig.clock.jump(-jump_s)


@contextmanager
def disk_full(world):
    with full_disk():
        yield


@contextmanager
def solver_failure(world):
    world.solver_works = False
    yield
    world.solver_works = True


@contextmanager
def broker_restart(world):
    world.broker.stop()
    yield
    world.broker.start()


@contextmanager
def home_assistant_restart(world):
    """When it is back, it asks for every entity again."""
    if world.broker.process:
        with Listener(world.broker.port) as home_assistant:
            home_assistant.send("homeassistant/status", "offline")
            home_assistant.send("homeassistant/status", "online")
    yield


@contextmanager
def mute_load(world):
    (appliance,) = world.rig.plant.advance().appliances.values()
    appliance.trouble = "silent"
    yield
    appliance.trouble = None


@contextmanager
def downtime(hand_back, world):
    world.stop_daemon(hand_back)
    yield
    world.start_daemon()


UNREACHABLE = {fault.value: partial(device_fault, fault) for fault in (Fault.LOST_LINK, Fault.SLOW_LINK)}
UNREACHABLE["exception-replies"] = partial(device_fault, Fault.EXCEPTION_REPLIES)
MISREAD = {
    fault.value: partial(device_fault, fault)
    for fault in (Fault.SENTINELS, Fault.FROZEN, Fault.IMPLAUSIBLE, Fault.LOST_METER)
}
RESTARTS = {"restart": partial(downtime, True), "crash": partial(downtime, False)}
MISHAPS = {
    **UNREACHABLE,
    **MISREAD,
    **RESTARTS,
    "power-cut": power_cut,
    "clock-jump": clock_jump,
    "full-disk": disk_full,
    "solver-failure": solver_failure,
    "broker-restart": broker_restart,
    "home-assistant-restart": home_assistant_restart,
    "mute-load": mute_load,
}
