#!/usr/bin/env bash
# Real Home Assistant against the daemon, the simulator, Chromium and Mosquitto, all on loopback.
# The first run fetches a Python and the newest Home Assistant into a cache that every checkout shares.
# Remove that folder to get a newer one. HA_PYTHON names a Python to use. Name "entities" or "discovery" to run one half.
set -euo pipefail
cd "$(dirname "$0")/../.."

PYTHON_VERSION=3.14
cache="${XDG_CACHE_HOME:-$HOME/.cache}/madeira-test-ha"

fail() {
  echo "$1" >&2
  exit 1
}

fetch_python() {
  if [[ -n ${HA_PYTHON:-} ]]; then
    echo "$HA_PYTHON"
  elif command -v "python$PYTHON_VERSION"; then
    return
  elif command -v micromamba >/dev/null; then
    [[ -x $cache/python/bin/python ]] ||
      micromamba create --quiet --yes --prefix "$cache/python" --channel conda-forge "python=$PYTHON_VERSION" >&2
    echo "$cache/python/bin/python"
  else
    echo "$PYTHON_VERSION" # which uv downloads
  fi
}

export PATH="$PWD/.venv/bin:$PATH:/usr/sbin"
export MADEIRA="${MADEIRA:-madeira}" HOME_ASSISTANT_PYTHON="$cache/venv/bin/python"
command -v "$MADEIRA" >/dev/null || fail "There is no madeira command. Install the project first."
command -v mosquitto >/dev/null || fail "There is no Mosquitto. Run: sudo apt install mosquitto"

if [[ ! -e $cache/venv/installed ]]; then
  echo "Installing Home Assistant into $cache"
  # pip would take many minutes to find the newest release that fits.
  python -m venv "$cache/tools"
  "$cache/tools/bin/pip" install --quiet --disable-pip-version-check uv
  python=$(fetch_python)
  UV_PYTHON_INSTALL_DIR="$cache/pythons" "$cache/tools/bin/uv" venv --quiet --clear --no-project --python "$python" "$cache/venv"
  "$cache/tools/bin/uv" pip install --quiet --python "$HOME_ASSISTANT_PYTHON" pytest-homeassistant-custom-component isal
  touch "$cache/venv/installed"
fi

[[ ${1:-} == discovery ]] || CI=true pytest -v tests/real_home_assistant/entities.py
[[ ${1:-} == entities ]] || "$HOME_ASSISTANT_PYTHON" -m tests.real_home_assistant.discovery
