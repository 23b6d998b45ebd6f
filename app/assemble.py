"""Put the app and the source in one folder, since Home Assistant builds a local app from its folder alone."""

import re
import shutil
import sys
import tomllib
from pathlib import Path

APP = Path(__file__).resolve().parent
ROOT = APP.parent


def assemble(folder: Path) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    manifest = folder / "config.yaml"
    if manifest.exists() and "\nslug: madeira\n" in manifest.read_text() and (folder / "source").is_dir():
        shutil.rmtree(folder / "source")
    elif folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        sys.exit(f"{folder} holds something else. Name a new folder.")
    for package in project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]:
        shutil.copytree(ROOT / package, folder / "source" / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "constraints.txt", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder / "source")
    for name in ("Dockerfile", "DOCS.md"):
        shutil.copy(APP / name, folder)
    version = f'version: "{project["project"]["version"]}"'
    manifest.write_text(re.sub("(?m)^version: .*", version, (APP / "config.yaml").read_text()))
    print(f"Copy {folder} into Home Assistant's addons folder, or run: docker build -t madeira {folder}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("Name the folder to write: python app/assemble.py build/madeira")
    assemble(Path(sys.argv[1]))
