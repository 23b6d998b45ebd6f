"""The installer and the wrapper, in a scratch root. Python and the running systemd are stand-ins: no network."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

SYSTEMD = Path(__file__).parents[2] / "systemd"
PERSON = 4321

pytestmark = pytest.mark.skipif(
    os.geteuid() != 0 or not shutil.which("systemd-sysusers"), reason="needs root and systemd-sysusers"
)

PYTHON = """#!/bin/sh
echo "python $*" >> "$SCRATCH/calls"
case "$1 $2" in
    "-m venv") mkdir "$3/bin"; cp "$0" "$3/bin/python" ;;
    "-m pip") [ "$BREAK" != download ] && cp "$SCRATCH/program" "${0%/*}/madeira" ;;
    "-I -c") [ "$BREAK" != site-file ] ;;
    -c*) [ "$BREAK" != old-python ] ;;
esac
"""
PROGRAM = """#!/bin/sh -p
[ "$BREAK" != imports ] || exit 1
case $1 in
    --version) echo {version} ;;
    status) echo "$MADEIRA_CONFIG"; touch "$MADEIRA_SITE__STATE_DIR/touched" ;;
    import) find "$2" -readable -exec cat {{}} + > "$MADEIRA_SITE__STATE_DIR/imported" ;;
    export) cat "$2" ;;
    init) echo "[site]" > "$MADEIRA_CONFIG" ;;
    check | hand-back | run | setup) [ -z "$BROKER_PASSWORD_FD" ] || cat <&"$BROKER_PASSWORD_FD" ;;
    advise) cat "$MADEIRA_CONFIG" "$2" > "$3" ;;
esac
"""
SYSTEMCTL = """#!/bin/sh
echo "systemctl $1" >> "$SCRATCH/calls"
case $1 in
    show) echo "${STATE:-active}" ;;
    start) [ "$BREAK" != start ] || [ "$("$SCRATCH/root/opt/madeira/current/bin/madeira" --version)" = 1 ] ;;
