import json
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from controller.app.keeper import HAND_BACK_WITHIN_S, STOP_WITHIN_S

APP = Path(__file__).parents[2] / "app"


def assemble(folder):
    return subprocess.run([sys.executable, APP / "assemble.py", folder], capture_output=True, text=True)


def test_the_folder_runs_without_the_checkout_and_its_files_agree(tmp_path):
    assert [assemble(tmp_path).returncode for _ in range(2)] == [0, 0]
    manifest = dict(re.findall(r"(?m)^(\w+): (.+)", (tmp_path / "config.yaml").read_text()))
    entry_point = json.loads((tmp_path / "Dockerfile").read_text().partition("ENTRYPOINT")[2].replace("\\\n", ""))
    assert manifest["version"] == f'"{version("madeira-controller")}"'
    assert "image" not in manifest
    assert manifest["ingress_port"] == entry_point[entry_point.index("--port") + 1]
    assert int(manifest["timeout"]) > STOP_WITHIN_S + HAND_BACK_WITHIN_S
    # The Supervisor takes any file of this name for another app.
    assert [path for path in tmp_path.rglob("config.*") if path.suffix != ".py"] == [tmp_path / "config.yaml"]
    assert (tmp_path / "source" / "drivers" / "homeassistant" / "hand_back.yaml").exists()
    alone = [sys.executable, "-S", "-E", "-m", "controller.app", "--help"]
    usage = subprocess.run(alone, cwd=tmp_path / "source", capture_output=True, text=True, check=True).stdout
    assert {word for word in entry_point if word.startswith("--")} == set(re.findall(r"--[\w-]+", usage)) - {"--help"}


def test_a_folder_that_holds_something_else_is_left_alone(tmp_path):
    (tmp_path / "config.yaml").write_text("slug: other\n")
    assert "holds something else" in assemble(tmp_path).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["slug: other\n"]
