"""The installer, the unit and the wrapper under a real systemd. Run it with `make test-systemd`."""

import argparse
import signal
import sys
import time

from tests.real_systemd.container import booted, scratch_disk
from tests.real_systemd.home import PASSWORD, PASSWORD_FILE, SITE_FILE, Home, until
from tests.real_systemd.supplies import CACHE, CannotBootError, copy_project, install_host_tools, wheels

LAST_RELEASE = "d890edc"
NO_RESTART = "RestartSec=1h"  # or the restarted controller would take the inverter again before it is looked at
HISTORY = "timestamp,load_kw,pv_kw\n" + "".join(
    f"{time.strftime('%Y-%m-%dT%H:00Z', time.gmtime(time.time() - 3600 * hours))},1.25,0.5\n"
    for hours in range(96, 24, -1)
)
# A port with no adapter behind it fails to open in one way if the unit allows it, and in another if not.
PORTS = {"ttyUSB200": "188 200", "ttyACM200": "166 200", "not-serial": "60 200"}


def ok(what):
    print(f"ok: {what}", flush=True)


def installs(home):
    assert "Installed." in home.install("new")
    assert (home.service("UnitFileState"), home.service("ActiveState")) == ("enabled", "inactive")
    home.keep_simulator()
    home.wire("Modbus", has_password=False)
    assert "No fault found" in home.sudo("madeira check")
    home.sudo("systemctl start madeira")
    assert (home.service("Type"), home.service("SubState"), home.status()["running"]) == ("notify", "running", True)
    ok("it installs, passes `check`, and is ready when `systemctl start` returns")


def hands_back_after_a_kill(home):
    home.drop_in(NO_RESTART)
    for has_password in (False, True):
        for inverter in ("Modbus", "MQTT"):
            home.wire(inverter, has_password)
            home.charge()
            home.crash()
            what = f"after SIGKILL, {inverter} inverter, broker {'with' if has_password else 'without'} a password"
            assert not home.is_commanded(), f"the battery is still charging {what}"
            ok(f"handed back {what}")


def hands_back_with_its_files_broken(home):
    home.wire("MQTT", has_password=True)
    home.charge()
    home.write(SITE_FILE, "[inverter\nan unfinished edit")
    home.sh(f"rm {PASSWORD_FILE}; mv /var/lib/madeira /var/lib/madeira.moved")
    home.crash()
    assert not home.is_commanded()
    ok("handed back with the site file broken, and the password and the state folder gone")


def sudo_gets_the_password(home):
    home.wire("MQTT", has_password=True)
    home.drop_in(NO_RESTART, "ExecStopPost=")
    home.charge()
    home.crash()
    assert home.is_commanded(), "with no hand-back the command must stand, or this check shows nothing"
    home.sudo("madeira hand-back")
    assert not home.is_commanded()
    home.sh("systemctl stop madeira; systemd-run --unit=dry-run --collect /usr/local/bin/madeira run --dry-run")
    until(lambda: home.status().get("soc_percent"), "a dry run reads the inverter through the broker")
    home.sh("systemctl stop dry-run")
    ok("`sudo madeira hand-back` and `run --dry-run` log in to the broker")


def opens_serial_ports_only(home):
    for name, numbers in PORTS.items():
        home.sh(f"mknod --mode=666 /dev/{name} c {numbers}")
    home.drop_in(*(f"ExecStartPre=-/usr/bin/head --bytes=0 /dev/{name}" for name in PORTS))
    home.sudo("systemctl restart madeira")
    said = [line for line in home.journal().splitlines() if "cannot open" in line]
    assert [("not permitted" in line) for line in said] == [False, False, True], said
    ok("a USB adapter that comes after the start may be opened, and other devices may not")


def has_a_watchdog(home):
    home.drop_in()
    home.charge()
    fed_at, pid = home.service("WatchdogTimestampMonotonic"), home.service("MainPID")
    until(lambda: home.service("WatchdogTimestampMonotonic") != fed_at, "the watchdog is fed", timeout_s=20)
    earlier = len(home.journal())
    home.sh(f"kill -STOP {pid}")
    until(lambda: home.service("MainPID") not in (pid, "0") and home.status().get("running"), "it restarts", 180)
    since = home.journal()[earlier:]
    assert "Watchdog timeout" in since and "back in its own self-consumption" in since, since
    ok("a controller that hangs is killed, handed back and restarted")


