"""What the container is made from: a Debian system and the project's wheels, both kept for the next run."""

import os
import platform
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "madeira-test-systemd"
# The oldest system that the manual names, with its Python and its C library.
SUITE, PYTHON_VERSION, GLIBC_MINOR = "bookworm", "3.11", 36
PACKAGES = "systemd,dbus,python3-venv,mosquitto,sudo"
HOST_PACKAGES = {
    "debootstrap": "debootstrap",
    "systemd-nspawn": "systemd-container",
    "nsenter": "util-linux",
    "pgrep": "procps",
}


class CannotBootError(Exception):
    """This machine cannot run the check."""


def run(*command, **options):
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)
    if result.returncode:
        raise CannotBootError(f"`{' '.join(map(str, command[:4]))} ...` failed:\n{result.stdout[-2000:]}")
    return result.stdout


def install_host_tools():
    if sys.platform != "linux" or os.geteuid() != 0:
        raise CannotBootError("It needs Linux, and root: sudo make test-systemd")
    missing = [package for program, package in HOST_PACKAGES.items() if not shutil.which(program)]
    if missing and not shutil.which("apt-get"):
        raise CannotBootError(f"Install {', '.join(missing)} first.")
    if missing:
        print(f"Installing {', '.join(missing)}...", flush=True)
        run("apt-get", "update")
        environment = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        run("apt-get", "install", "--yes", "--no-install-recommends", *missing, env=environment)


def debian():
    """A root file system that has never been booted."""
    folder = CACHE / SUITE
    if not folder.exists():
        print(f"Fetching Debian {SUITE} into {CACHE}, once...", flush=True)
        unfinished = folder.with_suffix(".part")
        run("rm", "-rf", "--one-file-system", unfinished)
        # In a mount namespace of its own, so that an interruption leaves nothing mounted.
        run("unshare", "--mount", "debootstrap", "--variant=minbase", f"--include={PACKAGES}", SUITE, unfinished)
        unfinished.rename(folder)
    return folder


def wheels(*sources):
    """All that installing these copies of the project would download."""
    folder, machine = CACHE / "wheels", platform.machine()
    folder.mkdir(exist_ok=True)
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, GLIBC_MINOR + 1))]
    for source in sources:
        project = tomllib.loads((source / "pyproject.toml").read_text())
        download = [
            *(sys.executable, "-m", "pip", "download", "--dest", folder, "--constraint", source / "constraints.txt"),
            *("--only-binary=:all:", f"--python-version={PYTHON_VERSION}", "--disable-pip-version-check"),
            *(f"--platform={tag}_{machine}" for tag in tags),
            *project["project"]["dependencies"],
            *project["build-system"]["requires"],
        ]
        try:
            run(*download, "--no-index", "--find-links", folder)
        except CannotBootError:
            print("Fetching wheels...", flush=True)
            run(*download)
    return folder


def copy_project(folder, commit=None):
    """The project as of a commit, or as it is now, with changes that are not committed."""
    folder.mkdir(parents=True)
    git = ("git", "-c", f"safe.directory={CHECKOUT}", "-C", CHECKOUT)
    if commit:
        archive = folder.with_suffix(".tar")
        run(*git, "archive", "--output", archive, commit)
        run("tar", "--extract", "--file", archive, "--directory", folder)
        return folder
    for name in run(*git, "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0"):
        if (CHECKOUT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)
    return folder
