import logging
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.base import Identity
from drivers.clock import ManualClock
from drivers.errors import DeviceError, InputError
from drivers.kinds import INVERTERS
from drivers.modbus import simulation_mark
from drivers.modbus.link import ILLEGAL_ADDRESS, WRITE_ONE, Refused
from drivers.modbus.wire import open_link
from drivers.settings import InverterSettings, SensorSettings
from simulator.faults import Fault
from simulator.modbus.bus import Bus
from simulator.modbus.servers import RtuServer, TcpServer, answer
from simulator.twins import make_twin
from tests.support.devices import MIDNIGHT_S, prompt_plant
from tests.support.waiting import free_port

SUNS = [0x5375, 0x6E53]
REVERT_TIMER = 40227


def new_bus():
    plant = prompt_plant(ManualClock(MIDNIGHT_S))
    return Bus(plant, make_twin(InverterSettings(host="127.0.0.1"), plant))


def tcp_link(port):
    return closing(open_link(InverterSettings(host="127.0.0.1", port=port)))


@pytest.fixture
def bus():
    return new_bus()


@pytest.fixture
def server(bus):
    server = TcpServer(bus)
    yield server
    server.stop()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setitem(INVERTERS, "sunspec", replace(INVERTERS["sunspec"], timeout_s=0.5))


@pytest.fixture(params=["tcp", "rtu"])
def link(request, bus, impatient):
    server = TcpServer(bus) if request.param == "tcp" else RtuServer(bus)
    where = {"host": "127.0.0.1", "port": server.port} if request.param == "tcp" else {"serial_port": server.path}
    with closing(open_link(InverterSettings(**where))) as link:
        yield link
    server.stop()


def test_both_kinds_of_write_are_read_back_and_counted(link):
    link.write(1, REVERT_TIMER, [7], WRITE_ONE)
    assert link.read(1, REVERT_TIMER, 1) == [7]
    link.write(1, REVERT_TIMER, [8, 9])
    assert (link.read(1, REVERT_TIMER, 2), link.writes) == ([8, 9], 2)


def test_an_exception_reply_is_told_from_a_dead_link(link):
    with pytest.raises(Refused, match="no such register") as caught:
        link.read(1, 7, 1)
    assert caught.value.code == ILLEGAL_ADDRESS


@pytest.mark.parametrize("fault", [Fault.LOST_LINK, Fault.SLOW_LINK])
def test_a_failed_write_is_not_repeated_and_the_link_recovers_quietly(link, bus, fault, caplog):
    caplog.set_level(logging.DEBUG)
    bus.plant.set_fault(fault)
    with pytest.raises(DeviceError, match="write register"):
        link.write(1, REVERT_TIMER, [7])
    bus.plant.set_fault(fault, on=False)
    assert (link.read(1, REVERT_TIMER, 1), link.writes) == ([0], 1)
    assert not caplog.records


def test_the_first_request_after_a_device_restart_works(bus):
    first = TcpServer(bus)
    with tcp_link(first.port) as link:
        link.read(1, 40000, 2)
        first.stop()
        second = TcpServer(bus, first.port)
        assert link.read(1, 40000, 2) == SUNS
        second.stop()


def test_a_closed_port_is_named_with_the_reason():
    port = free_port()
    with tcp_link(port) as link, pytest.raises(DeviceError, match=f"127.0.0.1:{port}: Connection refused"):
        link.write(1, 0, [0])
    assert link.writes == 0


def test_a_missing_serial_adapter_is_named(tmp_path):
    with pytest.raises(DeviceError, match="no such port"):
        open_link(InverterSettings(serial_port=str(tmp_path / "ttyUSB0"))).read(1, 0, 1)


def test_two_devices_share_one_serial_bus(bus):
    server = RtuServer(bus)
    links = [open_link(kind(kind="sunspec", serial_port=server.path)) for kind in (InverterSettings, SensorSettings)]
    assert [link.read(1, 40000, 2) for link in links] == [SUNS, SUNS]
    links[0].close()
    server.stop()


@pytest.mark.parametrize("reply", ["03 02 0001", "04 04 00010002", "03 ff 00", "83", "63 00", "10 0000 0002"])
def test_a_garbled_reply_is_a_device_error(reply, impatient):
    body = bytes.fromhex(reply)
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def garble():
            with listener.accept()[0] as client, suppress(OSError):
                client.sendall(client.recv(99)[:4] + (len(body) + 1).to_bytes(2) + b"\x01" + body)

        threading.Thread(target=garble, daemon=True).start()
        with tcp_link(listener.getsockname()[1]) as link, pytest.raises(DeviceError):
            link.read(1, 0, 2)


def test_the_server_answers_several_clients_beside_a_stalled_one(server):
    def poll(_):
        with tcp_link(server.port) as link:
            return all(link.read(1, 40000, 2) == SUNS for _ in range(20))

    with socket.create_connection(("127.0.0.1", server.port)) as stalled, ThreadPoolExecutor(5) as pool:
        stalled.sendall(b"\0\1\0")
        assert all(pool.map(poll, range(5)))
    assert server.server_address[0] == "127.0.0.1"


def test_a_taken_port_is_a_clear_error(server, bus):
    with pytest.raises(InputError, match=f"{server.port}: Address already in use. Stop the program"):
        TcpServer(bus, server.port)


def test_a_simulated_serial_port_never_replaces_a_file(bus, tmp_path):
    (port := tmp_path / "ttyUSB0").write_text("real")
    with pytest.raises(InputError, match="does not exist yet"):
        RtuServer(bus, port)
    assert port.read_text() == "real"


@given(st.sampled_from([3, 4, 6, 16, 43]), st.integers(39990, 40400), st.binary(max_size=9))
def test_the_server_answers_any_request(function, address, rest):
    assert answer(new_bus(), 1, bytes([function]) + address.to_bytes(2) + rest)[0] & 0x7F == function


@pytest.mark.parametrize("reaction", [Refused(2), DeviceError("silence"), [0] * 16, [0xFFFF] * 16])
def test_a_real_device_is_never_taken_for_a_simulator(reaction):
    class RealDevice:
        def read(self, unit, address, count):
            if isinstance(reaction, Exception):
                raise reaction
            return reaction

    nameplate = Identity("Madeira simulator", "simulated")
    assert simulation_mark.identify(RealDevice(), 1, lambda: nameplate) == nameplate


def test_a_simulator_that_drops_out_while_identifying_is_not_taken_for_a_real_device(bus):
    def read_nameplate():
        bus.read(1, 40000, 2)
        bus.plant.set_fault(Fault.LOST_LINK)
        return Identity("Fronius", "GEN24")

    with pytest.raises(DeviceError):
        simulation_mark.identify(bus, 1, read_nameplate)