def keeps_a_clean_log(home):
    journal = home.journal()
    assert "Traceback" not in journal and PASSWORD not in journal
    ok("the log has no traceback and no password")


def purges(home):
    home.install("new", "--purge")
    assert not home.is_commanded()
    home.sh("rm -rf /var/lib/madeira.moved")
    assert home.sh("find /etc /opt /run/madeira* /usr/local /var/lib -name '*madeira*' 2>/dev/null || true") == ""
    assert home.attempt("id madeira").returncode != 0
    ok("a purge hands back, and leaves no file and no user")


def upgrades(home):
    home.install("release")
    home.wire("Modbus", has_password=True)
    home.write("/home/owner/history.csv", HISTORY)
    home.sudo("madeira import history.csv")
    home.charge()
    history, site = home.sudo("madeira export").splitlines(), home.sh(f"cat {SITE_FILE}")
    assert len(history) > 72
    old = home.sh("readlink /opt/madeira/current")

    assert "Upgraded." in home.install("new")
    assert home.sh("readlink /opt/madeira/current") != old and home.sh(f"cat {SITE_FILE}") == site
    home.sh("cmp /srv/new/systemd/madeira.service /etc/systemd/system/madeira.service")
    until(lambda: home.status().get("reason") == "override" and home.is_commanded(), "the override goes on")
    assert home.sudo("madeira export").splitlines()[: len(history)] == history
    home.drop_in(NO_RESTART)
    home.crash()
    assert not home.is_commanded()
    home.drop_in()
    ok(f"an upgrade from {LAST_RELEASE} keeps the settings, the history and the override, and hands back after SIGKILL")


def rolls_back(home):
    home.sudo("systemctl restart madeira")
    good = home.sh("readlink /opt/madeira/current")
    home.sh("cp --archive /srv/new /srv/broken")
    home.sh("echo 'command.callback = lambda **_: exit(1)' >> /srv/broken/controller/cli/run.py")
    result = home.attempt("/srv/broken/systemd/install.sh")
    assert result.returncode == 1 and "the old one is back" in result.stdout, result.stdout[-2000:]
    assert home.sh("ls /opt/madeira").split() == ["current", good]
    until(lambda: home.status().get("reason") == "override" and home.is_commanded(), "the old version controls again")
    ok("an upgrade that does not start is rolled back")


def removes(home):
    home.install("new", "--remove")
    assert not home.is_commanded()
    assert home.service("LoadState") == "not-found"
    home.sh(
        f"test ! -e /opt/madeira -a ! -e /usr/local/bin/madeira -a -s {SITE_FILE} -a -s /var/lib/madeira/madeira.db"
    )
    ok("removal hands back, and keeps the site file and the history")


STEPS = (
    installs,
    hands_back_after_a_kill,
    hands_back_with_its_files_broken,
    sudo_gets_the_password,
    opens_serial_ports_only,
    has_a_watchdog,
    keeps_a_clean_log,
    purges,
    upgrades,
    rolls_back,
    removes,
)


def check(commit):
    install_host_tools()
    CACHE.mkdir(parents=True, exist_ok=True)
    with scratch_disk() as root:
        sources = copy_project(root / "srv/new", commit), copy_project(root / "srv/release", LAST_RELEASE)
        with booted(root, wheels(*sources)) as container:
            ok(f"{container.sh('systemctl --version').splitlines()[0]} has booted")
            home = Home(container)
            for step in STEPS:
                try:
                    step(home)
                except AssertionError:
                    print("The end of the service's log:", *home.journal().splitlines()[-40:], sep="\n  ", flush=True)
                    raise


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", help="check this commit in place of the working tree")
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)  # so that the container is shut down and removed
    try:
        check(parser.parse_args().commit)
    except CannotBootError as error:
        sys.exit(f"This machine cannot boot a systemd, so nothing was checked. {error}")
    print("The service passes under a real systemd.")
