"""The short form of the year's campaign, and proof that its checks can fail."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

from controller.core.follower import follow
from tests.campaign.mishaps import MISHAPS
from tests.campaign.world import World

SPRING_S = datetime(2027, 3, 27, 12, tzinfo=UTC).timestamp()
AUTUMN_S = datetime(2027, 10, 30, 12, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(("seed", "start_s"), [(1, SPRING_S), (2, AUTUMN_S)], ids=["spring", "autumn"])
def test_every_promise_holds_through_two_days_of_faults_and_a_clock_change(tmp_path, seed, start_s):
    world = World(tmp_path, seed, start_s)
    world.live(days=2, faults=40)
    assert set(world.met) == set(MISHAPS)
    assert world.reloads >= 10
    assert len(world.promises.owed_slots) > 96


def test_the_campaign_catches_a_follower_without_a_guard(tmp_path, monkeypatch):
    def unguarded(seen, dispatch, limits, override):
        return follow(seen, dispatch, replace(limits, import_kw=99), override)

    monkeypatch.setattr("controller.daemon.fast.control.follow", unguarded)
    world = World(tmp_path, 1, SPRING_S + 7 * 3600)
    world.rig.plant.change_hardware(charge_kw=4, taper_from_percent=100)
    world.rig.plant.add_to_home(load_kw=1)
    world.rig.override("charge")
    with pytest.raises(AssertionError, match="a trip") as caught:
        world.live(days=1, faults=0)
    assert "seed 1" in caught.value.__notes__[0]


def test_the_campaign_catches_a_lost_slot(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.daemon.records.recorder.Recorder.add_slot", lambda *_: None)
    with pytest.raises(AssertionError, match="not in the store"):
        World(tmp_path, 1, SPRING_S).live(days=1, faults=0)