esac
"""


class Machine:
    def __init__(self, scratch):
        self.scratch, self.root, self.home = scratch, scratch / "root", scratch / "home"
        self.state, self.site = self.root / "var/lib/madeira", self.root / "etc/madeira/site.toml"
        self.unit = self.root / "etc/systemd/system/madeira.service"
        self.root.mkdir()
        self.home.mkdir(0o700)
        os.chown(self.home, PERSON, PERSON)
        shutil.copytree(SYSTEMD, scratch / "checkout/systemd")
        self._script("python", PYTHON)
        self._script("systemctl", SYSTEMCTL)
        self.environment = {
            "PATH": os.environ["PATH"] + ":/usr/sbin",
            "SCRATCH": str(scratch),
            "PYTHON": str(scratch / "python"),
            "SYSTEMCTL": str(scratch / "systemctl"),
            "SUDO_UID": str(PERSON),
            "SUDO_GID": str(PERSON),
        }

    def _script(self, name, text):
        (self.scratch / name).write_text(text)
        (self.scratch / name).chmod(0o755)

    def _run(self, command, user=None, **environment):
        return subprocess.run(
            command, env=self.environment | environment, cwd=self.home, user=user, capture_output=True, text=True
        )

    def install(self, *flags, version=1, **environment):
        self._script("program", PROGRAM.format(version=version))
        (self.scratch / "calls").write_text("")
        installer = self.scratch / "checkout/systemd/install.sh"
        installer.with_name("madeira.service").write_text(f"# {version}\n" + (SYSTEMD / "madeira.service").read_text())
        return self._run([installer, "--root", self.root, *flags], **environment)

    def madeira(self, *arguments, user=None):
        return self._run([self.root / "usr/local/bin/madeira", *arguments], user=user)

    def calls(self, program):
        lines = (self.scratch / "calls").read_text().splitlines()
        return [line.removeprefix(f"{program} ") for line in lines if line.startswith(f"{program} ")]

    @property
    def version(self):
        return int(self.madeira("--version").stdout)

    @property
    def releases(self):
        return list(self.root.glob("opt/madeira/release-*"))


@pytest.fixture
def machine():
    # Not under tmp_path, which only root may enter.
    with tempfile.TemporaryDirectory(prefix="scratch root ") as folder:
        Path(folder).chmod(0o755)
        machine = Machine(Path(folder))
        result = machine.install()
        assert result.returncode == 0, result.stderr
        assert machine.madeira("init").returncode == 0
        (machine.home / "data.csv").write_text("rows")
        yield machine


def test_a_first_install_pins_versions_and_enables_the_service_without_starting_it(machine):
    assert any(f"-c {machine.scratch}/checkout/constraints.txt" in call for call in machine.calls("python"))
    assert (machine.root / "etc/systemd/system/multi-user.target.wants/madeira.service").is_symlink()
    assert "start" not in machine.calls("systemctl")
    assert machine.state.stat().st_uid != 0
    assert machine.site.stat().st_mode & 0o007 == 0


def test_an_upgrade_restarts_the_service_and_keeps_one_release(machine):
    assert machine.install(version=2).returncode == 0
    assert machine.calls("systemctl") == ["show", "stop", "daemon-reload", "start"]
    assert (machine.version, len(machine.releases), machine.site.read_text()) == (2, 1, "[site]\n")


def test_an_upgrade_leaves_a_stopped_service_stopped(machine):
    assert machine.install(version=2, STATE="inactive").returncode == 0
    assert "start" not in machine.calls("systemctl")


@pytest.mark.parametrize("fault", ["old-python", "download", "imports", "site-file"])
def test_a_bad_upgrade_never_touches_the_running_service(machine, fault):
    assert machine.install(version=2, BREAK=fault).returncode == 1
    assert (machine.version, len(machine.releases), machine.calls("systemctl")) == (1, 1, [])


def test_an_upgrade_that_does_not_start_brings_the_old_one_back(machine):
    result = machine.install(version=2, BREAK="start")
    assert "the old one is back" in result.stderr
    assert (machine.version, len(machine.releases), machine.calls("systemctl")[-1]) == (1, 1, "start")
    assert machine.unit.read_text().startswith("# 1")


def test_removing_keeps_the_users_data_until_it_is_purged(machine):
    machine.madeira("import", "data.csv")
    assert machine.install("--remove").returncode == 0
    assert machine.calls("systemctl")[0] == "stop"
    assert not [path for path in machine.root.glob("etc/systemd/**/*") if not path.is_dir()]
    assert (machine.releases, machine.site.exists(), (machine.state / "imported").exists()) == ([], True, True)

    assert machine.install("--purge").returncode == 0
    assert not list(machine.root.rglob("*madeira*"))
    assert "madeira" not in (machine.root / "etc/passwd").read_text()


def test_sudo_reaches_the_services_files_as_the_services_user(machine):
    assert machine.madeira("status").stdout == f"{machine.site}\n"
    assert (machine.state / "touched").stat().st_uid == machine.site.stat().st_uid == machine.state.stat().st_uid


def test_import_can_read_from_a_private_home_and_export_cannot(machine):
    assert machine.madeira("import", "data.csv").returncode == 0
    assert (machine.state / "imported").read_text() == "rows"
    assert (machine.state / "imported").stat().st_uid == machine.state.stat().st_uid
    assert "Permission denied" in machine.madeira("export", "data.csv").stderr


def test_commands_that_log_in_get_the_brokers_password_even_with_no_state_folder(machine):
    (machine.root / "etc/credstore/madeira-mqtt-password").write_text("secret")
    machine.state.rmdir()
    for command in ("check", "hand-back", "run", "setup"):
        assert machine.madeira(command).stdout == "secret"


def test_a_report_made_with_sudo_belongs_to_the_person(machine):
    assert machine.madeira("advise", "data.csv", "report.html").returncode == 0
    assert (machine.home / "report.html").read_text() == "[site]\nrows"
    assert (machine.home / "report.html").stat().st_uid == PERSON


def test_without_sudo_the_wrapper_says_to_use_it(machine):
    assert "sudo madeira status" in machine.madeira("status", user=PERSON).stderr
    assert machine.madeira("--version", user=PERSON).stdout == "1\n"
