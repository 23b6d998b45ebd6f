import re
import shutil
import subprocess
from pathlib import Path

import pytest

from controller.cli.main import COMMANDS

UNIT = Path(__file__).parents[2] / "systemd" / "madeira.service"

pytestmark = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")


def analyze(*arguments):
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True, check=False)


def test_systemd_finds_nothing_wrong_with_the_unit(tmp_path):
    program = tmp_path / "madeira"
    program.touch(0o755)
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/madeira/current/bin/madeira", str(program)))
    result = analyze("verify", unit)
    assert result.returncode == 0
    assert UNIT.name not in result.stderr  # a misspelt key is only a warning


def test_the_unit_is_hardened():
    result = analyze("security", "--offline=true", UNIT)
    assert float(re.search(r"exposure level for madeira.service: ([\d.]+)", result.stdout)[1]) <= 2.0


def test_the_unit_runs_commands_that_exist():
    assert re.findall(r"^Exec\w+=\S+ (\S+)", UNIT.read_text(), re.MULTILINE) == ["run", "hand-back"]
    assert {"run", "hand-back"} <= set(COMMANDS)
