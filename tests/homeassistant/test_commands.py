from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.core.requests import Mode, Override, Requests
from controller.homeassistant.commands import Commands
from controller.homeassistant.knobs import load_positions
from drivers.errors import InputError
from tests.support.displays import NOW_S, StillDaemon, site

KEYS = ["mode", "override_power", "override_duration", "backup_reserve", "outage_at", "outage_level", "outage_hold"]


class Panel:
    def __init__(self):
        self.daemon = StillDaemon()
        self.commands = Commands(site(), self.daemon)

    def send(self, **commands):
        for key, text in commands.items():
            self.commands.obey(key, str(text).encode())
        return self.daemon.status().requests


@pytest.fixture
def panel():
    return Panel()


def test_a_mode_takes_the_power_and_duration_set_before_it(panel):
    assert panel.send(override_power="1,5", override_duration=30.0) == Requests()
    assert panel.send(mode=" Charge\n").override == Override(Mode.CHARGE, 1.5, NOW_S, NOW_S + 1800)
    assert panel.send(mode="auto").override is None


@pytest.mark.parametrize("mode", ["charge", "discharge"])
def test_an_untouched_override_is_an_hour_at_full_power(panel, mode):
    assert panel.send(mode=mode).override == Override(Mode(mode), None, NOW_S, NOW_S + 3600)


def test_changing_the_power_never_makes_an_override_last_longer(panel):
    panel.send(mode="charge")
    panel.daemon.change(now_s=NOW_S + 3590)
    assert panel.send(override_power=2).override == Override(Mode.CHARGE, 2, NOW_S, NOW_S + 3600)


def test_a_new_duration_counts_from_now_and_revives_no_finished_override(panel):
    panel.send(mode="hold")
    panel.daemon.change(now_s=NOW_S + 600)
    assert panel.send(override_duration=5).override.until_s == NOW_S + 900
    panel.daemon.change(now_s=NOW_S + 901)
    assert panel.send(override_duration=60).override is None


def test_an_outage_is_announced_in_the_homes_time_and_ends_by_itself(panel):
    requests = panel.send(outage_level=90, outage_hold=2, outage_at="06:00")
    start_s = datetime(2027, 7, 15, 5, tzinfo=UTC).timestamp()
    assert [(one.start_s, one.end_s, one.soc_percent) for one in requests.outages] == [(start_s, start_s + 7200, 90)]
    assert panel.commands.shown(requests)["outage_at"] == "2027-07-15 06:00"
    assert panel.commands.shown(requests.unexpired(start_s + 7200))["outage_at"] == ""


def test_a_corrected_time_replaces_its_own_outage_and_no_other(panel):
    panel.daemon.request(lambda old, now_s: old.with_outage(now_s + 90000, 50, 3600, now_s))
    panel.send(outage_at="21:00")
    requests = panel.send(outage_at="22:00", outage_level=80)
    assert [(one.start_s - NOW_S, one.soc_percent) for one in requests.outages] == [(9000, 80), (90000, 50)]
    assert [one.soc_percent for one in panel.send(outage_at="").outages] == [50]
    assert panel.send(cancel_outages="PRESS").outages == ()


@pytest.mark.parametrize(
    ("key", "payload", "cure"),
    [
        ("mode", b"boost", "The modes are"),
        ("mode", b"", "The modes are"),
        ("mode", b"\xff\xfe", "not text"),
        ("mode", b"charge" + b" " * 100, "too long"),
        ("override_power", b"1500", "0.1 to 4 kW"),
        ("override_power", b"0", "0.1 to 4 kW"),
        ("override_power", b"nan", "plain number"),
        ("override_power", b"2 kW", "plain number"),
        ("override_duration", b"1441", "1 to 1440 min"),
        ("backup_reserve", b"101", "0 to 100"),
        ("backup_reserve", b"-1", "0 to 100"),
        ("backup_reserve", b"1_0", "plain number"),
        ("outage_at", b"2020-01-01 06:00", "already over"),
        ("outage_at", b"9999-12-31 23:59", "30 days ahead|not a time"),
        ("outage_at", b"0001-01-01 00:00+14:00", "already over|not a time"),
        ("outage_at", b"05/01/2027 06:00", "not a time"),
        ("cancel_outages", b"", "PRESS"),
        ("reboot", b"1", "The commands are"),
    ],
)
def test_a_bad_command_is_refused_with_its_cure_and_changes_nothing(panel, key, payload, cure):
    before = panel.send(mode="hold", outage_at="06:00"), dict(panel.commands.positions)
    with pytest.raises(InputError, match=cure):
        panel.commands.obey(key, payload)
    assert (panel.send(), panel.commands.positions) == before


PAYLOADS = st.one_of(
    st.binary(max_size=80),
    st.one_of(
        st.text(max_size=30),
        st.sampled_from(list(Mode)),
        st.floats().map(str),
        st.floats(-1, 120).map("{:.2f}".format),
        st.datetimes().map(datetime.isoformat),
        st.from_regex(r"(2027-07-1\d[ T])?\d\d?:\d\d(Z|[+-]\d\d:\d\d)?", fullmatch=True),
    ).map(str.encode),
)


@settings(max_examples=200)
@given(st.lists(st.tuples(st.sampled_from(KEYS), PAYLOADS), max_size=8))
def test_any_messages_leave_the_requests_within_their_limits(messages):
    panel = Panel()
    panel.send(mode="discharge", outage_at="06:00")
    for key, payload in messages:
        before = panel.send(), panel.commands.positions
        try:
            panel.commands.obey(key, payload)
        except InputError:
            assert (panel.send(), panel.commands.positions) == before
    requests = panel.send()
    if override := requests.override:
        assert override.until_s <= NOW_S + 86400
        assert override.power_kw is None or 0 < override.power_kw <= (4 if override.mode is Mode.CHARGE else 3)
    assert all(0 <= one.soc_percent <= 100 and one.end_s > NOW_S for one in requests.outages)
    assert 0 <= (requests.backup_soc_percent or 0) <= 100
    assert len(panel.commands.shown(requests)["outage_at"]) in (0, 16)


@pytest.mark.parametrize("content", ["", "[1]", '{"override_power": "x"}', '{"override_power": 99, "other": 1}'])
def test_a_damaged_file_of_positions_gives_the_defaults(panel, tmp_path, content):
    (tmp_path / "positions").write_text(content)
    assert load_positions(tmp_path / "positions", panel.commands.knobs) == panel.commands.positions
