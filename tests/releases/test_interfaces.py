"""A program written against a release keeps working. The folders here are never edited or written again."""

import json
import tomllib
from dataclasses import replace
from pathlib import Path
from runpy import run_path
from sys import modules
from types import SimpleNamespace

import pytest

from controller.settings import Settings
from drivers.kinds import INVERTERS
from drivers.vendors import inverter
from drivers.vendors.map_file import load_map
from simulator.twins import INVERTER_TWINS
from tests.releases.offers import offers
from tests.support.rig import SITE, Rig

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/offers.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def breaks(promised, offered):
    """None is a value that one of the two runs could not tell."""
    for group, names in promised.items():
        for name, before in names.items():
            if name not in offered[group]:
                yield f"{group}: {name} is gone"
            elif None not in (before, now := offered[group][name]) and now != before:
                yield f"{group}: {name} was {before!r}, and is {now!r}"


def test_all_that_any_release_offered_is_still_offered(tmp_path):
    offered = json.loads(json.dumps(offers(tmp_path)))
    found = {
        release.name: list(breaks(json.loads((release / "offers.json").read_text()), offered)) for release in RELEASES
    }
    assert found and not any(found.values()), json.dumps(found, indent=1)


def test_a_loss_or_a_change_is_a_break_and_an_addition_is_none():
    promised = {"settings": {"kept": 1, "lost": None, "changed": 1}}
    assert list(breaks(promised, {"settings": {"kept": 1, "changed": 2, "added": 3}})) == [
        "settings: lost is gone",
        "settings: changed was 1, and is 2",
    ]


@each_release
def test_the_manuals_site_files_still_load(release):
    examples = json.loads((release / "examples.json").read_text())
    assert examples
    for example in examples:
        sections = tomllib.loads(example)
        assert set(sections) <= Settings(**SITE | sections).model_fields_set


@each_release
def test_the_example_register_map_still_steers(release, tmp_path):
    register_map = str(release / "added_inverter" / "example.toml")
    assert_steers(tmp_path, kind="map", register_map=register_map)


@each_release
def test_an_inverter_added_by_the_manuals_steps_still_steers(release, tmp_path, monkeypatch):
    """The release's own SMA driver, twin and map stand for those of a user who copied them."""
    added = release / "added_inverter"
    for name in ("driver", "twin"):
        monkeypatch.setitem(modules, f"added_{name}", SimpleNamespace(**run_path(str(added / f"{name}.py"))))
    monkeypatch.setitem(INVERTERS, "added", replace(INVERTERS["sma"], driver="added_driver:SmaHybridInverter"))
    monkeypatch.setitem(INVERTER_TWINS, "added", "added_twin:SmaHybridTwin")
    monkeypatch.setattr(inverter, "map_for", lambda *_: load_map(added / "map.toml"))
    assert_steers(tmp_path, kind="added")


def assert_steers(folder, **section):
    with Rig(folder, inverter={"accept_weak_failsafe": True, **section}) as rig:
        rig.override("charge", 0.8)
        rig.run(60)
        assert (rig.plant.flows.battery_kw, rig.status.problems) == (pytest.approx(0.8, abs=0.02), {})
        rig.stop()
        rig.run(10)
        assert not rig.plant.commanded
