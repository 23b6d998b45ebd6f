"""The container as a home: an owner who follows the manual, a broker, and a simulated inverter."""

import json
import time

PASSWORD = "pão com 'queijo'"
PASSWORD_FILE, SITE_FILE = "/etc/credstore/madeira-mqtt-password", "/etc/madeira/site.toml"
DROP_IN = "/etc/systemd/system/madeira.service.d/check.conf"
OPEN_PORT, LOCKED_PORT = 1883, 1884
BROKER = f"""
per_listener_settings true
listener {OPEN_PORT} 127.0.0.1
allow_anonymous true
listener {LOCKED_PORT} 127.0.0.1
password_file /etc/mosquitto/passwords
"""
SITE = """
[site]
timezone = "Atlantic/Madeira"
[battery]
capacity_kwh = 40
charge_kw = 5
discharge_kw = 5
[tariff]
preset = "madeira-2018"
option = "tri"
cycle = "daily"
[grid]
contract_kva = 20.7
"""
# The inverter's own timer is an hour, so only a hand-back can end a command during the check.
INVERTERS = {
    "Modbus": '[inverter]\nhost = "127.0.0.1"\nport = 15020\nrevert_after_s = 3600\n[meter]\ntopic = "home/meter"\n',
    "MQTT": '[inverter]\nkind = "mqtt"\ntopic = "home/inverter"\nrevert_after_s = 3600\n',
}


def until(condition, what, timeout_s=90):
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s, f"timed out waiting until {what}"
        time.sleep(0.5)


def site_text(inverter, port, login=""):
    device = INVERTERS[inverter].replace("[inverter]\n", "[inverter]\naccept_weak_failsafe = true\n")
    return f'{SITE}{device}[mqtt]\nhost = "127.0.0.1"\nport = {port}\n{login}'


class Home:
    def __init__(self, container):
        self.sh, self.attempt, self.write = container.sh, container.attempt, container.write
        self.root = container.root
        self.write("/etc/pip.conf", "[global]\nno-index = true\nfind-links = /srv/wheels\n")
        self.write("/etc/sudoers.d/owner", "owner ALL=(ALL) NOPASSWD: ALL\n")
        self.write("/etc/mosquitto/conf.d/home.conf", BROKER)
        self.write("/etc/mosquitto/passwords", f"me:{PASSWORD}\n")
        self.sh('echo "127.0.0.1 localhost $(hostname)" > /etc/hosts; useradd --create-home owner')
        self.sh("mosquitto_passwd -U /etc/mosquitto/passwords; systemctl restart mosquitto")

    def sudo(self, command, folder="/home/owner"):
        return self.sh(f"cd {folder}; runuser -u owner -- sudo {command}")

    def install(self, source, flags=""):
        return self.sudo(f"systemd/install.sh {flags}", f"/srv/{source}")

    def service(self, name):
        return self.sh(f"systemctl show --value --property={name} madeira")

    def status(self):
        return json.loads(self.attempt("madeira status --json 2>/dev/null").stdout or "{}")

    def journal(self):
        return self.attempt("journalctl --sync; journalctl --unit=madeira --output=cat").stdout

    def drop_in(self, *lines):
        self.write(DROP_IN, "\n".join(["[Service]", *lines, ""]))
        self.sh("systemctl daemon-reload")

    def keep_simulator(self):
        """A copy of the installed program, which outlives upgrades and removal."""
        self.sh("cp --archive --link /opt/madeira/current/ /srv/simulator")

    def wire(self, inverter, has_password):
        """A new inverter, and the site file and password that reach it."""
        self.sh(f"systemctl stop madeira; systemctl stop simulator || true; rm -f {PASSWORD_FILE}")
        port, login = (LOCKED_PORT, 'username = "me"\n') if has_password else (OPEN_PORT, "")
        self.write(SITE_FILE, site_text(inverter, port, login))
        if has_password:
            self.write(PASSWORD_FILE, f"{PASSWORD}\n")
            self.sh(f"chmod 600 {PASSWORD_FILE}")
        self.write("/srv/simulator.toml", site_text(inverter, OPEN_PORT))
        self.write("/srv/simulator.log", "")
        self.sh(
            "systemd-run --unit=simulator --collect --property=StandardOutput=append:/srv/simulator.log "
            "/srv/simulator/bin/python /srv/simulator/bin/madeira sim --publish --config /srv/simulator.toml"
        )
        until(self._summaries, "the simulator runs")

    def is_commanded(self):
        """What the simulated inverter itself says next."""
        earlier = len(self._summaries())
        until(lambda: len(self._summaries()) > earlier, "the simulator reports")
        return "commanded" in self._summaries()[-1]

    def charge(self):
        self.sudo("systemctl start madeira")
        self.sudo("madeira override charge --kw 1 --for 2h")
        until(lambda: (self.status().get("battery_kw") or 0) > 0.9 and self.is_commanded(), "the battery charges")

    def crash(self):
        self.sh(f"kill -KILL {self.service('MainPID')}")
        until(lambda: self.service("SubState") == "auto-restart", "systemd has dealt with the crash")

    def _summaries(self):
        return [line for line in (self.root / "srv/simulator.log").read_text().splitlines() if "breaker" in line]
