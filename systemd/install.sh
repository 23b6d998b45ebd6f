#!/bin/sh
# Installs, upgrades or removes the controller as a systemd service.
set -eu
umask 022

usage() {
    cat <<'END'
Usage: sudo systemd/install.sh [--remove | --purge] [--root FOLDER]

  (nothing)  Install, or upgrade. If the new version fails, the old one stays.
  --remove   Remove the program. Keep the site file and the history.
  --purge    Remove the program, the site file, the history and the broker's password.
  --root     Work inside this folder, such as a mounted SD card, and start nothing.
END
}

fail() {
    echo "$*" >&2
    exit 1
}

action=install
root=
while [ $# -gt 0 ]; do
    case $1 in
        --remove | --purge) action=${1#--} ;;
        --root)
            [ -d "${2:-}" ] || fail "--root needs a folder that exists."
            root=$(cd "$2" && pwd -P)
            root=${root%/}
            shift
            ;;
        -h | --help) usage; exit ;;
        *) usage >&2; exit 2 ;;
    esac
    shift
done
[ "$(id -u)" = 0 ] || fail "This needs root. Run it again with sudo."

checkout=$(cd "$(dirname "$0")/.." && pwd -P)
python=${PYTHON:-python3}
opt=$root/opt/madeira
config=$root/etc/madeira
state=$root/var/lib/madeira
unit=$root/etc/systemd/system/madeira.service
wrapper=$root/usr/local/bin/madeira
sysusers=$root/etc/sysusers.d/madeira.conf
password=$root/etc/credstore/madeira-mqtt-password

# Speaks to the running systemd, which knows nothing of another root.
live() {
    if [ -z "$root" ]; then systemctl "$@"; else "${SYSTEMCTL:-true}" "$@"; fi
}

check_machine() {
    [ -n "$root" ] || [ -d /run/systemd/system ] || fail "This machine does not run systemd. Use pip install instead."
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11) or sys.maxsize < 2**32)' ||
        fail "This needs 64-bit Python 3.11 or newer. On a Raspberry Pi, use the 64-bit Raspberry Pi OS (2023 or later)."
    case $root:$("$python" -c 'import sys; print(sys.base_prefix)') in
        :/home/* | :/root/*) fail "The service cannot see home folders, where $python is. Set PYTHON=/usr/bin/python3." ;;
    esac
}

build() {
    "$python" -m venv "$release" || fail "Python cannot make an environment. Run: sudo apt install python3-venv"
    "$release/bin/python" -m pip install --no-cache-dir --disable-pip-version-check --only-binary :all: \
        -c "$checkout/constraints.txt" "$checkout" || fail "The download or the install failed. Nothing was changed."
    "$release/bin/madeira" run --help >/dev/null || fail "The new version does not start. Nothing was changed."
    [ ! -e "$config/site.toml" ] || "$release/bin/python" -I -c '
import sys
from controller.settings import load_settings
try:
    load_settings(sys.argv[1])
except Exception as error:
    sys.exit(str(error))' "$config/site.toml" || fail "The new version refuses the site file. Nothing was changed."
    # Each release keeps its own unit and wrapper, so that going back restores them too.
    cp "$checkout/systemd/madeira.service" "$checkout/systemd/madeira" "$release"
}

make_user_and_folders() {
    install -D -m 644 "$checkout/systemd/madeira.sysusers" "$sysusers"
    systemd-sysusers --root "$root/" "$sysusers"
    owner=$(awk -F: '$1 == "madeira" { print $3 ":" $4 }' "$root/etc/passwd")
    mkdir -p "$config" "$state"
    [ -d "${password%/*}" ] || install -d -m 700 "${password%/*}"
    chmod 750 "$config" "$state"
    chown -R "$owner" "$config" "$state"
}

switch_to() {
    ln -sfn "$1" "$opt/next"
    mv -T "$opt/next" "$opt/current"
    install -D -m 644 "$opt/$1/madeira.service" "$unit"
    install -D -m 755 "$opt/$1/madeira" "$wrapper"
    sync -f "$opt"
    live daemon-reload
}

discard_all_but_current() {
    for folder in "$opt"/release-*; do
        [ "${folder##*/}" = "$(readlink "$opt/current")" ] || rm -rf "$folder"
    done
}

install_or_upgrade() {
    check_machine
    mkdir -p "$opt"
    exec 9<"$opt"
    flock -n 9 || fail "Another install is under way. Wait for it to end."
    trap discard_all_but_current EXIT
    trap 'exit 1' HUP INT TERM
    # An environment cannot be moved, so it is built beside the old one, which runs meanwhile.
    release=$(mktemp -d "$opt/release-XXXXXX")
    chmod 755 "$release"
    build
    make_user_and_folders

    old=$(readlink "$opt/current") || old=
    if [ -z "$old" ]; then
        switch_to "${release##*/}"
        systemctl --root "$root/" --quiet enable madeira.service
        if [ -e "$config/site.toml" ]; then
            echo "Installed, with the site file that was there. Next: sudo systemctl start madeira"
        else
            echo "Installed. Next: sudo madeira init, then sudo madeira check, then sudo systemctl start madeira"
        fi
        return
    fi

    # A service that its owner stopped stays stopped. One that keeps failing is `activating`.
    case $(live show --property ActiveState --value madeira.service) in
        active | activating) was_running=true ;;
        *) was_running=false ;;
    esac
    # From here a dropped SSH connection must not leave the battery without its controller.
    trap '' HUP INT TERM PIPE
    live stop madeira.service
    switch_to "${release##*/}"
    if $was_running && ! live start madeira.service; then
        live stop madeira.service
        switch_to "$old"
        live start madeira.service || true
        fail "The new version did not start, so the old one is back. See why: journalctl -u madeira"
    fi
    echo "Upgraded."
}

remove() {
    if [ -e "$unit" ]; then
        live stop madeira.service
        systemctl --root "$root/" --quiet disable madeira.service
    fi
    rm -rf "$opt" "$unit" "$wrapper"
    live daemon-reload
    if [ "$action" = remove ]; then
        echo "Removed. The site file is still in $config and the history in $state; --purge deletes them."
        return
    fi
    rm -rf "$config" "$state" "$password" "$sysusers" "$unit.d"
    if grep -qs '^madeira:[^:]*:[0-9]*:[0-9]*:[^:]*:/var/lib/madeira:' "$root/etc/passwd"; then
        userdel ${root:+--prefix "$root"} madeira
    fi
    echo "Removed, with the site file and the history."
}

if [ "$action" = install ]; then install_or_upgrade; else remove; fi
