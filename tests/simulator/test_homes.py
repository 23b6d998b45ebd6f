import math
from zoneinfo import ZoneInfo

import numpy as np

from simulator.generated import GeneratedHome
from simulator.homes import LoopedHome, RecordedHome
from tests.support.devices import MIDNIGHT_S

DAY_S = 86400


def test_a_recorded_home_rests_in_gaps_and_beyond_its_ends():
    home = RecordedHome([100, 160, 220, 400], [1, 2, math.nan, 4], [0, 0, 0, 1], step_s=60)
    assert [home.at(t) for t in (0, 159, 160, 220, 400, 460)] == [
        (0, 0, 100),
        (1, 0, 160),
        (2, 0, 220),
        (0, 0, 400),
        (4, 1, 460),
        (0, 0, math.inf),
    ]


def test_a_negative_net_load_becomes_pv():
    assert RecordedHome([0], [-2], [0], step_s=60).at(0) == (0, 2, 60)


def test_a_looped_home_plays_every_row_again_and_always_moves_on():
    home = LoopedHome(RecordedHome([0, 0.7, 1.4], [1, 2, 3], [0, 0, 0], 0.7), MIDNIGHT_S + 0.1234567, period_s=2.1)
    instant_s, loads_kw = MIDNIGHT_S + 0.1234567, []
    for _ in range(3000):
        load_kw, _, instant_s = home.at(instant_s)
        loads_kw.append(load_kw)
    assert loads_kw == [1, 2, 3] * 1000


def test_a_generated_home_depends_on_its_seed_and_the_instant_alone():
    zone = ZoneInfo("Australia/Adelaide")
    starts_s, load_kw, pv_kw = GeneratedHome(1, zone).between(MIDNIGHT_S, MIDNIGHT_S + 3 * DAY_S)
    again = GeneratedHome(1, zone)
    for row in (4000, 3, 2222, 1439):
        assert again.at(starts_s[row] + 59) == (load_kw[row], pv_kw[row], starts_s[row] + 60)
    assert not np.array_equal(load_kw, GeneratedHome(2, zone).between(MIDNIGHT_S, MIDNIGHT_S + 3 * DAY_S)[1])


def test_a_generated_year_is_lifelike():
    _, load_kw, pv_kw = GeneratedHome().between(MIDNIGHT_S, MIDNIGHT_S + 365 * DAY_S)
    load_kw, pv_kw = load_kw.reshape(365, 1440), pv_kw.reshape(365, 1440)
    daily_pv_kwh = pv_kw.sum(axis=1) / 60
    assert 8 < load_kw.mean() * 24 < 13
    assert 1300 < daily_pv_kwh.sum() / 3 < 1800
    assert daily_pv_kwh[140:200].mean() > 1.4 * daily_pv_kwh[-50:].mean()
    assert daily_pv_kwh[-50:].min() < 0.4 * daily_pv_kwh[-50:].max()
    assert not pv_kw[:, :240].any()
    assert load_kw[:, 19 * 60 : 22 * 60].mean() > 3 * load_kw[:, 120:300].mean()
    minutes_over, slots_over = (load_kw > 3.45).sum(), (load_kw.reshape(-1, 15).mean(axis=1) > 3.45).sum()
    assert minutes_over > 20 * max(slots_over, 1)
