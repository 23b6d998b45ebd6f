#!/usr/bin/env bash
# Real Home Assistant against the daemon, the simulator and Mosquitto, all on loopback.
# The first run installs Home Assistant into .venv-ha: the newest release that the Python found will take.
# HA_PYTHON names that Python (3.13 or later). MADEIRA names the command under test.
set -euo pipefail
cd "$(dirname "$0")/../.."

fail() {
  echo "$1" >&2
  exit 1
}

find_python() {
  local python
  for python in ${HA_PYTHON:+"$HA_PYTHON"} python3.14 python3.13 python3 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[3-9]*/bin/python; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 13))' 2>/dev/null; then
      echo "$python"
      return
    fi
  done
  fail "Home Assistant needs Python 3.13 or later. Install it, or name it in HA_PYTHON."
}

export PATH="$PWD/.venv/bin:$PATH:/usr/sbin"
export MADEIRA="${MADEIRA:-madeira}"
command -v "$MADEIRA" >/dev/null || fail "There is no madeira command. Install the project first."
command -v mosquitto >/dev/null || fail "There is no Mosquitto. Run: sudo apt install mosquitto"

if [[ ! -e .venv-ha/installed ]]; then
  python=$(find_python)
  "$python" -m venv .venv-ha
  # pip would take many minutes to find the newest release that fits.
  .venv-ha/bin/python -m pip install --quiet uv
  .venv-ha/bin/python -m uv pip install --quiet --python .venv-ha/bin/python pytest-homeassistant-custom-component isal
  touch .venv-ha/installed
fi

exec .venv-ha/bin/python -m tests.real_home_assistant.check
