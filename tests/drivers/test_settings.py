from pathlib import Path

import pytest
from pydantic import ValidationError

from drivers.clock import ManualClock
from drivers.errors import InputError, naming_site_file
from drivers.mqtt.settings import MqttSettings
from drivers.registry import open_sensor
from drivers.settings import InverterSettings, SensorSettings
from drivers.switches.registry import open_switch
from drivers.switches.settings import SwitchSettings


@pytest.mark.parametrize(
    ("section", "keys", "cure"),
    [
        (InverterSettings, {"kind": "fronios", "host": "a"}, 'Did you mean "fronius"'),
        (InverterSettings, {}, "needs the device's address"),
        (InverterSettings, {"host": "a", "serial_port": "/dev/a"}, "both host and serial_port"),
        (InverterSettings, {"host": "192.168.1.5:502"}, "the port has its own key"),
        (InverterSettings, {"host": "192.168.1"}, "is not an address"),
        (InverterSettings, {"host": "a..b"}, "is not an address"),
        (InverterSettings, {"serial_port": "ttyUSB0"}, "/dev/ttyUSB0"),
        (InverterSettings, {"host": "a", "topic": "t"}, "does not use topic"),
        (SensorSettings, {"kind": "sunspec", "host": "a", "unit": "kW"}, "does not use unit"),
        (SensorSettings, {"kind": "sunspec", "host": "a", "unit": 2}, "unit_id"),
        (SensorSettings, {"kind": "tasmota"}, "needs a topic"),
        (SensorSettings, {"kind": "shelly-em", "host": "a"}, r"under \[mqtt\]"),
        (SensorSettings, {"kind": "shelly-pro-3em", "topic": "a", "channel": 3}, "0, 1 or 2"),
        (SensorSettings, {"topic": "meters/#"}, "wildcards"),
        (MqttSettings, {"host": "a", "password": "hunter2"}, "no username"),
        (MqttSettings, {"host": "mqtt://me:hunter2@broker"}, "is not an address"),
    ],
)
def test_a_wrong_device_setting_gets_its_cure_and_shows_no_secret(section, keys, cure):
    with pytest.raises(ValidationError, match=cure) as caught:
        section(**keys)
    assert "hunter2" not in str(caught.value)


def test_case_and_stray_spaces_are_forgiven():
    settings = InverterSettings(kind=" Fronius", host=" [::1] ")
    assert (settings.kind, settings.address) == ("fronius", "[::1]:502")
    assert SensorSettings(topic="a", unit="KW").unit == "kW"


def test_settings_load_again_from_their_own_dump():
    for settings in (InverterSettings(host="a"), SensorSettings(kind="sunspec", host="a"), SensorSettings(topic="a")):
        assert type(settings)(**settings.model_dump()) == settings


def test_an_mqtt_meter_without_a_broker_is_a_clear_error():
    with pytest.raises(InputError, match=r"Add an \[mqtt\] section"):
        open_sensor(SensorSettings(topic="a"), "meter", ManualClock(0))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["", "\n", "\r\n"])
def test_a_password_file_is_read_however_it_was_saved(tmp_path, encoding, ending):
    (path := tmp_path / "secret").write_bytes(f" pão 2{ending}".encode(encoding))
    assert MqttSettings(host="a", username="me", password_file=path).read_password() == " pão 2"


def test_systemd_credentials_give_the_password_unless_the_site_file_does(tmp_path, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    assert MqttSettings(host="a", username="me").read_password() is None
    (tmp_path / "madeira-mqtt-password").write_text("stored\n")
    assert MqttSettings(host="a", username="me").read_password() == "stored"
    typed = MqttSettings(host="a", username="me", password="typed")
    assert typed.read_password() == "typed"
    assert "typed" not in repr(typed) + typed.model_dump_json()


@pytest.mark.parametrize(
    "keys", [{"kind": "evcc", "host": "127.0.0.1", "topic": "cap"}, {"kind": "homeassistant", "entity": "switch.a"}]
)
def test_a_section_that_a_switch_lacks_is_named_with_the_site_file(keys):
    with pytest.raises(InputError, match=r"^my\.toml: A switch of kind .* section"), naming_site_file(Path("my.toml")):
        open_switch(SwitchSettings(**keys), ManualClock(0))
